"""Quantiles around a point forecast, in units of `error_scale`, by how clear it says the sky is."""

from typing import Any

import numpy as np

_UNFITTED_SPREAD = 0.6  # of `error_scale`, from the lowest quantile level to the highest
_CLEARNESS_KNOTS = (0.2, 0.6, 0.95)  # the spread of errors is learnt around each of these


def fit_spread(
    errors: np.ndarray, clearness: np.ndarray, quantiles: tuple[float, ...]
) -> list[Any]:
    """Quantiles of the errors about their median, among the third of the rows nearest each knot."""
    spread = []
    for knot in _CLEARNESS_KNOTS:
        distance = np.abs(clearness - knot)
        near = errors[distance <= np.quantile(distance, 1 / 3)]
        spread.append((np.quantile(near, quantiles) - np.median(near)).tolist())
    return spread


def unfitted_spread(quantiles: tuple[float, ...]) -> list[Any]:
    """A guess, for when there are no errors to learn from."""
    return [[_UNFITTED_SPREAD * (level - 0.5) for level in quantiles]] * len(_CLEARNESS_KNOTS)


def spread_at(spread: list[Any], clearness: np.ndarray) -> np.ndarray:
    """Shape (rows, quantiles)."""
    return np.column_stack(
        [np.interp(clearness, _CLEARNESS_KNOTS, at) for at in np.transpose(spread)]
    )
