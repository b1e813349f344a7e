"""Arithmetic on forecasts of shape (rows, quantiles)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri


def bounded(forecast: np.ndarray, samples: pd.DataFrame, quantiles: Sequence[float]) -> np.ndarray:
    """Shape (rows, quantiles): ordered, not negative, and under each row's ceiling."""
    values = np.asarray(forecast, dtype=float)
    values = np.where(np.isfinite(values), values, np.nan)
    if values.ndim == 1:
        values = np.repeat(values[:, None], len(quantiles), axis=1)
    values[np.isnan(values).any(axis=1)] = np.nan
    return np.clip(np.sort(values, axis=1), 0, samples["ceiling"].to_numpy(float)[:, None])


def interpolate_levels(
    forecast: np.ndarray, levels: Sequence[float], wanted: Sequence[float]
) -> np.ndarray:
    """A forecast at other quantile levels, along straight lines between their normal scores."""
    given, scores = ndtri(levels), ndtri(wanted)
    above = np.searchsorted(given, scores).clip(1, len(given) - 1)
    way = (scores - given[above - 1]) / (given[above] - given[above - 1])
    return np.asarray((1 - way) * forecast[:, above - 1] + way * forecast[:, above])
