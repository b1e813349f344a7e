from datetime import date

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.errors import UserError
from solar_pipeline.forecasting import fits
from solar_pipeline.models.forecaster import ModelContext
from solar_pipeline.studies.multi_plant_tft import data, models, presets, run
from tests.plants import project_of, simulate


@pytest.fixture(scope="module")
def inputs():
    return simulate(project_of(3, ("weather_observed", "weather_forecast")), days=50)


@pytest.mark.slow
def test_the_study_writes_its_tables_and_resumes(inputs, tmp_path, monkeypatch):
    monkeypatch.setitem(presets.SEEDS, "quick", range(1))
    for options in presets.TRAINING["quick"].values():
        monkeypatch.setitem(options, "max_steps", 1)
    result = run(inputs, "quick", tmp_path)
    tables = result.tables
    assert list(tables["one_plant"]["model"]) == [f"M{number}" for number in range(1, 9)]
    assert list(tables["several_plants"].groupby("model", sort=False).size()) == [2, 2, 2, 3, 2, 3]
    assert tables["runs"]["n"].nunique() == 1
    assert tables["baselines"]["method"].nunique() == 6
    assert len(tables["significance"]) == 30
    assert list(tables["weather"]["weather_basis"]) == ["observed", "forecast_assumed"]
    assert {"encoder", "decoder", "attention"} <= set(tables["importances"]["method"])
    assert any("hindcast" in note for note in result.notes)

    monkeypatch.setattr(fits, "run_fit", None)
    pd.testing.assert_frame_equal(run(inputs, "quick", tmp_path).tables["runs"], tables["runs"])


def test_the_encoder_holds_the_three_days_before(inputs):
    samples = data.thesis_samples(inputs, inputs.project.day_ahead, "observed")
    rows = samples[samples["site_id"] == "plant.0"].tail(44).reset_index(drop=True)
    options = {"encoder_days": 3, "statistics": True, "weather": "plain"}
    model = models.ThesisTft(ModelContext(inputs.project, options=options))
    past, before = pd.concat(model._past(rows.tail(11))), rows.head(33)
    np.testing.assert_allclose(10 * past["output"], before["actual"], rtol=1e-5)
    np.testing.assert_allclose(past["radiation"], before["ghi_wm2"])
    highest = before["actual"].rolling(2, min_periods=1).max()
    np.testing.assert_allclose(10 * past["output_max"], highest, rtol=1e-5)


def test_the_thesis_period_gets_the_thesis_split():
    split = data.thesis_split(pd.DataFrame({"target_day": pd.date_range("2019-06", "2024-05")}))
    assert (split.test.start, split.test.end) == (date(2023, 1, 1), date(2023, 12, 31))
    assert (split.validation_days, split.test.window_days) == (61, 1096)


@pytest.mark.parametrize(("sites", "days"), [(2, 50), (3, 20), (3, 1)])
def test_too_few_plants_or_days(sites, days, tmp_path):
    with pytest.raises(UserError, match="needs three plants"):
        run(simulate(project_of(sites), days=days), "quick", tmp_path)
