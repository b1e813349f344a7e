"""Means and totals over a period that grows, such as GFS's since the last six-hour mark."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from solar_pipeline.solar.position import sun_over
from tests.sources.user_files import SITE, project_in, read, rows_of, utc

KEYS = {
    "role": "weather_forecast",
    "issue_column": "run",
    "label": "end",
    "columns": {"ghi_wm2": "sw"},
    "period": {"ghi_wm2": "6h"},
}
RUN = utc("2024-06-01 03:00")  # its marks are not those of the clock
LEADS = np.array([*range(1, 13), 15, 18, 21, 24])
HOURLY = np.arange(24.0) ** 2


def table(values, leads=LEADS):
    times = RUN + pd.to_timedelta(leads, "h")
    return pd.DataFrame({"run": RUN, "time": times, "sw": values})


def expected():
    return [HOURLY[a:b].mean() for a, b in zip([0, *LEADS], LEADS, strict=False)]


def since_the_mark(reduce):
    return [reduce(HOURLY[(lead - 1) // 6 * 6 : lead]) for lead in LEADS]


def test_means_since_a_mark_become_each_steps_own_in_any_order(tmp_path):
    shuffled = table(since_the_mark(np.mean)).sample(frac=1, random_state=0)
    rows = read(tmp_path, shuffled.to_csv(index=False), **KEYS)
    assert rows["ghi_wm2"].tolist() == pytest.approx(expected())
    assert rows["step_s"].tolist() == [3600] * 12 + [10800] * 4


def test_a_unit_of_energy_makes_them_totals(tmp_path):
    content = table(since_the_mark(np.sum)).to_csv(index=False)
    rows = read(tmp_path, content, **KEYS, units={"ghi_wm2": "Wh/m2"})
    assert rows["ghi_wm2"].tolist() == pytest.approx(expected())


def test_means_since_the_run_began(tmp_path):
    content = table([HOURLY[:lead].mean() for lead in LEADS]).to_csv(index=False)
    rows = read(tmp_path, content, **KEYS | {"period": {"ghi_wm2": "run"}})
    assert rows["ghi_wm2"].tolist() == pytest.approx(expected())


def test_a_missing_row_costs_only_the_step_after_it(tmp_path):
    rows = read(tmp_path, table(since_the_mark(np.mean)).drop(7).to_csv(index=False), **KEYS)
    wanted = [*expected()[:7], np.nan, *expected()[9:]]
    assert rows["ghi_wm2"].tolist() == pytest.approx(wanted, nan_ok=True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"label": "start"}, 'label = "end"'),
        ({"period": {"ghi_wm2": "six"}}, "is no period"),
        ({"period": {"dni_wm2": "6h"}}, "not a key of `columns`"),
    ],
)
def test_a_wrong_period_is_refused(tmp_path, keys, message):
    with pytest.raises(ValidationError, match=message):
        project_in(tmp_path, KEYS | keys)


def test_the_real_gfs_table_follows_the_sun(tmp_path, shared):
    keys = {
        "path": str(shared / "data/ituverava/irradiancia_prevista.csv.gz"),
        "issue_column": "data_hora_rodada",
        "time_column": "data_hora_previsao",
        "nearest": ["latitude", "longitude"],
        "columns": {"ghi_wm2": "valor"},
    }
    site = SITE | {"latitude": -12.5873, "longitude": -44.1069}
    project = project_in(tmp_path, KEYS | keys, sites=[site])
    rows = rows_of(project).query("step_s == 3600")
    sun = sun_over(project.sites[0], pd.DatetimeIndex(rows["valid_at"]))["cos_zenith"].to_numpy()
    assert len(rows) == 63 * 120
    assert np.corrcoef(rows["ghi_wm2"], sun)[0, 1] > 0.98
    assert rows.loc[sun == 0, "ghi_wm2"].max() < 5
