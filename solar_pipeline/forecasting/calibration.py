"""Split-conformal calibration of quantiles around an unchanged median."""

from collections.abc import Sequence

import numpy as np

MIN_ROWS = 30
_FLOOR = 0.05


def _spread(forecast: np.ndarray, median: np.ndarray, error_scale: np.ndarray) -> np.ndarray:
    # The floor gives point forecasts a width, and stops a collapsed interval from dominating.
    return np.abs(forecast - median) + _FLOOR * error_scale[:, None] + 1e-12


def fit_stretch(
    forecast: np.ndarray, actual: np.ndarray, error_scale: np.ndarray, quantiles: Sequence[float]
) -> np.ndarray | None:
    """For each level, the multiple of its distance from the median that would have been right.

    The forecasts must be out of sample. Returns None when they are too few to tell.
    """
    known = ~np.isnan(forecast[:, 0])
    count = int(known.sum())
    if count < MIN_ROWS:
        return None
    levels = np.asarray(quantiles)
    median = forecast[known][:, [list(quantiles).index(0.5)]]
    scores = (actual[known, None] - median) / _spread(forecast[known], median, error_scale[known])
    # Order statistics at (n + 1) * level give the finite-sample conformal coverage.
    stretch = np.array(
        [np.quantile(scores[:, i], level, method="weibull") for i, level in enumerate(levels)]
    )
    return np.where(np.sign(stretch) == np.sign(levels - 0.5), stretch, 0.0)


def apply_stretch(
    forecast: np.ndarray, stretch: np.ndarray, error_scale: np.ndarray, quantiles: Sequence[float]
) -> np.ndarray:
    """The forecast with each quantile moved to its calibrated distance from the median."""
    median = forecast[:, [list(quantiles).index(0.5)]]
    calibrated: np.ndarray = median + stretch * _spread(forecast, median, error_scale)
    return calibrated
