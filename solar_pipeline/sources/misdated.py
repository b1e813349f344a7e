"""Rows whose date cannot be right. One of them would pass for the end of the record."""

import numpy as np
import pandas as pd

from solar_pipeline.config.source import Role, Source
from solar_pipeline.schema.columns import PRICE_COLUMNS, value_columns
from solar_pipeline.solar.grid import DAY

_CLOCK_SLACK = pd.Timedelta(minutes=10)
_RUN_SLACK = DAY  # a vendor may deliver before a run's nominal time
_PLANNED = pd.Timedelta(days=32)  # schedules, and sheets that hold zeros for the days to come
_STRAY_GAP, _STRAY_SHARE = pd.Timedelta(days=60), 0.05
_LIVE = pd.Timedelta(days=3)


def without_misdated(
    source: Source, tables: dict[Role, pd.DataFrame], seen_at: pd.Timestamp
) -> tuple[dict[Role, pd.DataFrame], str | None]:
    """A file's rows but for the misdated ones, and a sentence on those.

    They are judged by when the file was first seen, so a row does not come true as time passes.
    """
    kept, wrong = {}, []
    for role, rows in tables.items():
        if "issued_at" in rows:
            times = rows["issued_at"]
            is_stated = source.kind in ("file", "sql", "grid") and not source.assumes_availability
            is_dropped = is_named = (times > seen_at + _RUN_SLACK) & is_stated
        else:
            times = rows["valid_at"]
            is_dropped, is_named = _misdated_readings(rows, seen_at)
        wrong.append(times[is_named])
        if not is_dropped.all():
            kept[role] = rows[~is_dropped] if is_dropped.any() else rows
    # A provider fills up the present day by itself, and the user could not correct it.
    if not (source.path and any(map(len, wrong))):
        return kept, None
    times = pd.concat(wrong)
    where = "in the future" if times.max() > seen_at else "far from all its other rows"
    return kept, (
        f"{len(times):,} row(s) are left out, such as that of {times.max():%Y-%m-%d %H:%M} UTC, "
        f"which lies {where}. Correct their dates, or the source's `timezone`"
    )


def _misdated_readings(rows: pd.DataFrame, seen_at: pd.Timestamp) -> tuple[pd.Series, pd.Series]:
    """Which to leave out, and which of those to name."""
    times, values = rows["valid_at"], rows[value_columns(rows.columns)]
    is_planned = times <= seen_at + _PLANNED
    has_reading = values.notna().any(axis="columns")
    has_plan = rows.filter(["scheduled_mw", "limit_mw", *PRICE_COLUMNS]).notna().any(axis="columns")
    is_future = (times > seen_at + _CLOCK_SLACK) & ~(is_planned & has_plan & ~has_reading)
    is_filler = is_future & is_planned & (values.fillna(0) == 0).all(axis="columns")
    # A plant that is back after months has only a few new rows at first.
    is_dropped = is_future | (is_stray(times) & (times < seen_at - _LIVE))
    return is_dropped, is_dropped & has_reading & ~is_filler


def is_stray(times: pd.Series) -> pd.Series:
    """Rows of a single day that lie months from the rest, as when their year was mistyped."""
    instants = np.sort(times.to_numpy("M8[us]"))
    firsts = instants[1:][np.diff(instants) > _STRAY_GAP.to_timedelta64()]
    if not len(firsts):
        return pd.Series(False, times.index)
    spells = times.groupby(firsts.searchsorted(times.to_numpy("M8[us]"), "right"))
    is_short = spells.transform("max") - spells.transform("min") <= DAY
    return is_short & (spells.transform("size") < _STRAY_SHARE * len(times))
