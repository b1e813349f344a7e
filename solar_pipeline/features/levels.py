"""Lasting changes in a series of daily ratios, by optimal partitioning (Jackson et al. 2005)."""

from dataclasses import dataclass

import numpy as np

_SMALLEST_CHANGE = np.log(1.3)
_FEWEST_DAYS = 7
_OTHER_SKY, _PRIOR_RUN = 0.05, 0.3  # of the brightest sky; the second speaks for no dependence
_NEAR_DAYS = 5
_MAD_TO_DEVIATION = 1.4826


@dataclass(frozen=True)
class Evidence:
    """What it takes to believe in a change, for one kind of irradiance."""

    days: int  # in a row
    penalty: float  # the fall in squared deviations that a change must bring
    least_noise: float  # the scatter of a sunny day's logarithm, however calm the last weeks were


def find_levels(ratios: np.ndarray, weights: np.ndarray, evidence: Evidence) -> np.ndarray:
    """Each day's level over the first day's: constant between changes. `weights` are 1 for a day in full sun."""
    count = len(ratios)
    if count < _FEWEST_DAYS:
        return np.ones(count)
    logs = np.log(ratios)
    steady = _running_median(logs, 2 * evidence.days - 1)
    if np.ptp(steady) < _SMALLEST_CHANGE:
        return np.ones(count)
    jumps = np.diff(logs) / np.sqrt(1 / weights[1:] + 1 / weights[:-1])
    noise = max(_MAD_TO_DEVIATION * np.median(np.abs(jumps)), evidence.least_noise)
    edges = _partition(steady, weights / noise**2, evidence)
    while True:
        changes = np.array(
            [_change(logs, weights, *edges[n : n + 3]) for n in range(len(edges) - 2)]
        )
        if not len(changes) or np.abs(changes).min() >= _SMALLEST_CHANGE:
            return np.asarray(np.exp(np.cumsum(np.append(0, changes))).repeat(np.diff(edges)))
        del edges[1 + np.abs(changes).argmin()]


def under_one_sky(ratios: np.ndarray, brightness: np.ndarray) -> np.ndarray:
    """The ratios as they would be on the brightest day. NaN stays.

    A wrong tilt, shade or a weather model's bias makes them depend on the sky. That is measured
    from one day to the next, where a change of level spoils only one pair.
    """
    is_known = np.isfinite(ratios)
    rise, run = np.diff(np.log(ratios[is_known])), np.diff(brightness[is_known])
    differs = np.abs(run) > _OTHER_SKY
    slopes = np.append(rise[differs] / run[differs], 0)
    slope = weighted_median(slopes, np.append(np.abs(run[differs]), _PRIOR_RUN))
    return np.asarray(ratios * np.exp(slope * (1 - brightness)))


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """Interpolated between the values on either side of half the weight."""
    order = np.argsort(values)
    middles = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(weights.sum() / 2, middles, values[order]))


def _change(logs: np.ndarray, weights: np.ndarray, first: int, edge: int, end: int) -> float:
    """The step at `edge`. The nearest days count most, as dust and the seasons move ratios too."""
    near = weights * np.exp(-np.abs(np.arange(len(logs)) + 0.5 - edge) / _NEAR_DAYS)
    before, after = (weighted_median(logs[a:b], near[a:b]) for a, b in ((first, edge), (edge, end)))
    return after - before


def _running_median(values: np.ndarray, width: int) -> np.ndarray:
    """It drops odd days and keeps steps. The first and last days share their nearest window."""
    windows = np.lib.stride_tricks.sliding_window_view(values, width)
    return np.asarray(np.pad(np.median(windows, axis=1), width // 2, "edge"))


def _partition(values: np.ndarray, weights: np.ndarray, evidence: Evidence) -> list[int]:
    """The edges of the stretches with the least weighted squares, at a penalty for each."""
    weight, total = (np.append(0, np.cumsum(terms)) for terms in (weights, weights * values))
    cost = np.append(0, np.full(len(values), np.inf))
    start = np.zeros(len(cost), int)
    for end in range(evidence.days, len(cost)):
        starts = slice(end - evidence.days + 1)
        explained = (total[end] - total[starts]) ** 2 / (weight[end] - weight[starts])
        options = cost[starts] - explained + evidence.penalty
        start[end], cost[end] = options.argmin(), options.min()
    edges = [len(values)]
    while edges[0]:
        edges.insert(0, int(start[edges[0]]))
    return edges
