from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.features.feeds import vendor_gain
from solar_pipeline.solar.grid import DAY, HOUR
from tests import plants
from tests.plants import utc

ISSUE = utc("2024-04-05 16:00")
TOMORROW = utc("2024-04-06 03:00")
PROJECT = plants.project_of(1)
INPUTS = plants.simulate(PROJECT, days=40)
RUNS = INPUTS.weather_forecast
FAULTS = {
    "zeros": (lambda ghi: 0 * ghi, "zero or near it"),
    "kW/m2": (lambda ghi: ghi / 1000, "zero or near it"),
    "MJ/m2": (lambda ghi: ghi * 0.0036, "zero or near it"),
    "zeros from noon": (lambda ghi: ghi.where(ghi.index % 24 < 12, 0), "zero or near it"),
    "12 h late": (lambda ghi: ghi.shift(12), "out of step with the sun"),
    "5 h early": (lambda ghi: ghi.shift(-5), "out of step with the sun"),
    "kJ/m2": (lambda ghi: ghi * 3.6, "far too high"),
}


def edited(change, since=TOMORROW - DAY):
    ghi = RUNS["ghi_wm2"]
    return RUNS.assign(ghi_wm2=ghi.where(RUNS["valid_at"] < since, change(ghi)))


def issued(runs, project=PROJECT, at=ISSUE):
    return plants.samples_of(replace(INPUTS, project=project, weather_forecast=runs), at)


def marks(rows):
    return set(rows[["fallback_reason", "left_out"]].fillna("").itertuples(False, None))


def with_two_feeds(a, b, at=ISSUE):
    meter, weather = PROJECT.sources
    feeds = [weather.model_copy(update={"feed": name}) for name in "ab"]
    project = PROJECT.model_copy(update={"sources": (meter, *feeds)})
    return issued(pd.concat([a.assign(feed="a"), b.assign(feed="b")]), project, at)


@pytest.mark.parametrize("name", FAULTS)
def test_an_impossible_day_is_left_out_and_marked(name):
    change, fault = FAULTS[name]
    rows = issued(edited(change))
    assert marks(rows) == {("weather_missing", f"default: {fault}")}
    assert rows[["ghi_wm2", "estimate", "regional_clearness"]].isna().all(axis=None)


@pytest.mark.parametrize(
    "change",
    [
        lambda ghi: (0.02 * ghi).round(),
        lambda ghi: ghi.where(~(ghi.index % 24).isin(range(11, 16)), 1.0),  # a model's storm
        lambda ghi: ghi.shift(1),
        lambda ghi: ghi + 3,
    ],
)
def test_a_dark_day_and_small_flaws_pass(change):
    assert marks(issued(edited(change))) == {("", "")}


def test_the_polar_night_passes():
    project = plants.project_of(1, site={"latitude": 68.0})
    samples = plants.samples_of(plants.simulate(project, "2024-11-01", days=50))
    assert samples["left_out"].isna().all()


def test_a_clear_sky_is_not_a_feed_of_zeros():
    clear = RUNS.drop(columns="ghi_wm2").assign(cloud_cover_pct=0.0)
    assert marks(issued(clear)) == {("", "")}
    zeros = issued(clear.assign(temp_air_c=0.0))
    assert marks(zeros) == {("weather_missing", "default: zero or near it")}


def test_each_issue_judges_the_runs_that_it_knew():
    broken = RUNS.assign(ghi_wm2=0.0, issued_at=ISSUE, available_at=ISSUE + HOUR)
    mended = RUNS.assign(issued_at=ISSUE + HOUR, available_at=ISSUE + 2 * HOUR)
    runs = pd.concat([RUNS, broken, mended])
    found = [issued(runs, at=ISSUE + n * HOUR)["left_out"].notna().any() for n in range(3)]
    assert found == [False, True, False]


def test_a_backtest_leaves_out_what_a_live_issue_does():
    runs = edited(FAULTS["zeros"][0])
    past = issued(runs, at=None).query("issued_at == @ISSUE").reset_index(drop=True)
    live = issued(runs)
    pd.testing.assert_frame_equal(past, live[past.columns])


def test_the_other_feed_carries_on_and_the_broken_days_cost_no_trust_afterwards():
    zeros = edited(FAULTS["zeros"][0], since=TOMORROW - 5 * DAY)
    rows = with_two_feeds(RUNS, zeros)
    assert marks(rows) == {("feed_left_out", "b: zero or near it")}
    np.testing.assert_allclose(rows["estimate"], issued(RUNS)["estimate"], rtol=1e-5)

    mended = zeros.where(zeros["valid_at"] < TOMORROW, RUNS)
    rows = with_two_feeds(RUNS, mended)
    assert marks(rows) == {("", "")}
    np.testing.assert_allclose(rows["estimate"], issued(RUNS)["estimate"], rtol=1e-5)


def test_a_feed_without_a_past_waits_some_days_unless_it_is_alone():
    new = RUNS[RUNS["valid_at"] >= TOMORROW - 3 * DAY].assign(ghi_wm2=lambda r: r["ghi_wm2"] / 2)
    rows = with_two_feeds(RUNS, new)
    assert marks(rows) == {("feed_left_out", "b: new")}
    np.testing.assert_allclose(rows["estimate"], issued(RUNS)["estimate"], rtol=0.05)
    assert marks(with_two_feeds(RUNS, new, ISSUE + DAY)) == {("", "")}
    assert with_two_feeds(RUNS[RUNS["valid_at"] < TOMORROW], new)["estimate"].max() > 0


def test_a_vendor_of_another_size_is_not_drawn_towards_the_plants():
    gains = vendor_gain(np.array([0, 0.3, 12, 100]), np.array([0, 0.6, 60, 80]))
    assert gains == pytest.approx([1, 0.96, 0.2, 1.24], rel=0.04)
