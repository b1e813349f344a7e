"""A plant's features as plain arrays. As frames, their overhead would be most of a fleet's time."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

Columns: TypeAlias = dict[str, np.ndarray]


def stacked(parts: Sequence[Columns]) -> Columns:
    """One part's rows after another's. A feature that a part lacks is NaN there."""

    def column(part: Columns, name: str) -> np.ndarray:
        count = len(next(iter(part.values())))
        return part[name] if name in part else np.full(count, np.nan, np.float32)

    names = dict.fromkeys(name for part in parts for name in part)
    return {name: np.concatenate([column(part, name) for part in parts]) for name in names}


def as_features(columns: Columns) -> Columns:
    """In single precision, which is all that models read."""
    return {name: np.asarray(values, np.float32) for name, values in columns.items()}


def lag_columns(name: str, values: np.ndarray) -> Columns:
    """Columns `<name>_lag1` onwards."""
    return {f"{name}_lag{lag + 1}": values[:, lag] for lag in range(values.shape[1])}


def first_known(*options: np.ndarray) -> np.ndarray:
    """For each row, the first of the options that is not NaN."""
    result = options[0]
    for option in options[1:]:
        result = np.where(np.isnan(result), option, result)
    return result


def paired_sums(
    first: np.ndarray, second: np.ndarray, axis: int | tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The sum of each, over the places where both have a value."""
    is_paired = ~np.isnan(first + second)
    return np.where(is_paired, first, 0).sum(axis), np.where(is_paired, second, 0).sum(axis)


def mean_of_known(
    series: Sequence[np.ndarray] | np.ndarray, weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """The mean over the series that have a value; NaN where none has."""
    total = np.sum(~np.isnan(series) * weights, axis=0)
    sums = np.nansum(np.asarray(series) * weights, axis=0)
    return np.asarray(sums / np.where(total, total, np.nan))


def sorted_quantile(ordered: np.ndarray, level: float) -> np.ndarray:
    """Each sorted row's quantile, ignoring its trailing NaN. Far faster than `nanquantile`."""
    rank = level * ((~np.isnan(ordered)).sum(axis=1) - 1).clip(min=0)
    rows = np.arange(len(ordered))
    below = ordered[rows, np.floor(rank).astype(int)]
    above = ordered[rows, np.ceil(rank).astype(int)]
    return np.asarray(below + (above - below) * (rank % 1))
