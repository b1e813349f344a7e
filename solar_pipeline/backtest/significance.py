"""Whether one model's errors are really smaller than another's.

Each test takes paired losses and is two-sided. A negative `difference` favours the first model.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Comparison:
    """The mean of first minus second, and its 95 % interval. NaN where the pairs cannot tell."""

    test: str
    difference: float
    ci_low: float
    ci_high: float
    statistic: float
    p_value: float
    n: int


def paired_t(first: ArrayLike, second: ArrayLike) -> Comparison:
    """Student's test on independent pairs, such as two models' errors seed by seed."""
    differences = _differences(first, second)
    count = len(differences)
    variance = differences.var(ddof=1) / count if count > 1 else np.nan
    return _student("paired_t", differences, variance)


def wilcoxon(first: ArrayLike, second: ArrayLike) -> Comparison:
    """The signed-rank test on independent pairs. It gives no interval."""
    differences = _differences(first, second)
    result = _student("wilcoxon", differences, np.nan)
    if len(differences) < 2:
        return result
    if not differences.any():
        return replace(result, statistic=0.0, p_value=1.0)
    # Rounding lets differences that are equal but for floating-point noise share a rank.
    ranked = stats.wilcoxon(np.round(differences / np.abs(differences).max(), 10))
    return replace(result, statistic=float(ranked.statistic), p_value=float(ranked.pvalue))


def diebold_mariano(first: ArrayLike, second: ArrayLike, lags: int | None = None) -> Comparison:
    """Diebold and Mariano's test on losses in time order, such as each day's mean error.

    Weather lasts, so neighbouring days are not independent: the variance is Newey and West's over
    `lags` days (by default the cube root of their number), with the small-sample correction of
    Harvey, Leybourne and Newbold.
    """
    differences = _differences(first, second)
    count = len(differences)
    if count < 3:
        return _student("diebold_mariano", differences, np.nan)
    lags = min(int(np.cbrt(count)) if lags is None else lags, count - 2)
    centred = differences - differences.mean()
    long_run = centred @ centred + 2 * sum(
        (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, lags + 1)
    )
    return _student("diebold_mariano", differences, long_run / (count - lags) / (count - lags - 1))


def _differences(first: ArrayLike, second: ArrayLike) -> np.ndarray:
    differences = np.asarray(first, dtype=float) - np.asarray(second, dtype=float)
    return np.asarray(differences[np.isfinite(differences)])


def _student(test: str, differences: np.ndarray, variance_of_mean: float) -> Comparison:
    count = len(differences)
    mean = float(differences.mean()) if count else np.nan
    error = float(np.sqrt(variance_of_mean))
    with np.errstate(divide="ignore"):
        statistic = 0.0 if mean == error == 0 else float(np.divide(mean, error))
    margin = float(stats.t.ppf((1 + _CONFIDENCE) / 2, count - 1)) * error
    p_value = float(2 * stats.t.sf(abs(statistic), count - 1))
    return Comparison(test, mean, mean - margin, mean + margin, statistic, p_value, count)
