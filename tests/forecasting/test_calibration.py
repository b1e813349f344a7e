import numpy as np
import pytest
from scipy.stats import norm

from solar_pipeline.forecasting.calibration import apply_stretch, fit_stretch
from solar_pipeline.models.quantiles import interpolate_levels

LEVELS = (0.05, 0.1, 0.5, 0.9)


def calibrate(forecast, actual, scale, site):
    stretch = fit_stretch(forecast, actual, scale, LEVELS, site, np.arange(len(site)) // 30)
    return apply_stretch(forecast, stretch, scale, LEVELS, site)


@pytest.mark.parametrize("width", [0.0, 0.2, 5.0])
def test_a_wrong_or_absent_width_becomes_right_on_new_rows(width):
    random = np.random.default_rng(0)
    scale = random.uniform(1, 3, 4000)
    past, new = scale * (random.exponential(size=(2, 4000)) - np.log(2))
    forecast = width * np.outer(scale, norm.ppf(LEVELS))
    calibrated = calibrate(forecast, past, scale, np.zeros(4000, int))
    assert (new[:, None] <= calibrated).mean(axis=0) == pytest.approx(LEVELS, abs=0.025)
    assert not calibrated[:, 2].any()


def test_too_few_forecasts_give_no_stretch():
    forecast = np.where(np.arange(100)[:, None] < 10, np.ones(4), np.nan)
    ones = np.ones(100, int)
    assert fit_stretch(forecast, ones, ones, LEVELS, ones, ones) is None


def test_each_site_and_each_sky_gets_its_own_width():
    random = np.random.default_rng(0)
    site, median = np.arange(9000) % 3, random.uniform(0, 10, 9000)
    deviation = np.array([0.5, 1, 2])[site] * np.where(median > 20 / 3, 0.4, 1)
    past, new = random.normal(median, deviation, (2, 9000))
    calibrated = calibrate(median[:, None] + norm.ppf(LEVELS), past, np.ones(9000), site)
    is_covered = (calibrated[:, 1] <= new) & (new <= calibrated[:, 3])
    for group in (site, (median // (10 / 3)).astype(int)):
        assert np.bincount(group, is_covered) / np.bincount(group) == pytest.approx(0.8, abs=0.04)


def test_a_site_with_one_odd_day_stays_near_the_fleet_and_an_unknown_one_is_the_fleet():
    random = np.random.default_rng(0)
    site = (np.arange(3000) >= 2990).astype(int)
    forecast, scale = np.tile(norm.ppf(LEVELS), (3000, 1)), np.ones(3000)
    actual = random.normal(0, np.where(site, 4, 1))
    stretch = fit_stretch(forecast, actual, scale, LEVELS, site, np.arange(3000) // 10)
    upper = apply_stretch(forecast[:3], stretch, scale[:3], LEVELS, np.array([0, 1, -1]))[:, 3]
    assert upper[2] == pytest.approx(norm.ppf(0.9), rel=0.06)
    assert upper[0] < upper[1] < 1.4 * upper[0]


def test_other_levels_of_a_normal_distribution_are_exact():
    wanted = (0.01, 0.3, 0.5, 0.99)
    found = interpolate_levels(norm.ppf([LEVELS], 3, 2), LEVELS, wanted)
    assert found[0] == pytest.approx(norm.ppf(wanted, 3, 2))


def test_right_widths_stay_as_they_are_however_much_they_differ():
    random = np.random.default_rng(0)
    deviation = np.resize([0.02, 0.3], 9000)  # a clear day's and a broken one's, at one output
    forecast = np.outer(deviation, norm.ppf(LEVELS))
    past = random.normal(0, deviation)
    calibrated = calibrate(forecast, past, np.ones(9000), np.zeros(9000, int))
    assert calibrated == pytest.approx(forecast, rel=0.15)
