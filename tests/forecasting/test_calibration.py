import numpy as np
import pytest
from scipy.stats import norm

from solar_pipeline.forecasting.calibration import apply_stretch, fit_stretch
from solar_pipeline.models.quantiles import interpolate_levels

LEVELS = (0.05, 0.1, 0.5, 0.9)


@pytest.mark.parametrize("width", [0.0, 0.2, 5.0])
def test_a_wrong_or_absent_width_becomes_right_on_new_rows(width):
    random = np.random.default_rng(0)
    scale = random.uniform(1, 3, 4000)
    past, new = scale * (random.exponential(size=(2, 4000)) - np.log(2))
    forecast = width * np.outer(scale, norm.ppf(LEVELS))
    calibrated = apply_stretch(forecast, fit_stretch(forecast, past, scale, LEVELS), scale, LEVELS)
    assert (new[:, None] <= calibrated).mean(axis=0) == pytest.approx(LEVELS, abs=0.025)
    assert not calibrated[:, 2].any()


def test_too_few_forecasts_give_no_stretch():
    forecast = np.where(np.arange(100)[:, None] < 10, np.ones(4), np.nan)
    assert fit_stretch(forecast, np.ones(100), np.ones(100), LEVELS) is None


def test_other_levels_of_a_normal_distribution_are_exact():
    wanted = (0.01, 0.3, 0.5, 0.99)
    found = interpolate_levels(norm.ppf([LEVELS], 3, 2), LEVELS, wanted)
    assert found[0] == pytest.approx(norm.ppf(wanted, 3, 2))
