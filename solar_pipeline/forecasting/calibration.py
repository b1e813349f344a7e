"""Calibration on past errors: a shift of the median, and a split-conformal stretch around it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

MIN_ROWS = 30
# Of the error scale, added to each distance. It gives point forecasts a width, and must stay small:
# it also evens out the widths that a model has rightly told apart.
_SPREAD_FLOOR = 0.005
_LEAST_MULTIPLE = 0.05
_SKY_EDGES = (1 / 3, 2 / 3)  # the dull, the middling and the bright third of the forecasts
# Site-days at which a group's own errors and those of the wider group count the same.
_SKY_PRIOR_DAYS, _SITE_PRIOR_DAYS = 30, 20
_SHIFT_PRIOR_DAYS = 60  # at which half of the median's past miss is taken out
_MOST_SHIFT = 0.5  # of the median, so that a plant which is off stays off


@dataclass(frozen=True)
class Shift:
    """What to add to a forecast, in units of its error scale, at a low, middling and high sun."""

    heights: np.ndarray
    by_site: np.ndarray  # the last row is for a site without errors


def fit_shift(
    miss: np.ndarray, height: np.ndarray, site: np.ndarray, day: np.ndarray
) -> Shift | None:
    """Towards the shifts that would have left half of each site's outcomes under the median.

    `miss` is the outcome less the median, over the error scale, and any measure of the sun's
    `height` will do. One shift for the whole day would mend dawn at the cost of noon.
    """
    by_site, is_known = np.zeros((site.max(initial=0) + 2, 3)), np.isfinite(miss)
    miss, height, site, day = miss[is_known], height[is_known], site[is_known], day[is_known]
    if len(miss) < MIN_ROWS:
        return None
    heights = np.quantile(height, (1 / 6, 1 / 2, 5 / 6))
    cell = 3 * site + np.searchsorted((heights[1:] + heights[:-1]) / 2, height, side="right")
    # Sorted by cell, each one's median lies in its middle. A frame's groups take far longer.
    cells, counts = np.unique(cell, return_counts=True)
    ordered, starts = miss[np.lexsort((miss, cell))], np.cumsum(counts) - counts
    medians = (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
    days = np.bincount(np.unique(pd.factorize(day)[0] * by_site.size + cell) % by_site.size)[cells]
    by_site.flat[cells] = medians * days / (days + _SHIFT_PRIOR_DAYS)
    return Shift(heights, by_site)


def apply_shift(
    forecast: np.ndarray,
    shift: Shift,
    error_scale: np.ndarray,
    height: np.ndarray,
    quantiles: Sequence[float],
    site: np.ndarray,
) -> np.ndarray:
    """The forecast with all its quantiles moved alike. An unknown site is -1."""
    # Between two thirds the shift is interpolated, so that the day's curve has no steps.
    shares = np.column_stack([np.interp(height, shift.heights, third) for third in np.eye(3)])
    amount = (shares * shift.by_site[site.clip(max=len(shift.by_site) - 1)]).sum(axis=1)
    most = _MOST_SHIFT * forecast[:, list(quantiles).index(0.5)]
    return np.asarray(forecast + (amount * error_scale).clip(-most, most)[:, None])


@dataclass(frozen=True)
class Stretch:
    """Multiples of each quantile's distance from the median, with a column for each level."""

    sky_edges: np.ndarray
    by_sky: np.ndarray
    by_site: np.ndarray  # a further factor; the last row is for a site without errors


def fit_stretch(
    forecast: np.ndarray,
    actual: np.ndarray,
    error_scale: np.ndarray,
    quantiles: Sequence[float],
    site: np.ndarray,
    day: np.ndarray,
) -> Stretch | None:
    """The multiples that would have been right. Sites are numbered from 0.

    The forecasts must be out of sample. Returns None when they are too few to tell.
    """
    known = ~np.isnan(forecast[:, 0])
    if known.sum() < MIN_ROWS:
        return None
    forecast, error_scale, site = forecast[known], error_scale[known], site[known]
    levels, median = np.asarray(quantiles), forecast[:, [list(quantiles).index(0.5)]]
    scores = (actual[known, None] - median) / _spread(forecast, median, error_scale)
    # A day's rows err together, so a row is its share of one site-day of evidence.
    site_day = np.unique(day[known], return_inverse=True)[1] * (site.max() + 1) + site
    evidence = 1 / np.bincount(site_day)[site_day]

    def shrunk(values: np.ndarray, group: np.ndarray, prior: np.ndarray, days: int) -> np.ndarray:
        own_days = np.bincount(group, evidence)[:, None]
        trust = own_days / (own_days + days)
        return np.asarray(trust * _conformal(values, group, levels) + (1 - trust) * prior)

    fleet = _conformal(scores, np.zeros(len(site), int), levels)[0]
    brightness = _brightness(median, error_scale)
    edges = np.quantile(brightness, _SKY_EDGES)
    sky = np.searchsorted(edges, brightness)
    by_sky = np.tile(fleet, (len(edges) + 1, 1))
    by_sky[: sky.max() + 1] = shrunk(scores, sky, fleet, _SKY_PRIOR_DAYS)

    side = np.sign(levels - 0.5)
    widths = np.maximum(np.abs(by_sky[sky]), _LEAST_MULTIPLE)
    by_site = np.abs(shrunk(scores / widths, site, side, _SITE_PRIOR_DAYS))
    return Stretch(edges, by_sky, np.vstack([by_site, np.ones(len(levels))]))


def apply_stretch(
    forecast: np.ndarray,
    stretch: Stretch,
    error_scale: np.ndarray,
    quantiles: Sequence[float],
    site: np.ndarray,
) -> np.ndarray:
    """The forecast with each quantile moved to its calibrated distance. An unknown site is -1."""
    median = forecast[:, [list(quantiles).index(0.5)]]
    sky = np.searchsorted(stretch.sky_edges, _brightness(median, error_scale))
    multiple = stretch.by_sky[sky] * stretch.by_site[site.clip(max=len(stretch.by_site) - 1)]
    return np.asarray(median + multiple * _spread(forecast, median, error_scale))


def _spread(forecast: np.ndarray, median: np.ndarray, error_scale: np.ndarray) -> np.ndarray:
    return np.abs(forecast - median) + _SPREAD_FLOOR * error_scale[:, None] + 1e-12


def _brightness(median: np.ndarray, error_scale: np.ndarray) -> np.ndarray:
    """The kind of sky that is forecast: a plant's scale follows its clear-sky output."""
    return np.asarray(median[:, 0] / (error_scale + 1e-12))


def _conformal(scores: np.ndarray, group: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Shape (groups, levels): each column's quantile, or zero if that is on the wrong side.

    Order statistics at (n + 1) * level give the finite-sample coverage.
    """
    counts = np.bincount(group)
    found, columns = np.zeros((len(counts), len(levels))), np.arange(len(levels))
    parts = np.split(scores[np.argsort(group, kind="stable")], np.cumsum(counts)[:-1])
    for number in np.flatnonzero(counts):
        ordered = np.sort(parts[number], axis=0)
        rank = ((counts[number] + 1) * levels - 1).clip(0, counts[number] - 1)
        below, above = (ordered[to(rank).astype(int), columns] for to in (np.floor, np.ceil))
        found[number] = below + (above - below) * (rank % 1)
    return np.where(np.sign(found) == np.sign(levels - 0.5), found, 0.0)
