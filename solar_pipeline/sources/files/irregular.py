"""Rows that were written whenever a value changed, put on a regular grid."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from solar_pipeline.config.file_source import FileSource
from solar_pipeline.sources.files.sites import SiteRows

_GRID_STEPS_S = np.array([300, 600, 900, 1800, 3600])
_LONGEST_HELD_S = 3600
_HOUR_S, _DAY_S = 3600, 86400
_FEWEST_ODD_ROWS, _FEWEST_REGULAR_ROWS = 4, 20
_NOT_AVERAGED = ("is_curtailed", "is_estimated", "curtailment_reason", "wind_direction_deg")


def on_a_grid(
    source: FileSource, rows: SiteRows, stamps: np.ndarray, steps: np.ndarray
) -> SiteRows | None:
    """The rows with each irregular day replaced by regular ones. None if there is no such day.

    `stamps` and their `steps` are in seconds. A total is interpolated, and a rate is averaged.
    """
    if _has_own_lengths(source, rows) or not (np.diff(stamps) % steps[1:]).any():
        return None
    times, first = np.unique(stamps, return_index=True)
    # Days part at the site's midnight, where a change of step splits no output.
    east = round(rows.site.longitude / 15) * _HOUR_S
    days = (times + east) // _DAY_S
    odd_days = _irregular_days(times, steps[first], days, is_exact=bool(source.accumulated))
    if not len(odd_days):
        return None
    is_odd = np.isin(days, odd_days)
    step = _grid_step(source, np.diff(times), is_odd[1:])
    grid = (odd_days[:, None] * _DAY_S - east + np.arange(0, _DAY_S, step)).ravel()
    grid = grid[(grid > times[0] - step) & (grid < times[-1] + step)]
    starts = grid - {"start": 0, "middle": step // 2, "end": step}[source.label]
    # The row that is in force at each of the grid's times.
    held = first[(np.searchsorted(times, grid, "right") - 1).clip(min=0)]

    exact = rows.stamped_at.dt.as_unit("s").astype("int64").to_numpy()  # `stamps` are rounded
    kept = np.flatnonzero(~np.isin((stamps + east) // _DAY_S, odd_days))
    order = np.argsort(stamped := np.append(stamps[kept], grid), kind="stable")
    taken, cells = np.append(kept, held)[order], {}
    for quantity, column in rows.columns.items():
        if quantity in _NOT_AVERAGED:
            cells[column] = rows.table.cells[column].take(taken)
            continue
        values = rows.table.numbers(column).to_numpy()
        known = pd.Series(values, exact).dropna().groupby(level=0).last()
        if known.empty:
            gridded = np.full(len(grid), np.nan)
        elif quantity in source.accumulated:
            gridded = _totals_at(known, grid)
        else:
            gridded = _means(known, starts, step)
        cells[column] = pa.array(np.append(values[kept], gridded)[order])
    table = replace(rows.table, cells=cells, lines=rows.table.lines[taken])
    stamped_at = pd.Series(pd.to_datetime(stamped[order], unit="s", utc=True))
    return replace(rows, table=table, stamped_at=stamped_at)


def _has_own_lengths(source: FileSource, rows: SiteRows) -> bool:
    """Forecasts, notices, amounts per interval, and rows whose `step` the user has stated."""
    has_amounts = any(
        source.unit(name).is_amount and name not in source.accumulated for name in rows.columns
    )
    is_stated = source.step is not None and not source.accumulated
    return has_amounts or is_stated or rows.issued_at is not None or rows.ends_at is not None


def _irregular_days(
    times: np.ndarray, steps: np.ndarray, days: np.ndarray, is_exact: bool
) -> np.ndarray:
    """Those where many gaps are no multiple of the step. Only a total minds a little jitter."""
    in_steps = np.diff(times) / steps[1:]
    is_odd = np.abs(in_steps - in_steps.round().clip(min=1)) > (0 if is_exact else 0.2)
    by_day = pd.Series(is_odd).groupby(days[1:]).agg(["sum", "mean"])
    is_irregular = (by_day["sum"] >= _FEWEST_ODD_ROWS) & (by_day["mean"] > 1 / 4)
    return np.asarray(by_day.index[is_irregular], np.int64)


def _grid_step(source: FileSource, gaps: np.ndarray, is_odd: np.ndarray) -> int:
    """That of the file's regular days, into which its exporter later turns the others too."""
    if source.step is not None:
        return int(source.step.total_seconds())
    usual = np.median(gaps[~is_odd] if (~is_odd).sum() >= _FEWEST_REGULAR_ROWS else gaps)
    return int(
        _GRID_STEPS_S[min(np.searchsorted(_GRID_STEPS_S, 0.9 * usual), len(_GRID_STEPS_S) - 1)]
    )


def _totals_at(totals: pd.Series, grid: np.ndarray) -> np.ndarray:
    """Over a long silence a total stood still if it hardly moved, and is otherwise unknown."""
    times, values = totals.index.to_numpy(), totals.to_numpy()
    gaps, rises = np.diff(times, append=times[-1]), np.diff(values, append=values[-1])
    before = np.searchsorted(times, grid, "right") - 1
    usual_rise = np.median(rises[rises > 0]) if (rises > 0).any() else 0
    is_long = gaps > 1.5 * _LONGEST_HELD_S
    is_held = (rises < 0) | (is_long & (rises <= 2 * usual_rise))
    found = np.where(is_held[before], values[before], np.interp(grid, times, values))
    is_unknown = (is_long & ~is_held)[before] & (grid > times[before])
    return np.where(is_unknown | (before < 0) | (grid > times[-1]), np.nan, found)


def _means(rates: pd.Series, starts: np.ndarray, step: int) -> np.ndarray:
    """Each value holds until the next: zero for any length of time, any other for an hour."""
    times, values = rates.index.to_numpy(), rates.to_numpy()[:-1]
    gaps = np.diff(times)
    seconds = np.where((gaps <= _LONGEST_HELD_S) | (values == 0), gaps, 0)

    def within(amounts: np.ndarray) -> np.ndarray:
        so_far = np.append(0, amounts.cumsum())
        return np.asarray(
            np.interp(starts + step, times, so_far) - np.interp(starts, times, so_far)
        )

    covered = within(seconds)
    return np.asarray(within(values * seconds) / np.where(covered >= step / 2, covered, np.nan))
