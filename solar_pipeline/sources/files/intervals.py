"""The interval that each stamp stands for, and its own part of a running total or mean."""

from collections.abc import Callable
from datetime import timedelta

import numpy as np
import pandas as pd

from solar_pipeline.config.quantities import Period

MAX_STEP_S = 6 * 3600
_USUAL_STEPS_S = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600])
_DAY_S = 86400
_SERIES_S = 2**35  # longer than any period, so that all can share one time axis
_NEVER_NEGATIVE = ("_wm2", "_mw", "_pct", "_mmh", "_cmh")


def snap(seconds: np.ndarray) -> np.ndarray:
    """Whole seconds, without the jitter of loggers and spreadsheets: 15:59:59 becomes 16:00."""
    whole = seconds.astype(np.int64)
    if len(whole) > 1 and (whole == seconds).all() and _has_no_jitter(whole):
        return whole
    gaps = np.diff(np.unique(np.round(seconds)))
    typical = np.median(gaps) if len(gaps) else 60
    minutes = np.round(seconds / 60) * 60
    is_near = (typical >= 55) & (np.abs(seconds - minutes) <= typical / 10)
    return np.where(is_near, minutes, np.round(seconds)).astype(np.int64)


def _has_no_jitter(seconds: np.ndarray) -> bool:
    """The usual cases, which a large file should not pay a sort for."""
    gaps = np.diff(seconds)
    return not (seconds % 60).any() or bool(gaps.min() > 0 and (gaps < 55).mean() > 0.5)


def infer_steps(
    seconds: np.ndarray, runs: np.ndarray | None, *, ends: bool, fallback: int | None = None
) -> np.ndarray | None:
    """Each row's step in seconds, or None if no series has two stamps to tell it from.

    A spacing that repeats is a step, so the step may change along the way. Any other is a gap, and
    the rows beside it keep their neighbours' step. `runs` numbers the rows' forecast runs. `ends`
    says that stamps end their intervals.
    """
    if step := _only_step(seconds, runs):
        return np.full(len(seconds), step)
    rows = pd.DataFrame({"run": 0 if runs is None else runs, "at": -seconds if ends else seconds})
    grouped = rows.groupby(["run", "at"])
    stamps = grouped.size().index.to_frame(index=False)
    gaps = -stamps.groupby("run")["at"].diff(-1)
    if not gaps.count():
        return None if fallback is None else np.full(len(seconds), fallback)
    usual = _usual_step(gaps.dropna())
    repeats = gaps.groupby((gaps != gaps.shift()).cumsum()).transform("size")
    # Weather models widen their step for the last few hours of a run; in measurements, a few
    # equal gaps in a row are chance.
    is_step = (repeats >= (8 if runs is None else 2)) & (gaps <= MAX_STEP_S) | (gaps == usual)
    steps = gaps.where(is_step).groupby(stamps["run"]).ffill()
    steps = steps.groupby(stamps["run"]).bfill().fillna(usual)
    # A stretch too short to count as a step of its own still must not overlap the next row.
    is_finer = (gaps < steps) & (repeats >= 2) & gaps.isin(_USUAL_STEPS_S)
    return steps.mask(is_finer, gaps).to_numpy(np.int64)[grouped.ngroup().to_numpy()]


def _only_step(seconds: np.ndarray, runs: np.ndarray | None) -> int | None:
    """The spacing of series that are in order and without a gap, which most are."""
    gaps = np.diff(seconds) if runs is None else np.diff(seconds)[np.diff(runs) == 0]
    is_regular = len(gaps) > 0 and gaps.min() == gaps.max() > 0
    return int(gaps[0]) if is_regular and (runs is None or (np.diff(runs) >= 0).all()) else None


def _usual_step(gaps: pd.Series) -> int:
    counts = gaps.value_counts()
    if counts.iloc[0] >= 0.3 * len(gaps):
        return int(counts.index[counts == counts.iloc[0]].min())
    # No spacing stands out: the stamps jitter, or most rows are missing.
    lower = gaps.quantile(0.25)
    nearest = _USUAL_STEPS_S[np.abs(np.log(_USUAL_STEPS_S / lower)).argmin()]
    return int(nearest if lower < 1.5 * _USUAL_STEPS_S[-1] else lower)


def amounts_from_totals(
    totals: np.ndarray,
    ends: np.ndarray,
    steps: np.ndarray,
    issues: np.ndarray | None,
    clock: np.ndarray,
    is_night: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """What each interval added to a running total; NaN where the reading before it is missing.

    All times are in seconds, and `clock` is the file's own. A forecast's totals start at its issue
    time. Any other total restarts where it collapses, and also every day at the time of day where
    nearly all collapses happen: a restart does not show when the new day soon overtakes the old.
    Where `is_night` says so of a gap, the logger slept, and the evening's last reading still holds.
    """
    runs = np.zeros(len(ends), np.int64) if issues is None else issues
    readings = pd.Series(totals, pd.MultiIndex.from_arrays([runs, ends])).dropna()
    readings = readings[~readings.index.duplicated()]
    before = readings.reindex(pd.MultiIndex.from_arrays([runs, ends - steps])).to_numpy()
    if is_night is not None and issues is None and len(readings):
        known = readings.droplevel(0).sort_index()
        last = known.index.searchsorted(ends) - 1
        gaps = np.flatnonzero(np.isnan(before) & ~np.isnan(totals) & (last >= 0))
        slept = gaps[is_night(known.index.to_numpy()[last[gaps]], (ends - steps)[gaps])]
        before = before.copy()
        before[slept] = known.to_numpy()[last[slept]]
    restarts = totals < before / 2
    if issues is not None:
        restarts |= ends - steps <= issues
    elif restarts.sum() >= 2:
        times, counts = np.unique(clock[restarts] % _DAY_S, return_counts=True)
        if counts.max() >= 0.8 * counts.sum():
            restarts |= clock % _DAY_S == times[counts.argmax()]
    # Rounding in the file can make a total dip slightly.
    return np.where(restarts, totals, np.clip(totals - before, 0, None))


def period_starts(
    ends: np.ndarray, issues: np.ndarray | None, period: str | timedelta
) -> np.ndarray:
    """Where each value's period began: at its run's start, or at the last mark before its end.

    Marks count from the run's start, or without runs from midnight UTC.
    """
    origin = np.zeros_like(ends) if issues is None else issues
    if isinstance(period, str):
        return origin
    length = int(period.total_seconds())
    return np.asarray(origin + (ends - origin - 1) // length * length)


def since_previous(
    quantity: str,
    values: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    series: np.ndarray,
    is_mean: np.ndarray | bool,
) -> tuple[np.ndarray, np.ndarray]:
    """From means or totals over growing periods to the part that each adds to the one before.

    Returns where that part begins, and its mean or its amount. Times are in seconds.
    """
    totals = values * np.where(is_mean, ends - starts, 1)
    period = pd.DataFrame({"series": series, "start": starts}).groupby(["series", "start"]).ngroup()
    keys = period.to_numpy() * _SERIES_S + (ends - starts)
    given = np.flatnonzero(~np.isnan(values) & (ends > starts))
    known, first = np.unique(keys[given], return_index=True)
    position = np.searchsorted(known, keys) - 1
    before = np.append(given[first], 0)[position]
    has_before = np.append(known, -1)[position] // _SERIES_S == period.to_numpy()
    begins = np.where(has_before, ends[before], starts)
    added = totals - np.where(has_before, totals[before], 0)
    added = added / np.where(is_mean, (ends - begins).clip(min=1), 1)
    # The file's rounding grows with the period, and can take a dark hour below zero.
    is_signed = np.logical_and(is_mean, not quantity.endswith(_NEVER_NEGATIVE))
    return begins, np.where(ends > starts, np.where(is_signed, added, added.clip(min=0)), np.nan)


def over_own_step(
    quantity: str,
    values: np.ndarray,
    ends: np.ndarray,
    steps: np.ndarray,
    issues: np.ndarray | None,
    period: Period,
    is_mean: bool,
) -> np.ndarray:
    """`since_previous` for a table's rows: NaN where the row before is missing."""
    starts = period_starts(ends, issues, period)
    runs = np.zeros_like(ends) if issues is None else issues
    begins, added = since_previous(quantity, values, starts, ends, runs, is_mean)
    return np.where(begins == ends - steps, added, np.nan)
