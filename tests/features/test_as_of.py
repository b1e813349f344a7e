from datetime import date

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.site import CapacityChange, Site
from solar_pipeline.features.as_of import PlantHistory, WeatherHistory
from solar_pipeline.features.outcomes import plant_outcomes
from solar_pipeline.solar.grid import HOUR

SITE = Site(id="a", latitude=0, longitude=0, timezone="UTC", capacity_mw=10)
NAN = np.nan


def at(*hours):
    return pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(list(hours), unit="h")


GENERATION = pd.DataFrame(
    {
        "site_id": "a",
        "valid_at": at(10, 11, 12, 13),
        "measured_mw": [12.0, 14.0, NAN, 0.0],
        "available_at": at(11, 12, NAN, 14),
        "capacity_mw": 10.0,
        "quality_flag": ["ok", "stale", "missing", "dead_day"],
        "flagged_at": at(NAN, 15, 13, 20),
        "settled_at": at(20, 20, 20, 20),
        "imputed_mw": [NAN, 7.0, 6.0, NAN],
        "imputed_at": at(NAN, 16, 14, NAN),
        "is_curtailed": [True, False, False, False],
        "curtailment_known_at": at(30, NAN, NAN, NAN),
    }
)


def test_a_value_arrives_is_flagged_and_is_imputed_each_at_its_own_time():
    known = PlantHistory(SITE, GENERATION).as_of(at(11, 11, 11, 11), at(11.9, 12, 15, 16))
    assert_array_equal(known["measured_mw"], [NAN, 14, NAN, NAN])
    assert_array_equal(known["power_mw"], [NAN, 14, NAN, 7])


def test_dead_days_and_curtailment_are_false_until_known():
    known = PlantHistory(SITE, GENERATION).as_of(at(13, 13, 10, 10), at(19, 20, 29, 30))
    assert known["is_dead"].tolist() == [False, True, False, False]
    assert known["is_curtailed"].tolist() == [False, False, False, True]


def outcomes_of(generation, valid_at):
    rows = pd.DataFrame({"site_id": SITE.id, "valid_at": valid_at, "is_daylight": True})
    return plant_outcomes(Inputs(None, generation.assign(site_id=SITE.id)), HOUR, rows, "delivered")


def test_outcomes_are_never_imputed():
    outcomes = outcomes_of(GENERATION, at(10, 11, 12, 13, 40))
    assert_array_equal(outcomes["actual"], [12, NAN, NAN, 0, NAN])
    assert outcomes["actual_available_at"].tolist() == list(at(20, 20, 20, 20, 41))


def test_the_ceiling_rises_once_a_sound_record_has_settled():
    assert_allclose(PlantHistory(SITE, GENERATION).ceiling(at(30, 30), at(19, 20)), [10, 12.6])


def test_a_planned_capacity_change_applies_from_its_day():
    change = CapacityChange(since=date(2024, 1, 2), capacity_mw=30)
    history = PlantHistory(SITE.model_copy(update={"capacity_changes": (change,)}), GENERATION)
    assert_array_equal(history.capacity(at(23, 24), at(14, 14)), [10, 30])


def test_the_newest_row_skips_holes():
    assert PlantHistory(SITE, GENERATION).count_known(at(10, 11, 13.5, 99)).tolist() == [0, 1, 2, 4]


def test_the_newest_available_run_wins_column_by_column():
    runs = pd.DataFrame(
        {
            "site_id": "a",
            "valid_at": at(30, 30, 30),
            "issued_at": at(0, 6, 12),
            "available_at": at(4, 20, 16),
            "ghi_wm2": [1.0, 2.0, 3.0],
            "temp_air_c": [5.0, 6.0, NAN],
        }
    )
    found = WeatherHistory(runs).as_of(
        at(30, 30, 30, 30, 31), at(21, 3, 16, 4, 21), ["ghi_wm2", "temp_air_c"]
    )
    assert_array_equal(found["ghi_wm2"], [3, NAN, 3, 1, NAN])
    assert_array_equal(found["temp_air_c"], [6, NAN, 5, 5, NAN])


def test_measured_weather_waits_for_its_arrival():
    rows = pd.DataFrame({"site_id": "a", "valid_at": at(1), "available_at": at(5), "ghi_wm2": 9.0})
    found = WeatherHistory(rows).as_of(at(1, 1), at(4, 5), ["ghi_wm2"])
    assert_array_equal(found["ghi_wm2"], [NAN, 9])


def test_a_site_without_data_gets_nulls_and_its_listed_capacity():
    nothing = pd.DataFrame()
    history = PlantHistory(SITE, nothing)
    assert_array_equal(history.as_of(at(1), at(2))["power_mw"], [NAN])
    assert_array_equal(outcomes_of(nothing, at(1))["actual"], [NAN])
    assert_array_equal(history.ceiling(at(1), at(0)), [10])
    assert_array_equal(WeatherHistory(nothing).as_of(at(1), at(2), ["ghi_wm2"])["ghi_wm2"], [NAN])
