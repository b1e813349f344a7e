"""Error measures for model selection and studies. The warehouse's `scores` uses the same formulas.

Callers pass the rows to score, without NaN. Relative measures are in percent.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike


def _error(actual: ArrayLike, forecast: ArrayLike) -> np.ndarray:
    return np.asarray(forecast, dtype=float) - np.asarray(actual, dtype=float)


def mae(actual: ArrayLike, forecast: ArrayLike) -> float:
    """Mean absolute error."""
    return float(np.abs(_error(actual, forecast)).mean())


def rmse(actual: ArrayLike, forecast: ArrayLike) -> float:
    """Root mean squared error."""
    return float(np.sqrt(np.square(_error(actual, forecast)).mean()))


def bias(actual: ArrayLike, forecast: ArrayLike) -> float:
    """Mean of forecast minus actual."""
    return float(_error(actual, forecast).mean())


def nmae(actual: ArrayLike, forecast: ArrayLike, denominator: ArrayLike) -> float:
    """MAE over a denominator, which may differ by row: a capacity, a mean or a range."""
    return 100 * float(np.abs(_error(actual, forecast) / np.asarray(denominator)).mean())


def nrmse(actual: ArrayLike, forecast: ArrayLike, denominator: ArrayLike) -> float:
    """RMSE over a denominator, which may differ by row."""
    return 100 * float(
        np.sqrt(np.square(_error(actual, forecast) / np.asarray(denominator)).mean())
    )


def mape(actual: ArrayLike, forecast: ArrayLike) -> float:
    """Mean of absolute error over actual, on the rows where the actual is positive."""
    measured = np.asarray(actual, dtype=float)
    positive = measured > 0
    return 100 * float(np.abs(_error(actual, forecast)[positive] / measured[positive]).mean())


def r2(actual: ArrayLike, forecast: ArrayLike) -> float:
    """One minus the mean squared error over the variance of the actuals."""
    return 1 - rmse(actual, forecast) ** 2 / float(np.var(np.asarray(actual, dtype=float)))


def skill(error: float, reference_error: float) -> float:
    """How much of a reference model's error on the same rows is removed."""
    return 100 * (1 - error / reference_error)


def pinball(actual: ArrayLike, forecast: ArrayLike, quantiles: Sequence[float]) -> float:
    """Pinball loss of a (rows, quantiles) forecast, averaged over both."""
    shortfall = np.asarray(actual, dtype=float)[:, None] - np.asarray(forecast, dtype=float)
    levels = np.asarray(quantiles)
    return float(np.maximum(levels * shortfall, (levels - 1) * shortfall).mean())


def coverage(actual: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> float:
    """The share of actuals inside the interval, ends included."""
    measured = np.asarray(actual, dtype=float)
    return 100 * float(((measured >= np.asarray(lower)) & (measured <= np.asarray(upper))).mean())
