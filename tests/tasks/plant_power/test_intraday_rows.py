from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.errors import UserError
from solar_pipeline.schema.samples import SHARED_COLUMNS, prediction_rows
from solar_pipeline.tasks.configured import load_task
from tests.telemetry import at, flag, samples_of, simulate

NOON = "2024-03-08 12:00"


def power_at(inputs, time):
    return inputs.generation.set_index("valid_at").loc[at(time), "measured_mw"]


def test_one_hour_ahead_follows_the_newest_known_hour():
    inputs = simulate(10, delay="30min")
    samples = samples_of(inputs)
    rows = samples[samples["issued_at"] == at("2024-03-08 12:30")]
    assert set(SHARED_COLUMNS) <= set(samples)
    assert rows["valid_at"].dt.hour.tolist() == [12, 14, 17]
    assert rows["horizon_minutes"].tolist() == [60, 180, 360]
    assert rows["power_pu_lag1"].iloc[0] == pytest.approx(power_at(inputs, "2024-03-08 11:00") / 10)
    assert rows["actual"].iloc[0] == power_at(inputs, NOON)


def test_a_live_issue_matches_the_backtest_and_ignores_all_that_came_later():
    inputs = simulate(10)
    past = samples_of(inputs)
    expected = prediction_rows(past[past["issued_at"] == at(NOON)])

    def spoil(frame, column):
        later = frame["available_at"] > at(NOON)
        return frame.assign(**{column: frame[column].mask(later, 14.0)})

    revised = inputs.weather_forecast.assign(
        issued_at=at(NOON), available_at=at("2024-03-08 12:01"), ghi_wm2=5.0
    )
    spoilt = Inputs(
        inputs.project,
        spoil(inputs.generation, "measured_mw"),
        spoil(inputs.weather_observed, "ghi_wm2"),
        pd.concat([inputs.weather_forecast, revised], ignore_index=True),
    )
    late_flag = {"quality_flag": "stale", "flagged_at": at("2024-03-08 13:00")}
    spoilt = flag(spoilt, "2024-03-08 10:00", "2024-03-08 11:00", **late_flag)
    pd.testing.assert_frame_equal(prediction_rows(samples_of(spoilt, NOON)), expected)


def test_night_rows_stay_unscored_and_dead_days_are_scored_but_not_learnt():
    inputs = flag(simulate(10), "2024-03-05", "2024-03-05 23:00", quality_flag="dead_day")
    inputs = flag(inputs, NOON, NOON, quality_flag="out_of_range")
    samples = samples_of(inputs)
    rows = samples[samples["horizon_minutes"] == 60].set_index("valid_at")
    columns = ["is_scored", "is_trained"]
    assert rows.loc[at("2024-03-05 12:00"), columns].tolist() == [True, False]
    assert rows.loc[at("2024-03-06 01:00"), [*columns, "ceiling"]].tolist() == [False, False, 0]
    assert np.isnan(rows.loc[at(NOON), "actual"])
    assert at("2024-03-08 13:00") not in rows.index


@pytest.mark.parametrize(
    ("issued_at", "first_hour", "is_stale"),
    [
        ("2024-03-11 00:59", "2024-03-11 00:00", False),
        ("2024-03-11 02:00", "2024-03-11 02:00", True),
        ("2025-01-01 09:20", "2025-01-01 10:00", True),
        ("2020-01-01 09:20", "2020-01-01 10:00", True),
    ],
)
def test_stale_telemetry_is_marked_and_counts_from_the_issue(issued_at, first_hour, is_stale):
    rows = samples_of(simulate(10), issued_at)
    assert rows["valid_at"].iloc[0] == at(first_hour)
    assert (rows["fallback_reason"] == "telemetry_stale").tolist() == [is_stale] * 3


def test_an_hour_that_is_over_is_no_forecast():
    inputs = simulate(10, delay="30min")
    assert samples_of(inputs, "2024-03-08 12:05")["valid_at"].dt.hour.tolist() == [13, 16]
    assert set(samples_of(simulate(10, delay="90min"))["horizon_minutes"].tail(100)) == {180, 360}


def test_the_backtest_has_the_fallbacks_of_a_silent_meter():
    inputs = flag(simulate(10), "2024-03-08 08:00", NOON, measured_mw=np.nan, available_at=pd.NaT)
    past = samples_of(inputs)
    rows = past[past["issued_at"] == at(NOON)].reset_index(drop=True)
    assert set(rows["fallback_reason"]) == {"telemetry_stale"}
    pd.testing.assert_frame_equal(samples_of(inputs, NOON), rows)


def test_a_stuck_meter_and_a_delay_past_every_horizon_are_stale():
    stuck = flag(simulate(10), "2024-03-08 08:00", NOON, quality_flag="stale")
    for inputs in (stuck, simulate(10, delay="12h")):
        assert samples_of(inputs, NOON)["fallback_reason"].notna().all()


def test_a_plant_without_data_gets_an_ordered_last_resort_on_its_local_hours():
    inputs = Inputs(simulate(1, zone="Asia/Kolkata").project)
    task = load_task(inputs.project, "intraday")
    rows = samples_of(inputs, "2024-06-01 09:10")
    forecast = task.last_resort(prediction_rows(rows))
    assert rows["valid_at"].iloc[0] == at("2024-06-01 09:30")
    assert (np.diff(forecast) > 0).all() and forecast.min() > 0 and forecast.max() <= 10
    with pytest.raises(UserError, match="no usable generation"):
        task.last_issue_time(inputs)


def in_batches(inputs, period):
    arrival = inputs.generation["available_at"].dt.ceil(period)
    return replace(inputs, generation=inputs.generation.assign(available_at=arrival))


def test_a_daily_file_is_refused_as_telemetry():
    with pytest.raises(UserError, match="arrives once a day"):
        samples_of(in_batches(simulate(5), "D"))


def test_telemetry_in_batches_is_fresh_only_after_each():
    inputs = in_batches(simulate(5), "12h")
    fresh = samples_of(inputs).query("fallback_reason.isna()")
    assert set(fresh["issued_at"].dt.hour) == {0, 1, 12, 13}
    assert load_task(inputs.project, "intraday").last_issue_time(inputs) == at("2024-03-06")


def test_stations_are_read_in_the_listed_order():
    rows = samples_of(simulate(10, stations={"plant": ["mast", "plant"]}), NOON)
    assert np.allclose(rows["station1_ghi_wm2_lag2"] - rows["station2_ghi_wm2_lag2"], 1, atol=1e-3)


@pytest.mark.parametrize("stations", [{"mast": ["plant"]}, {"plant": ["mist"]}])
def test_unknown_stations_are_refused(stations):
    with pytest.raises(UserError, match=r"intraday\.stations"):
        samples_of(simulate(1, stations=stations))


@pytest.mark.parametrize("horizon", ["0h", "90min", "25h"])
def test_horizons_are_whole_hours_within_a_day(horizon):
    with pytest.raises(ValidationError, match="whole number of hours"):
        simulate(1, horizons=[horizon])
