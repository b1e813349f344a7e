import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning.store import as_inputs
from solar_pipeline.config.project import load_project
from solar_pipeline.tasks.configured import load_task
from tests import builders
from tests import changing_plants as plants
from tests.changing_plants import day

SITE = plants.plant(1)
TRUTH = plants.truth(SITE, 50)
FORECAST = plants.forecast_of(SITE, TRUTH, 1, error=0.1)


def inputs_of(folder, power=TRUTH, mast=TRUTH, **feeds):
    feeds = feeds or {"icon": FORECAST}
    tables = {"power": power, "mast": mast, **feeds}
    project = load_project(plants.write_project(folder, [SITE], tables, day_ahead={}))
    runs = [
        weather(rows, priority).assign(issued_at=rows["run"], available_at=rows["run"])
        for priority, rows in enumerate(feeds.values(), start=2)
    ]
    reported = builders.reported(plants.with_gaps(power, SITE))
    return as_inputs(
        project, builders.cleaned(project, reported, weather(mast, 1), pd.concat(runs))
    )


def weather(rows, priority):
    times = builders.reported(rows)[["site_id", "valid_at", "step_s", "available_at"]]
    return times.assign(ghi_wm2=rows["ghi"], priority=priority)


def noon(inputs, number):
    """The sample for that day's noon."""
    task = load_task(inputs.project, "day_ahead")
    return task.issue_samples(inputs, "forecast", day(number - 1, 13)).iloc[12]


def scaled(factor, first, last=99, columns=("mw",)):
    share = np.where(TRUTH["day"].between(first, last), factor, 1)
    return TRUTH.assign(**{name: TRUTH[name] * share for name in columns})


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return inputs_of(tmp_path_factory.mktemp("usual"))


def test_a_change_is_followed_after_two_days_and_so_is_its_end(tmp_path, usual):
    inputs = inputs_of(tmp_path, scaled(0.5, 30, 39))
    shares = [noon(inputs, n)["recent_peak"] / noon(usual, n)["recent_peak"] for n in (32, 33, 43)]
    assert shares == pytest.approx([1, 0.5, 1], rel=0.06)


def test_without_a_sensor_the_weather_forecast_shows_a_change_within_the_week(tmp_path, usual):
    inputs = inputs_of(tmp_path, scaled(0.5, 30), TRUTH[:0])
    assert noon(inputs, 36)["gain_30d"] / noon(usual, 36)["gain_30d"] == pytest.approx(0.5, rel=0.2)


def test_a_dull_week_that_was_not_forecast_is_no_change(tmp_path, usual):
    dull = scaled(0.35, 30, 36, ("mw", "ghi"))
    row = noon(inputs_of(tmp_path, dull, dull), 38)
    assert row["recent_peak"] == pytest.approx(noon(usual, 38)["recent_peak"], rel=0.05)
    assert np.isnan(row["likely_limit"])


def test_a_sensor_that_loses_half_its_reading_is_no_change(tmp_path, usual):
    inputs = inputs_of(tmp_path, mast=scaled(0.5, 30, columns=("ghi",)))
    for number in (34, 40):
        assert noon(inputs, number)["recent_peak"] == noon(usual, number)["recent_peak"]


def test_one_dead_day_is_not_expected_to_last(tmp_path):
    inputs = inputs_of(tmp_path, scaled(0, 30, 31))
    limits = [noon(inputs, number)["likely_limit"] for number in (32, 33, 34)]
    np.testing.assert_array_equal(limits, [np.nan, 0, np.nan])


def test_a_poor_feed_counts_for_little_and_disagreement_is_a_feature(tmp_path, usual):
    poor = plants.forecast_of(SITE, TRUTH, 2, error=0.5).query("day != 45")
    both = inputs_of(tmp_path / "both", icon=FORECAST, poor=poor)
    alone = inputs_of(tmp_path / "alone", poor=poor)
    rows = [pd.DataFrame(noon(own, n) for n in range(36, 44)) for own in (both, usual, alone)]
    mixed, good, bad = (own["estimate"].to_numpy(float) for own in rows)
    assert np.abs(mixed - good).mean() < 0.25 * np.abs(mixed - bad).mean()
    assert np.corrcoef(rows[0]["feed_spread"].astype(float), np.abs(good - bad))[0, 1] > 0.7
    assert np.isnan(noon(both, 45)["feed_spread"])
    assert pd.isna(noon(both, 45)["fallback_reason"])


def test_a_level_that_was_seen_for_days_is_not_followed_through_weeks_of_silence(tmp_path):
    power = scaled(0.5, 30)
    inputs = inputs_of(tmp_path, power[power["day"] < 34])
    assert noon(inputs, 36)["level_change"] == pytest.approx(0.5, abs=0.1)
    assert noon(inputs, 46)["level_change"] == 1
