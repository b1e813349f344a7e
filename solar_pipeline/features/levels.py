"""Lasting changes of a plant's level, in the weeks before one issue.

Optimal partitioning (Jackson et al. 2005) splits the daily ratios of output to irradiance into
spells. Weather, shade and a faulty sensor make spells too, so each step must then be confirmed by
something that they cannot give.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solar_pipeline.features.columns import sorted_quantile

_SMALLEST_CHANGE = np.log(1.3)
_FEWEST_DAYS = 7
_SHORTEST_SPELL = 7  # days: shorter ones are mostly melting snow, which has no one level
_OTHER_SKY, _PRIOR_RUN = 0.05, 0.3  # of the brightest sky; the second speaks for no dependence
_MAD_TO_DEVIATION = 1.4826
# The share of a change's logarithm that each third of the day, and the forecast, must show too.
_IN_THIRDS, _IN_FORECAST = 0.6, 0.3
_SMALLEST_BY_FORECAST = np.log(1.4)
_BEST = 0.9  # the quantile of a spell's days that stands for its best
_TRACE = 1e-3  # of a clear sky's output, so that a part of the day without any has a logarithm
_CLEAR_SKY, _CLEAR_DAYS = 0.8, 3  # of the brightest forecast
_GOOD_FORECAST = 0.85  # its correlation with the output, in their changes from day to day
_Spell = tuple[int, int]  # its first day, and the one after its last
# From the days of two spells and the logarithm of the step between them, the part to believe.
_Confirm = Callable[[np.ndarray, np.ndarray, float], float]


class DailyRatios(NamedTuple):
    """A plant's energy over that expected of it, oldest day first; NaN where it is unknown."""

    whole: np.ndarray
    brightness: np.ndarray  # the expected share of a clear sky's energy, over the brightest day's
    thirds: np.ndarray  # shape (days, 3): the ratio in the morning, at midday and in the afternoon


class _Thresholds(NamedTuple):
    days: int  # in a row
    penalty: float  # the fall in squared deviations that a change must bring
    least_noise: float  # the scatter of a sunny day's logarithm, however calm the last weeks were


_BY_SENSOR = _Thresholds(days=2, penalty=16, least_noise=0.05)
_BY_FORECAST = _Thresholds(days=3, penalty=30, least_noise=0.08)


def find_levels(sensor: DailyRatios, forecast: DailyRatios, clear: DailyRatios) -> np.ndarray:
    """Each day's level over the newest day's; NaN in a short spell that is over.

    The ratios are to measured, forecast and clear-sky irradiance. The sensor decides, if it has
    seen the newest days.
    """
    is_seen, is_forecast = np.isfinite(sensor.whole), np.isfinite(forecast.whole)
    newest = np.flatnonzero(is_seen | is_forecast)[-_BY_SENSOR.days :]
    if is_seen[newest].any() and 2 * is_seen.sum() >= is_forecast.sum():
        return _levels(sensor, _BY_SENSOR, partial(_confirm_sensor, sensor, forecast))
    return _levels(forecast, _BY_FORECAST, partial(_confirm_forecast, forecast, clear))


def _confirm_sensor(
    sensor: DailyRatios,
    forecast: DailyRatios,
    earlier: np.ndarray,
    later: np.ndarray,
    change: float,
) -> float:
    """Shade spares a part of the day, and a sensor's fault does not show against the forecast."""
    checks = np.ma.masked_invalid(np.column_stack([sensor.thirds, _under_one_sky(forecast)]))
    before, after = (
        np.ma.average(checks[days], axis=0, weights=sensor.brightness[days])
        for days in (earlier, later)
    )
    shown = np.ma.log(after / before) / change
    needed = [_IN_THIRDS] * 3 + [_IN_FORECAST]
    return 0.0 if np.ma.filled(shown < needed, False).any() else change


def _confirm_forecast(
    forecast: DailyRatios, clear: DailyRatios, earlier: np.ndarray, later: np.ndarray, change: float
) -> float:
    """Cloud lowers a plant's usual output, but not its best, and shade spares a part of the day.

    So the best must have moved in each third of the day. And as a spell can be cloudy throughout,
    the lower one needs days that were forecast to be clear, or a forecast that has proved good.
    """
    before, after = (
        sorted_quantile(np.sort(clear.thirds[days].T), _BEST) for days in (earlier, later)
    )
    of_best = np.log((after + _TRACE) / (before + _TRACE))
    needed = max(_IN_THIRDS * abs(change), _SMALLEST_BY_FORECAST)
    if not (np.sign(change) * of_best >= needed).all():
        return 0.0
    lower = later if change < 0 else earlier
    if (forecast.brightness[lower] >= _CLEAR_SKY).sum() >= _CLEAR_DAYS:
        return float(change + of_best.mean()) / 2
    is_known = np.isfinite(forecast.whole)
    promised = np.diff(np.log(forecast.brightness[is_known]))
    made = promised + np.diff(np.log(forecast.whole[is_known]))
    # Their correlation, without a division: a feed may say the same every day.
    is_good = promised @ made > _GOOD_FORECAST * np.linalg.norm(promised) * np.linalg.norm(made)
    return change if is_good else 0.0


def _levels(ratios: DailyRatios, thresholds: _Thresholds, confirm: _Confirm) -> np.ndarray:
    is_known = np.isfinite(ratios.whole)
    days, unchanged = np.flatnonzero(is_known), np.ones(len(is_known))
    if len(days) < _FEWEST_DAYS:
        return unchanged
    logs, weights = np.log(_under_one_sky(ratios)[days]), ratios.brightness[days]
    steady = _running_median(logs, 2 * thresholds.days - 1)
    if np.ptp(steady) < _SMALLEST_CHANGE:
        return unchanged

    def step(earlier: _Spell, later: _Spell) -> float:
        spans = slice(*earlier), slice(*later)
        before, after = (weighted_median(logs[span], weights[span]) for span in spans)
        change = after - before
        if abs(change) < _SMALLEST_CHANGE:
            return change
        return confirm(days[spans[0]], days[spans[1]], change)

    jumps = np.diff(logs) / np.sqrt(1 / weights[1:] + 1 / weights[:-1])
    noise = max(_MAD_TO_DEVIATION * np.median(np.abs(jumps)), thresholds.least_noise)
    spells = list(pairwise(_partition(steady, weights / noise**2, thresholds)))
    while len(spells) > 1:
        steps = np.abs([step(*pair) for pair in pairwise(spells)])
        if steps[least := steps.argmin()] >= _SMALLEST_CHANGE:
            break
        spells[least : least + 2] = [(spells[least][0], spells[least + 1][1])]
    levels = np.ones(len(days))
    for first, end in spells[:-1]:
        # Each is set against the present itself, so that a plant which has recovered is as it was.
        if abs(change := step((first, end), spells[-1])) >= _SMALLEST_CHANGE:
            levels[first:end] = np.exp(-change) if end - first >= _SHORTEST_SPELL else np.nan
    # A spell can take in odd days. Those that gave nearly as much as today must not be scaled up.
    present = weighted_median(logs[spells[-1][0] :], weights[spells[-1][0] :])
    levels[(levels < 1) & (logs > present + np.log(levels) / 2)] = 1
    # A day that says nothing keeps the level of the day before.
    return np.asarray(levels[(np.cumsum(is_known) - 1).clip(min=0)])


def _under_one_sky(ratios: DailyRatios) -> np.ndarray:
    """The ratios as they would be on the brightest day. NaN stays.

    A wrong tilt, shade or a weather model's bias makes them depend on the sky. That is measured
    from one day to the next, where a change of level spoils only one pair.
    """
    is_known = np.isfinite(ratios.whole)
    rise, run = np.diff(np.log(ratios.whole[is_known])), np.diff(ratios.brightness[is_known])
    differs = np.abs(run) > _OTHER_SKY
    slopes = np.append(rise[differs] / run[differs], 0)
    slope = weighted_median(slopes, np.append(np.abs(run[differs]), _PRIOR_RUN))
    return np.asarray(ratios.whole * np.exp(slope * (1 - ratios.brightness)))


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """Interpolated between the values on either side of half the weight."""
    order = np.argsort(values)
    middles = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(weights.sum() / 2, middles, values[order]))


def _running_median(values: np.ndarray, width: int) -> np.ndarray:
    """It drops odd days and keeps steps. The first and last days share their nearest window."""
    windows = np.lib.stride_tricks.sliding_window_view(values, width)
    return np.asarray(np.pad(np.median(windows, axis=1), width // 2, "edge"))


def _partition(values: np.ndarray, weights: np.ndarray, thresholds: _Thresholds) -> list[int]:
    """The edges of the stretches with the least weighted squares, at a penalty for each."""
    weight, total = (np.append(0, np.cumsum(terms)) for terms in (weights, weights * values))
    cost = np.append(0, np.full(len(values), np.inf))
    start = np.zeros(len(cost), int)
    for end in range(thresholds.days, len(cost)):
        starts = slice(end - thresholds.days + 1)
        explained = (total[end] - total[starts]) ** 2 / (weight[end] - weight[starts])
        options = cost[starts] - explained + thresholds.penalty
        start[end], cost[end] = options.argmin(), options.min()
    edges = [len(values)]
    while edges[0]:
        edges.insert(0, int(start[edges[0]]))
    return edges
