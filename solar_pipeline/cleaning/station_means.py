"""A station's checked readings as means over a regular grid of intervals."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.irradiance_flags import IRRADIANCE, Readings
from solar_pipeline.config.site import Site
from solar_pipeline.solar.position import HOUR, sun_over

_MIN_COVERAGE = 0.75


def interval_start(site: Site, time: pd.Timestamp, step: pd.Timedelta) -> pd.Timestamp:
    """The start of the interval that holds `time`. The grid keeps the site's standard time."""
    zone = ZoneInfo(site.timezone)
    offset = min(pd.Timedelta(zone.utcoffset(datetime(2025, month, 1))) for month in (1, 7))
    return ((time.tz_convert("UTC") + offset).floor(step) - offset).as_unit("us")


def grid(
    site: Site, first: pd.Timestamp, last: pd.Timestamp, step: pd.Timedelta
) -> pd.DatetimeIndex:
    """The starts of the intervals from the one holding `first` to the one holding `last`."""
    ends = (interval_start(site, time, step) for time in (first, last))
    return pd.date_range(*ends, freq=step, unit="us")


def resample(
    site: Site, rows: pd.DataFrame, starts: pd.DatetimeIndex, step: pd.Timedelta
) -> pd.DataFrame:
    """Means by interval, and `available_at`: the interval's end plus its readings' longest delay.

    `rows` are in time order, and none is longer than `step`. A mean needs three quarters of its
    interval; beyond an hour, irradiance needs every hour that is not night. Gaps stay NaN. Wind
    becomes `wind_speed_ms`, `wind_east_ms` and `wind_north_ms`.
    """
    fine = min(step, HOUR)
    parts = step // fine
    count = len(starts) * parts
    seconds = rows["step_s"].to_numpy(float)
    begins, arrivals = (
        (pd.DatetimeIndex(rows[name]) - starts[0]).total_seconds().to_numpy()
        for name in ("valid_at", "available_at")
    )
    slot = ((begins + seconds / 2) // fine.total_seconds()).astype(int)
    inside = (slot >= 0) & (slot < count)
    # Where two sources give GHI, the finer one is the station's own.
    has_ghi = inside & rows["ghi_wm2"].notna().to_numpy()
    finest = np.full(count, np.inf)
    np.minimum.at(finest, slot[has_ghi], seconds[has_ghi])
    inside[has_ghi] = seconds[has_ghi] == finest[slot[has_ghi]]

    values = Readings(site, rows).usable()
    bearing = np.radians(values.pop("wind_direction_deg"))
    values["wind_east_ms"] = -values["wind_speed_ms"] * np.sin(bearing)
    values["wind_north_ms"] = -values["wind_speed_ms"] * np.cos(bearing)
    means = {}
    for name, column in values.items():
        known = inside & ~np.isnan(column)
        covered = np.bincount(slot[known], seconds[known], count)
        total = np.bincount(slot[known], (column * seconds)[known], count)
        means[name] = total / np.where(
            covered >= _MIN_COVERAGE * fine.total_seconds(), covered, np.nan
        )
    if parts > 1:
        means = _join_hours(site, means, starts)

    interval = slot[inside] // parts
    unread = ((interval + 1) * step.total_seconds() - (begins + seconds)[inside]).clip(min=0)
    ready = np.full(len(starts), np.nan)
    np.fmax.at(ready, interval, arrivals[inside] + unread)
    available_at = starts[0] + pd.to_timedelta(np.round(ready * 1e6), unit="us")
    return pd.DataFrame(means | {"available_at": available_at.as_unit("us")}, index=starts)


def _join_hours(
    site: Site, hourly: dict[str, np.ndarray], starts: pd.DatetimeIndex
) -> dict[str, np.ndarray]:
    hours = pd.date_range(starts[0], periods=len(hourly["ghi_wm2"]), freq=HOUR)
    is_night = sun_over(site, hours)["is_night"].to_numpy().reshape(len(starts), -1)
    means = {}
    for name, column in hourly.items():
        values = column.reshape(is_night.shape)
        known = ~np.isnan(values)
        is_enough = (known | is_night).all(axis=1) & known.any(axis=1)
        # Many loggers sleep at night, when irradiance is zero whether or not it was recorded.
        divisor = values.shape[1] if name in IRRADIANCE else known.sum(axis=1)
        means[name] = np.nansum(values, axis=1) / np.where(is_enough, divisor, np.nan)
    return means
