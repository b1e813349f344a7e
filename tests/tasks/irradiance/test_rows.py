from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.errors import UserError
from solar_pipeline.schema.samples import prediction_rows
from solar_pipeline.tasks.irradiance.task import NowcastTask
from tests.station_builders import SITE, START, station_inputs, station_project, station_rows

NOON = START + pd.Timedelta("59h")
MINUTE = pd.Timedelta("1min")


def samples_of(inputs, issued_at=None, rows=None):
    inputs = inputs if rows is None else replace(inputs, station=rows)
    task = NowcastTask(inputs.project)
    if issued_at is None:
        return task.past_samples(inputs, "none")
    return task.issue_samples(inputs, "none", issued_at)


def test_horizon_runs_from_the_newest_intervals_start():
    inputs = station_inputs(step="1min", horizons=["15min", "1h"])
    inputs.station["available_at"] += 2 * MINUTE
    rows = samples_of(inputs)
    rows = rows[rows["issued_at"] == NOON + 7 * MINUTE]
    ghi = inputs.station.set_index("valid_at")["ghi_wm2"]
    assert rows["valid_at"].tolist() == [NOON + 15 * MINUTE, NOON + 60 * MINUTE]
    assert rows["horizon_minutes"].tolist() == [15, 60]
    first = rows.iloc[0]
    assert first["ghi_wm2"] == pytest.approx(ghi[NOON : NOON + 4 * MINUTE].mean())
    assert first["actual"] == pytest.approx(ghi[NOON + 15 * MINUTE : NOON + 19 * MINUTE].mean())
    assert first["actual_available_at"] == NOON + 22 * MINUTE


@pytest.mark.parametrize(
    ("resolution", "issued_at"),
    [("5min", NOON), ("1h", NOON), ("1d", START + pd.Timedelta("71h"))],
)
def test_a_live_issue_equals_the_past_one_and_neither_reads_the_future(resolution, issued_at):
    inputs = station_inputs(days=5, resolution=resolution, horizons=[resolution])
    inputs.station.loc[inputs.station["valid_at"] == NOON - 10 * MINUTE, "ghi_wm2"] = np.nan
    changed = inputs.station.copy()
    readings = ["ghi_wm2", "dni_wm2", "dhi_wm2", "relative_humidity_pct"]
    changed.loc[changed["available_at"] > issued_at, readings] *= 0.5
    past, altered = (
        prediction_rows(samples_of(inputs, rows=rows).loc[lambda t: t["issued_at"] <= issued_at])
        for rows in (inputs.station, changed)
    )
    pd.testing.assert_frame_equal(past, altered, check_exact=True)
    live = prediction_rows(samples_of(inputs, issued_at, changed))
    pd.testing.assert_frame_equal(live, past.tail(1).reset_index(drop=True), atol=1e-5)


def test_a_gap_is_not_bridged_and_a_late_reading_is_only_a_target():
    inputs = station_inputs()
    rows = inputs.station
    rows.loc[rows["valid_at"] == NOON - 10 * MINUTE, "ghi_wm2"] = np.nan
    rows.loc[rows["valid_at"] == NOON - 15 * MINUTE, "available_at"] += pd.Timedelta("3h")
    samples = samples_of(inputs)
    row = samples[samples["issued_at"] == NOON].iloc[0]
    assert [np.isnan(row[f"clear_sky_index_lag{lag}"]) for lag in range(4)] == [0, 1, 1, 0]
    assert not samples["issued_at"].isin([NOON - 5 * MINUTE, NOON - 10 * MINUTE]).any()
    targets = samples.set_index("valid_at")
    assert not targets.loc[NOON - 10 * MINUTE, ["is_trained", "is_scored"]].any()
    assert targets.loc[NOON - 15 * MINUTE, "actual_available_at"] == NOON + 170 * MINUTE


def test_only_daylight_at_both_ends_is_scored_and_nights_are_left_out():
    samples = samples_of(station_inputs(horizons=["1h"]))
    is_up = samples[["cos_zenith", "target_cos_zenith"]].min(axis=1) > np.cos(np.radians(85))
    assert (samples["is_scored"] == is_up).all()
    assert (samples["ceiling"] > 0).all()
    assert (samples["error_scale"] > 0).all()


@pytest.mark.parametrize(
    ("silence", "stale"), [("2min", [0, 0]), ("7min", [1, 0]), ("20min", [1, 1]), ("90D", [1, 1])]
)
def test_old_telemetry_is_never_passed_off_as_new(silence, stale):
    inputs = station_inputs(horizons=["5min", "1h"])
    now = NOON + pd.Timedelta(silence)
    rows = samples_of(inputs, now, inputs.station.query("available_at <= @NOON"))
    assert (rows["fallback_reason"] == "telemetry_stale").tolist() == stale
    assert rows["ghi_wm2"].isna().tolist() == stale
    assert (rows["valid_at"][np.array(stale, bool)] > now).all()
    guess = NowcastTask(inputs.project).last_resort(rows)
    assert (np.diff(guess) > 0).all()


def test_a_station_without_rows_still_gets_an_issue_but_no_backtest():
    inputs = Inputs(station_project())
    assert samples_of(inputs, NOON)["fallback_reason"].tolist() == ["telemetry_stale"]
    assert samples_of(inputs, START)["ceiling"].tolist() == [0]
    with pytest.raises(UserError, match="no GHI"):
        samples_of(inputs)


def test_last_issue_time_skips_a_dead_tail():
    inputs = station_inputs(days=12)
    inputs.station.loc[inputs.station["valid_at"] >= NOON, "ghi_wm2"] = -9999.0
    assert NowcastTask(inputs.project).last_issue_time(inputs) == NOON


def test_plants_are_stations_only_when_named_or_alone():
    plant = {**SITE, "id": "farm", "capacity_mw": 5}

    def served(**keys):
        return samples_of(station_inputs(days=1, **keys))["site_id"].unique().tolist()

    assert served(sites=(SITE, plant)) == ["mast"]
    assert served(sites=(plant,)) == ["farm"]
    inputs = station_inputs(days=1, sites=(SITE, plant))
    named = inputs.project.nowcast.model_copy(update={"sites": ("farm",)})
    task = NowcastTask(inputs.project.model_copy(update={"nowcast": named}))
    assert task.past_samples(inputs, "none")["site_id"].unique().tolist() == ["farm"]


def test_cloud_cover_comes_from_the_newest_run_that_had_arrived():
    source = {"role": "weather_forecast", "path": "runs.csv", "issue_column": "run"}
    project = station_project(sources=[source], cloud_cover=True)
    issued = [NOON - pd.Timedelta("6h"), NOON + 10 * MINUTE]
    runs = pd.DataFrame({"issued_at": issued, "available_at": issued, "cloud_cover_pct": [20, 90]})
    runs = runs.assign(site_id="mast", valid_at=NOON)
    inputs = Inputs(project, station=station_rows(project.sites[0]), weather_forecast=runs)
    cover = samples_of(inputs).set_index("issued_at")["target_cloud_cover_pct"]
    assert cover[[NOON, NOON + 10 * MINUTE]].tolist() == [20, 90]
    assert NowcastTask(project).weather_bases() == ("forecast",)
    with pytest.raises(UserError, match="needs a weather forecast"):
        NowcastTask(station_project(cloud_cover=True))


@pytest.mark.parametrize(("step", "advice"), [("10min", "10min"), ("3min", "6min")])
def test_a_resolution_that_the_readings_cannot_fill_names_one_they_can(step, advice):
    with pytest.raises(UserError, match=f'set resolution = "{advice}"'):
        samples_of(station_inputs(step=step))


@pytest.mark.parametrize(
    "keys",
    [
        {"resolution": "7min"},
        {"resolution": "30s"},
        {"horizons": ["12min"]},
        {"horizons": ["0min"]},
    ],
)
def test_steps_that_do_not_tile_are_refused(keys):
    with pytest.raises(ValidationError, match="resolution"):
        station_project(**keys)


def test_the_service_issues_at_the_backtests_instants_and_finds_its_outcomes():
    inputs = station_inputs()
    inputs.station["available_at"] += 2 * MINUTE
    task, past = NowcastTask(inputs.project), samples_of(inputs)
    span = (NOON - 60 * MINUTE, NOON + 4 * MINUTE)
    rows = past[past["issued_at"].between(*span)]
    assert task.regular_issues(inputs, *span)["mast"].tolist() == rows["issued_at"].tolist()
    outcomes = task.outcomes(inputs, rows).drop(columns="sky_condition")
    pd.testing.assert_frame_equal(outcomes, rows[outcomes.columns])
    silent = START + pd.Timedelta(days=9)
    assert task.regular_issues(inputs, silent - 60 * MINUTE, silent)["mast"].tolist() == [silent]


def test_a_target_that_is_over_when_the_reading_arrives_is_not_tested():
    inputs = station_inputs(horizons=["5min", "1h"])
    inputs.station["available_at"] += 10 * MINUTE
    assert set(samples_of(inputs)["horizon_minutes"]) == {60}
    inputs.station["available_at"] += 60 * MINUTE
    with pytest.raises(UserError, match="longer than the source's `delay`"):
        samples_of(inputs)
