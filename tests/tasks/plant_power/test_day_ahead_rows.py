from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.schema.samples import SHARED_COLUMNS, prediction_rows
from solar_pipeline.solar.grid import HOUR
from tests.plants import edited, project_of, samples_of, simulate, utc

ISSUE = utc("2024-04-10 16:00")  # 13:00 in Bahia
NOON = utc("2024-04-11 15:00")
NEWEST_NOON = NOON - 48 * HOUR


@pytest.fixture(scope="module")
def inputs():
    return simulate(project_of())


def noon(inputs, issued_at=ISSUE, **keys):
    rows = samples_of(inputs, issued_at, **keys)
    return rows[rows["valid_at"] == NOON].iloc[0]


def measured(inputs, valid_at):
    return inputs.generation.query("valid_at == @valid_at")["measured_mw"].iloc[0]


@pytest.mark.parametrize(
    ("zone", "day", "hours", "first"),
    [
        ("Europe/Berlin", "2024-03-31", 23, "2024-03-30 23:00"),
        ("Europe/Berlin", "2024-10-27", 25, "2024-10-26 22:00"),
        ("America/Santiago", "2024-09-08", 23, "2024-09-08 04:00"),
        ("Asia/Kathmandu", "2024-03-31", 24, "2024-03-30 18:15"),
    ],
)
def test_a_target_day_has_its_local_hours(zone, day, hours, first):
    target = pd.Timestamp(day)
    project = project_of(1, site={"timezone": zone})
    rows = samples_of(simulate(project, target - pd.Timedelta(days=5), 8))
    rows = rows[rows["target_day"] == target]
    assert (len(rows), rows["valid_at"].iloc[0]) == (hours, utc(first))
    assert set(rows["issued_at"]) == {(target - 11 * HOUR).tz_localize(zone)}
    assert rows[["lag_1", "actual"]].notna().all(axis=None)


def test_a_live_issue_has_the_rows_of_the_backtest(inputs):
    past = samples_of(inputs)
    assert set(SHARED_COLUMNS) <= set(past.columns)
    regular = past[past["issued_at"] == ISSUE].reset_index(drop=True)
    pd.testing.assert_frame_equal(samples_of(inputs, ISSUE), regular)


def test_nothing_that_arrives_after_the_issue_reaches_its_features(inputs):
    generation = inputs.generation.copy()
    is_later = generation["available_at"] > ISSUE
    generation.loc[is_later, ["measured_mw", "capacity_mw"]] = (40.0, 25.0)
    rerun = inputs.weather_forecast.assign(issued_at=ISSUE, available_at=ISSUE + HOUR)
    rerun["ghi_wm2"] = rerun["ghi_wm2"].clip(upper=50)
    changed = replace(
        inputs,
        generation=generation,
        weather_forecast=pd.concat([inputs.weather_forecast, rerun], ignore_index=True),
        weather_observed=inputs.weather_observed.assign(ghi_wm2=2.0),
    )
    before, after = (samples_of(one).query("issued_at <= @ISSUE") for one in (inputs, changed))
    pd.testing.assert_frame_equal(prediction_rows(before), prediction_rows(after))
    assert noon(changed, ISSUE + HOUR)["ghi_wm2"] == 50
    assert noon(changed, basis="observed")["ghi_wm2"] == 2


def test_flags_and_stand_ins_count_from_when_they_were_known(inputs):
    flagged = edited(
        inputs,
        NEWEST_NOON,
        quality_flag="stale",
        flagged_at=ISSUE + HOUR,
        imputed_mw=1.0,
        imputed_at=ISSUE + 2 * HOUR,
    )
    lags = [10 * noon(flagged, ISSUE + hours * HOUR)["lag_1"] for hours in range(3)]
    older = measured(inputs, NEWEST_NOON - 24 * HOUR)
    assert lags == pytest.approx([measured(inputs, NEWEST_NOON), older, 1.0])


@pytest.mark.parametrize(
    ("target", "change", "expected"),
    [
        ("delivered", {"quality_flag": "out_of_range"}, (False, False, False)),
        ("delivered", {"quality_flag": "dead_day"}, (True, False, True)),
        ("delivered", {"is_curtailed": True}, (True, True, True)),
        ("available", {"quality_flag": "dead_day"}, (True, False, False)),
        ("available", {"is_curtailed": True}, (True, False, False)),
    ],
)
def test_what_is_trained_and_scored(inputs, target, change, expected):
    row = noon(replace(edited(inputs, NOON, **change), project=project_of(target=target)))
    assert (pd.notna(row["actual"]), row["is_trained"], row["is_scored"]) == expected


def test_the_ceiling_follows_what_the_plant_has_delivered(inputs):
    assert noon(inputs)["ceiling"] == 10
    assert noon(edited(inputs, NEWEST_NOON, measured_mw=13.4))["ceiling"] >= 13.4
    night = samples_of(inputs, ISSUE).iloc[0]
    assert (night["ceiling"], night["is_scored"]) == (0, False)


def test_an_announced_capacity_applies_on_its_day(inputs):
    change = {"capacity_changes": [{"since": date(2024, 4, 11), "capacity_mw": 20}]}
    assert noon(replace(inputs, project=project_of(site=change)))["capacity"] == 20


def test_reasons_to_fall_back(inputs):
    def reasons(inputs, issued_at=ISSUE):
        return set(samples_of(inputs, issued_at)["fallback_reason"].fillna("none"))

    old = replace(inputs, generation=inputs.generation.query("valid_at < '2024-03-05 00:00Z'"))
    assert reasons(inputs) == {"none"}
    assert reasons(old) == {"history_stale"}
    assert np.isfinite(noon(old)["lag_1"])
    assert reasons(replace(inputs, weather_forecast=pd.DataFrame())) == {"weather_missing"}
    runs = inputs.weather_forecast
    dark = runs.assign(ghi_wm2=runs["ghi_wm2"].where(runs["valid_at"] < ISSUE))
    assert reasons(replace(inputs, weather_forecast=dark)) == {"weather_missing"}
    assert reasons(inputs, utc("2020-01-01")) == {"new_site"}
    assert reasons(Inputs(inputs.project)) == {"new_site"}


def test_short_weather_holes_are_bridged_and_cloud_cover_stands_in_for_irradiance(inputs):
    runs = inputs.weather_forecast
    sparse = runs[runs["valid_at"].dt.hour % 3 == 1].assign(ghi_wm2=np.nan, cloud_cover_pct=100.0)
    row = noon(replace(inputs, weather_forecast=sparse))
    assert pd.isna(row["fallback_reason"])
    assert row["clearness"] == pytest.approx(0.37, abs=0.04)


def test_irradiance_that_stopped_long_ago_is_still_missed():
    inputs = simulate(project_of(1))
    runs = inputs.weather_forecast
    dark = runs.assign(ghi_wm2=runs["ghi_wm2"].where(runs["valid_at"] < utc("2024-03-04")))
    assert noon(replace(inputs, weather_forecast=dark))["fallback_reason"] == "weather_missing"


def test_a_neighbours_weather_counts_after_its_record_has_ended(inputs):
    has_ended = inputs.generation.eval("site_id == 'plant.1' and valid_at > '2024-03-20 00:00Z'")
    ended = replace(inputs, generation=inputs.generation[~has_ended])
    past = samples_of(ended).query("valid_at == @NOON").iloc[0]
    assert past["regional_clearness"] == noon(ended)["regional_clearness"] != past["clearness"]


def test_a_hole_in_the_wind_direction_is_bridged_the_short_way(inputs):
    runs = inputs.weather_forecast
    direction = runs["valid_at"].map({NOON - HOUR: 350.0, NOON + 2 * HOUR: 20.0})
    turning = replace(inputs, weather_forecast=runs.assign(wind_direction_deg=direction))
    rows = samples_of(turning, ISSUE).set_index("valid_at").query("site_id == 'plant.0'")
    assert rows.loc[[NOON, NOON + HOUR], "wind_direction_deg"].tolist() == [0, 10]
