import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.intraday import IntradaySettings
from solar_pipeline.features.sky.frames import FRAMES, attach_frames, has_frames
from solar_pipeline.forecasting.fitting import forecast_with
from solar_pipeline.schema.samples import training_rows
from solar_pipeline.sources.sky.ingestion import ingest_frames
from solar_pipeline.tasks.plant_power.intraday import IntradayTask
from tests.sky_builders import ALWAYS, jpeg, simulated_inputs

STEP = pd.Timedelta("5min")


def generation(station, step):
    """A 1 MW plant under the simulated clouds, which reports only while the camera runs."""
    power = station.set_index("valid_at")["ghi_wm2"].resample(step).mean() / 1200
    arrival = power.index + step
    return pd.DataFrame(
        {
            "site_id": "roof",
            "valid_at": power.index,
            "measured_mw": power.to_numpy(),
            "capacity_mw": 1.0,
            "quality_flag": np.where(power.isna(), "missing", "ok"),
            "available_at": arrival.where(power.notna()),
            "flagged_at": arrival,
            "settled_at": arrival,
        }
    )


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    sky = simulated_inputs(tmp_path_factory.mktemp("plant"), 16, {})
    plant = sky.project.sites[0].model_copy(update={"capacity_mw": 1.0})
    rolling = IntradaySettings(resolution="5min", every="5min", ahead="10min")
    project = sky.project.model_copy(update={"sites": (plant,), "intraday": rolling})
    finer = {STEP: Inputs(project, generation(sky.station, STEP))}
    inputs = Inputs(project, generation(sky.station, 12 * STEP), finer=finer)
    task, days = IntradayTask(project), sky.station["valid_at"].dt.date
    samples = task.past_samples(inputs, "none", (days.min(), days.max())).query("is_trained")
    is_test = samples["target_day"].rank(method="dense") > 12
    models = {}
    for name in ("lightgbm", "sky_boosting"):
        models[name] = task.models[name].build(task.model_context(name, 0))
        models[name].fit(training_rows(samples[~is_test]))
    return task, models, samples[is_test]


def test_the_camera_helps_a_stored_model_and_may_fail(bench, tmp_path):
    task, models, test = bench
    models["sky_boosting"].save(tmp_path)
    stored = task.models["sky_boosting"].build(task.model_context("sky_boosting", 0))
    stored.load(tmp_path)
    test = test[has_frames(test)]
    telemetry, camera, dead = (
        (test["actual"] - forecast_with(model, rows)[:, 1]).abs().mean()
        for model, rows in (
            (models["lightgbm"], test),
            (stored, test),
            (stored, test.assign(**{FRAMES: 0})),
        )
    )
    assert camera < 0.9 * telemetry
    assert camera < dead < 1.2 * telemetry


def test_a_row_without_frames_is_marked_only_where_the_camera_is_read(bench):
    task, _, test = bench
    assert 0 < has_frames(test).mean() < 1
    reasons = task.missing_inputs(test, ["lightgbm", "sky_boosting"])
    assert list(reasons == "frames_missing") == list(~has_frames(test))
    assert task.missing_inputs(test, ["lightgbm"]).isna().all()


def test_later_frames_change_no_earlier_forecast(bench):
    task, models, test = bench
    test = test[has_frames(test)]
    cut, before = test["issued_at"].iloc[-20], forecast_with(models["sky_boosting"], test)
    for path in task.project.resolve("frames").rglob("*.jpg"):
        if pd.to_datetime(path.stem, format="%Y%m%d_%H%M%S", utc=True) > cut:
            path.write_bytes(jpeg(255))
    ingest_frames(task.project, ALWAYS)
    after = forecast_with(models["sky_boosting"], attach_frames(task.project, test))
    is_earlier = (test["issued_at"] <= cut).to_numpy()
    np.testing.assert_array_equal(after[is_earlier], before[is_earlier])
    assert np.abs(after - before)[~is_earlier].max() > 0.01
