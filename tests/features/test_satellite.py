"""A cloud index feeds the intraday models, and stands in for readings that are late."""

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.api import FleetForecaster
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.library.frames import Timing, clean_frames, given_frames, sources_of
from solar_pipeline.solar.position import sun_over
from solar_pipeline.tasks.configured import load_task

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
SITE = {"id": "a", "latitude": 20, "longitude": 0, "timezone": "UTC", "capacity_mw": 10}
KEYS = {"resolution": "30min", "ahead": "1h"}
NOON = pd.Timestamp("2024-04-05 12:00", tz="UTC")


def simulated(delay):
    """Power and images under one drifting sky. The index takes away only 60 % of the light."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2024-03-01", "2024-04-10", freq="30min", tz="UTC")
    cloud = np.convolve(rng.normal(size=len(times)), np.ones(8) / 4, "same").clip(0, 1)
    sun = sun_over(ProjectSettings(sites=[SITE]).sites[0], times, HOUR / 2)["cos_zenith"]
    power = 9 * sun.to_numpy() * (1 - 0.6 * cloud) * rng.normal(1, 0.01, len(times))
    keys = pd.DataFrame({"site_id": "a", "valid_at": times, "available_at": times + HOUR / 2})
    images = keys.assign(cloud_index=cloud + rng.normal(0, 0.02, len(times)))
    generation = keys.assign(power_mw=power, available_at=keys["available_at"] + delay)
    return generation, images[rng.random(len(times)) > 0.02]


def issue(generation, observed, at=NOON):
    frames = given_frames(generation, None, observed)
    project = ProjectSettings(sites=[SITE], sources=sources_of(frames), intraday=KEYS)
    inputs = clean_frames(project, frames, Timing(delay={}, assume_available=False))
    return load_task(project, "intraday").issue_samples(inputs, "none", at)


def test_prompt_readings_stay_the_origin():
    generation, images = simulated(0 * HOUR)
    seen, blind = issue(generation, images), issue(generation, None)
    assert seen["satellite_is_origin"].eq(0).all()
    assert seen["satellite_cloud"].iloc[0] == pytest.approx(
        images.set_index("valid_at")["cloud_index"][NOON - HOUR / 2]
    )
    pd.testing.assert_frame_equal(seen[blind.columns], blind)


@pytest.mark.parametrize("is_daily_batch", [False, True])
def test_late_readings_are_estimated_by_the_plants_own_line(is_daily_batch):
    generation, images = simulated(DAY)
    if is_daily_batch:
        generation["available_at"] = generation["valid_at"].dt.floor("D") + DAY + 3 * HOUR
    hours = images[(images["valid_at"] > NOON - 5 * DAY) & images["valid_at"].dt.hour.eq(11)]
    cloudy = hours.loc[hours["cloud_index"].idxmax()]
    row = issue(generation, images, cloudy["available_at"]).iloc[0]
    power = generation.set_index("valid_at")["power_mw"][cloudy["valid_at"]]
    assert cloudy["cloud_index"] > 0.5
    assert pd.isna(row["fallback_reason"])
    assert row["horizon_minutes"] == 30
    assert 10 * row["power_pu_lag1"] == pytest.approx(power, rel=0.1)


def test_nothing_that_came_after_the_issue_is_read():
    generation, images = simulated(DAY)
    known = [rows[rows["available_at"] <= NOON] for rows in (generation, images)]
    full, cut = issue(generation, images), issue(*known)
    features = full.filter(regex="satellite|index|_pu|horizon|bucket").columns
    pd.testing.assert_frame_equal(full[features], cut[features])


def test_images_and_a_mast_do_not_wait_for_each_other():
    generation, images = simulated(0 * HOUR)
    mast = generation.drop(columns="power_mw").assign(temp_air_c=20.0)
    late_mast = mast.assign(available_at=mast["available_at"] + DAY)
    row = issue(generation, pd.concat([images, late_mast])).iloc[0]
    assert row[["satellite_cloud", "station1_temp_air_c_lag1"]].notna().tolist() == [True, False]
    late_images = images.assign(available_at=images["available_at"] + DAY)
    row = issue(generation, pd.concat([late_images, mast])).iloc[0]
    assert row[["satellite_cloud", "station1_temp_air_c_lag1"]].notna().tolist() == [False, True]


def test_images_that_stop_are_named_and_stand_in_for_nothing():
    generation, images = simulated(0 * HOUR)
    images = images[images["valid_at"] < NOON - 2 * DAY]
    assert set(issue(generation, images)["fallback_reason"]) == {"sensor_missing"}
    generation = generation[generation["valid_at"] < NOON - DAY]
    assert set(issue(generation, images)["fallback_reason"]) == {"telemetry_stale"}


def test_a_forecaster_without_live_telemetry_gains_from_the_images():
    generation, images = simulated(DAY)
    model = FleetForecaster([SITE], task="intraday", models=["lightgbm"], **KEYS)

    def error(observed):
        rows = model.backtest(generation, None, observed, start="2024-04-03", end="2024-04-09")
        rows = rows[(rows["model"] == "lightgbm") & (rows["valid_at"] == rows["issued_at"])]
        return (rows["p50_mw"] - rows["actual_mw"]).abs().mean()

    assert error(images) < 0.7 * error(None)


@pytest.mark.slow
def test_a_joint_network_forecasts_days_with_and_without_images():
    generation, images = simulated(DAY)
    keys = {"models": ["tft_joint"], "options": {"tft_joint": {"epochs": 2}}, **KEYS}
    model = FleetForecaster([SITE], task="intraday", **keys)
    images = images[images["valid_at"].dt.day % 6 != 0]
    rows = model.backtest(generation, None, images, start="2024-04-05", end="2024-04-06")
    rows = rows[(rows["model"] == "tft_joint") & (rows["actual_mw"] > 0)]
    assert rows["valid_at"].dt.day.nunique() == 2
    assert not rows["is_fallback"].any()
