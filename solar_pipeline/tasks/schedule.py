"""Local days, their hours, and when their forecasts are issued."""

import functools
from datetime import time

import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)


def local_day(instant: pd.Timestamp, zone: str) -> pd.Timestamp:
    """The day in `zone` that holds the instant, as a naive midnight."""
    return instant.tz_convert(zone).tz_localize(None).normalize()


def issue_times(target_days: pd.DatetimeIndex, issue_time: time, zone: str) -> pd.DatetimeIndex:
    """Each target day's regular issue, in UTC.

    A clock time that is skipped moves forward, and one that occurs twice means the first.
    """
    clock = pd.Timedelta(hours=issue_time.hour, minutes=issue_time.minute)
    local = (target_days - DAY + clock).tz_localize(
        zone, ambiguous=np.ones(len(target_days), bool), nonexistent="shift_forward"
    )
    return local.tz_convert("UTC").as_unit("us")


@functools.lru_cache(maxsize=8)
def hours_of(first: pd.Timestamp, last: pd.Timestamp, issue_time: time, zone: str) -> pd.DataFrame:
    """`issued_at`, `valid_at` and `target_day` of every local hour of these days."""
    # Every zone's offset is a multiple of a quarter of an hour.
    instants = pd.date_range(first - DAY, last + 2 * DAY, freq="15min", tz="UTC", unit="us")
    local = instants.tz_convert(zone).tz_localize(None)
    is_start = (local.minute == 0) & (local >= first) & (local < last + DAY)
    days = local[is_start].normalize()
    return pd.DataFrame(
        {
            "issued_at": issue_times(days, issue_time, zone),
            "valid_at": instants[is_start],
            "target_day": days,
        }
    )
