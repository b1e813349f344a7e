import numpy as np
import pandas as pd
import pvlib
import pytest

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.features.irradiance.clear_periods import clear_in_hindsight, clear_so_far
from solar_pipeline.forecasting.fitting import forecast_with
from solar_pipeline.solar.clear_sky import clear_sky_over, reference_ghi_over
from solar_pipeline.tasks.irradiance.analyses import ANALYSES
from solar_pipeline.tasks.irradiance.task import NowcastTask
from tests.station_builders import station_project, station_rows

MINUTE = pd.Timedelta("1min")


def test_only_hindsight_knows_a_clear_spell_from_its_start():
    clear_sky = np.full(60, 800.0)
    ghi = np.where((np.arange(60) >= 20) & (np.arange(60) < 50), 800.0, 200.0)
    assert np.flatnonzero(clear_so_far(ghi, clear_sky, MINUTE)).tolist() == list(range(30, 50))
    assert np.flatnonzero(clear_in_hindsight(ghi, clear_sky, MINUTE)).tolist() == list(
        range(21, 50)
    )


def test_hindsight_mostly_agrees_with_pvlib_on_real_days(shared):
    table = pd.read_csv(shared / "data/dtu/dtu_2016_06.csv.gz", index_col=0, parse_dates=True)
    ghi = table["GHI"].tz_localize("UTC").iloc[: 14 * 1440]
    site = station_project().sites[0].model_copy(update={"latitude": 55.79, "longitude": 12.525})
    clear_sky = clear_sky_over(site, ghi.index, MINUTE, "solis")["ghi_wm2"]
    theirs = pvlib.clearsky.detect_clearsky(ghi, clear_sky)
    ours = clear_in_hindsight(ghi.to_numpy(), clear_sky.to_numpy(), MINUTE)
    assert (ours == theirs)[clear_sky > 100].mean() > 0.93


@pytest.mark.parametrize("model", ["solis", "ineichen", "haurwitz"])
def test_the_model_behind_the_training_rows_is_chosen(model):
    project = station_project(backtest={"start": "2021-05-04"})
    site = project.sites[0]
    rows = station_rows(
        site, 12, cloudy=False, model="solis" if model == "haurwitz" else "haurwitz"
    )
    rows.update(station_rows(site, 3, cloudy=False, model=model)[["ghi_wm2"]])
    table = ANALYSES[1].compute(Inputs(project, station=rows))
    assert table.query("is_chosen")["model"].tolist() == [model]


def test_the_surface_wins_under_a_sky_that_no_formula_fits(tmp_path):
    project = station_project()
    rows = station_rows(project.sites[0], 8)[["site_id", "valid_at", "step_s", "available_at"]]
    top = reference_ghi_over(project.sites[0], pd.DatetimeIndex(rows["valid_at"]), 5 * MINUTE)
    rows["ghi_wm2"] = 0.68 * top["extraterrestrial"].to_numpy()
    task = NowcastTask(project)
    samples = task.past_samples(Inputs(project, station=rows), "none").query("is_scored")
    fitted, loaded = (task.models["clear_sky"].build(task.model_context("", 0)) for _ in range(2))
    fitted.fit(samples)
    fitted.save(tmp_path)
    loaded.load(tmp_path)
    np.testing.assert_allclose(forecast_with(loaded, samples)[:, 1], samples["actual"], rtol=0.01)
