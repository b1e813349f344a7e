"""Lasting changes in a series of daily ratios, by optimal partitioning (Jackson et al. 2005)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

_SMALLEST_CHANGE = np.log(1.3)
_FEWEST_DAYS = 7
_SHORTEST_SPELL = 7  # days: shorter ones are mostly melting snow, which has no one level
_OTHER_SKY, _PRIOR_RUN = 0.05, 0.3  # of the brightest sky; the second speaks for no dependence
_NEAR_DAYS = 5
_DRIFT = 0.1  # within a spell, at most: anything more is a few odd days at its end
_MAD_TO_DEVIATION = 1.4826
_Spell = tuple[int, int]  # its first day, and the one after its last


@dataclass(frozen=True)
class Evidence:
    """What it takes to believe in a change, for one kind of irradiance."""

    days: int  # in a row
    penalty: float  # the fall in squared deviations that a change must bring
    least_noise: float  # the scatter of a sunny day's logarithm, however calm the last weeks were


def find_levels(ratios: np.ndarray, weights: np.ndarray, evidence: Evidence) -> np.ndarray:
    """Each day's level over the newest day's; NaN in a short spell that is over.

    `weights` are 1 for a day in full sun.
    """
    levels = np.ones(len(ratios))
    if len(ratios) < _FEWEST_DAYS:
        return levels
    logs = np.log(ratios)
    steady = _running_median(logs, 2 * evidence.days - 1)
    if np.ptp(steady) < _SMALLEST_CHANGE:
        return levels
    jumps = np.diff(logs) / np.sqrt(1 / weights[1:] + 1 / weights[:-1])
    noise = max(_MAD_TO_DEVIATION * np.median(np.abs(jumps)), evidence.least_noise)
    spells = list(pairwise(_partition(steady, weights / noise**2, evidence)))
    while len(spells) > 1:
        steps = np.abs([_change(logs, weights, *pair) for pair in pairwise(spells)])
        if steps[least := steps.argmin()] >= _SMALLEST_CHANGE:
            break
        spells[least : least + 2] = [(spells[least][0], spells[least + 1][1])]
    for first, end in spells[:-1]:
        # Each is set against the present itself, so that a plant which has recovered is as it was.
        change = _change(logs, weights, (first, end), spells[-1])
        if abs(change) >= _SMALLEST_CHANGE:
            levels[first:end] = np.exp(-change) if end - first >= _SHORTEST_SPELL else np.nan
    return levels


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


def _change(logs: np.ndarray, weights: np.ndarray, earlier: _Spell, later: _Spell) -> float:
    """The days that are nearest to each other count most: dust and seasons move ratios too."""

    def level(days: np.ndarray) -> float:
        near = np.exp(-np.arange(len(days)) / _NEAR_DAYS)
        whole, nearest = (
            weighted_median(logs[days], w) for w in (weights[days], near * weights[days])
        )
        return float(np.clip(nearest, whole - _DRIFT, whole + _DRIFT))

    return level(np.arange(*later)) - level(np.arange(*earlier)[::-1])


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
