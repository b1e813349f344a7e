"""From a local clock to UTC, across its daylight-saving changes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from solar_pipeline.sources.files.tables.periods import counted_in_utc
from solar_pipeline.sources.files.tables.stamps import Stamps

_SECOND = pd.Timedelta(seconds=1)


def to_utc(stamps: Stamps, zone: str, series: pd.Series | None = None) -> pd.Series:
    """UTC times, with NaT for those the clock skipped.

    Of a time that the clock shows twice, the row that comes first in its series is the earlier;
    in a file that runs backwards, the later.
    """
    if stamps.since_midnight is None:
        return _by_clock(stamps, zone, series)
    # A period's last second is on the period's own clock, while its end may be on the next.
    back = np.timedelta64(int(stamps.ends_periods), "s")
    times = _by_clock(replace(stamps, clock=stamps.clock - back), zone, series) + back
    return times.mask(*counted_in_utc(stamps.clock, stamps.since_midnight, zone))


def _by_clock(stamps: Stamps, zone: str, series: pd.Series | None) -> pd.Series:
    offset = stamps.offsets_in(zone)
    written = pd.Series(stamps.clock - offset).dt.tz_localize("UTC")
    is_local = np.isnat(offset) & ~np.isnat(stamps.clock)
    if not is_local.any():
        return written
    if zone == "UTC":
        return pd.Series(np.where(is_local, stamps.clock, written.values)).dt.tz_localize("UTC")
    clock = pd.Series(stamps.clock)[is_local]
    times = _localize(clock, zone, summer=True)
    # The moment of a change has two readings, and interval ends often use the old clock's.
    by_old_clock = _localize(clock - _SECOND, zone, summer=True) + _SECOND
    late = _localize(clock, zone, summer=False)
    early = times.where(~(by_old_clock < times), by_old_clock)
    twofold = (early != late) & late.notna()
    at_skip = times.isna() & by_old_clock.notna()
    if twofold.any() or at_skip.any():
        labels = pd.Series(0 if series is None else pd.factorize(series)[0], written.index)
        labels = labels[is_local]
        steps = clock.groupby(labels).diff()
        runs_forward = (steps > pd.Timedelta(0)).sum() >= (steps < pd.Timedelta(0)).sum()
        same = clock[twofold].groupby([labels[twofold], clock[twofold]])
        rank, count = same.cumcount(ascending=bool(runs_forward)), same.transform("size")
        chosen = early[twofold].where(rank < count / 2, late[twofold])
        times[twofold] = chosen.where(count > 1, times[twofold])
        taken = pd.MultiIndex.from_arrays([labels, times])
        is_free = ~pd.MultiIndex.from_arrays([labels, by_old_clock]).isin(taken)
        times = times.mask(at_skip & is_free, by_old_clock)
    written[is_local] = times
    return written


def _localize(clock: pd.Series, zone: str, summer: bool) -> pd.Series:
    local = clock.dt.tz_localize(zone, ambiguous=np.full(len(clock), summer), nonexistent="NaT")
    return local.dt.tz_convert("UTC")
