"""What `check` says of a source that was written by hand."""

import numpy as np
import pandas as pd

from solar_pipeline.service.checking import check_project
from tests.sources.user_files import project_in
from tests.stages import ingest

TIMES = pd.date_range("2024-06-12", periods=24 * 5, freq="h")
SUN = np.sin((TIMES.hour.to_numpy() - 4.5) * np.pi / 12).clip(0)


def test_rows_of_no_site_are_still_named_after_their_ingestion(tmp_path):
    rows = pd.DataFrame({"time": TIMES, "plant": ["a"] * 100 + ["aa"] * 20, "power": 8 * SUN})
    rows.to_csv(tmp_path / "data.csv", index=False)
    project = project_in(tmp_path, {"site_column": "plant", "delay": "0h"})
    assert not ingest(project).errors
    assert any("'aa' (20)" in text for text in check_project(project).warnings)


def test_a_delay_is_asked_for_until_it_is_stated(tmp_path):
    pd.DataFrame({"time": TIMES, "power": 8 * SUN}).to_csv(tmp_path / "data.csv", index=False)
    for keys, is_asked in (({}, True), ({"delay": "0h"}, False)):
        warnings = check_project(project_in(tmp_path, keys)).warnings
        assert any("no `delay`" in text for text in warnings) == is_asked


def test_a_days_total_does_not_pass_as_irradiance(tmp_path):
    so_far = pd.Series(150 * SUN).groupby(TIMES.date).cumsum()
    pd.DataFrame({"time": TIMES, "light": so_far}).to_csv(tmp_path / "data.csv", index=False)
    keys = {"role": "weather_observed", "columns": {"ghi_wm2": "light"}}
    assert "running total" in check_project(project_in(tmp_path, keys)).errors[0]
