"""A site's intervals and local days.

Intervals start on the site's local hour, which in some zones is not a whole hour of UTC.
"""

import functools
from datetime import time, timedelta
from typing import TypeAlias

import numpy as np
import pandas as pd

MINUTE, HOUR, DAY = pd.Timedelta(minutes=1), pd.Timedelta(hours=1), pd.Timedelta(days=1)

EPOCH = pd.Timestamp(0, tz="UTC")
BEGINNING = pd.Timestamp("1900", tz="UTC")  # before any data
Times: TypeAlias = pd.Series | pd.DatetimeIndex


@functools.cache
def hour_offset(zone: str) -> pd.Timedelta:
    """How long after the UTC hour the zone's hours start: 30 minutes in India."""
    return -pd.Timedelta(pd.Timestamp("2025-01-01", tz=zone).utcoffset()) % HOUR


def floor_to(times: Times, step: pd.Timedelta, zone: str) -> pd.DatetimeIndex:
    """The start of the interval that holds each time."""
    instants = times.values.astype("M8[us]")
    return pd.DatetimeIndex(instants - _past_the_line(instants, step, zone), tz="UTC")


def ceil_to(times: Times, step: pd.Timedelta, zone: str) -> pd.DatetimeIndex:
    """The first start of an interval at or after each time."""
    instants, length = times.values.astype("M8[us]"), np.timedelta64(step, "us")
    return pd.DatetimeIndex(
        instants + (length - _past_the_line(instants, step, zone)) % length, tz="UTC"
    )


def _past_the_line(instants: np.ndarray, step: pd.Timedelta, zone: str) -> np.ndarray:
    first_line = np.datetime64(0, "us") + np.timedelta64(hour_offset(zone), "us")
    return np.asarray((instants - first_line) % np.timedelta64(step, "us"))


def to_local(times: Times, zone: str) -> pd.DatetimeIndex:
    """What the zone's clocks show at these instants."""
    return pd.DatetimeIndex(times).tz_convert(zone).tz_localize(None)


def from_local(clock: Times, zone: str) -> pd.DatetimeIndex:
    """Clock times in UTC. A skipped one moves forward, and a repeated one means the first."""
    local = pd.DatetimeIndex(clock).tz_localize(
        zone, ambiguous=np.ones(len(clock), bool), nonexistent="shift_forward"
    )
    return local.tz_convert("UTC").as_unit("us")


def local_day(instant: pd.Timestamp, zone: str) -> pd.Timestamp:
    """The day in `zone` that holds the instant, as a naive midnight."""
    return instant.tz_convert(zone).tz_localize(None).normalize()


def enumerate_repeats(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each position `counts` times, and which repeat it is: [2, 1] gives [0, 0, 1], [0, 1, 0]."""
    position = np.arange(len(counts)).repeat(counts)
    return position, np.arange(len(position)) - (np.cumsum(counts) - counts)[position]


def times_of_day(every: timedelta) -> list[time]:
    """Midnight, and each `every` after it."""
    return list(pd.date_range("2000-01-01", periods=DAY // every, freq=every).time)
