"""A station's checked readings as means over a regular grid of intervals."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.irradiance_flags import IRRADIANCE, Readings
from solar_pipeline.cleaning.resampling import resample
from solar_pipeline.config.site import Site
from solar_pipeline.solar.grid import HOUR
from solar_pipeline.solar.position import sun_over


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


def station_means(
    site: Site, rows: pd.DataFrame, starts: pd.DatetimeIndex, step: pd.Timedelta
) -> pd.DataFrame:
    """Means of the readings that passed their checks, by interval, with `available_at`.

    `rows` are in time order, and none is longer than `step`. A mean needs three quarters of its
    interval; beyond an hour, irradiance needs every hour that is not night. Gaps stay NaN. Wind
    becomes `wind_speed_ms`, `wind_east_ms` and `wind_north_ms`.
    """
    fine = min(step, HOUR)
    # Where two sources give GHI, the finer one is the station's own.
    slot = (rows["valid_at"] + pd.to_timedelta(rows["step_s"] / 2, unit="s") - starts[0]) // fine
    with_ghi = rows["step_s"].where(rows["ghi_wm2"].notna())
    is_kept = ~(with_ghi > with_ghi.groupby(slot).transform("min"))

    values = Readings(site, rows).usable()
    bearing = np.radians(values.pop("wind_direction_deg"))
    values["wind_east_ms"] = -values["wind_speed_ms"] * np.sin(bearing)
    values["wind_north_ms"] = -values["wind_speed_ms"] * np.cos(bearing)
    readings = rows[["valid_at", "step_s", "available_at"]].assign(**values)[is_kept]
    offset = starts[0] - starts[0].floor(fine)
    cells = resample(site, readings, fine, list(values), offset=offset).set_index("valid_at")
    cells = cells.reindex(pd.date_range(starts[0], starts[-1] + step, freq=fine, inclusive="left"))
    if fine == step:
        return cells.set_axis(starts)
    means = _join_hours(site, {name: cells[name].to_numpy() for name in values}, starts)
    delay = (cells["available_at"] - cells.index - fine).groupby((cells.index - starts[0]) // step)
    return pd.DataFrame(means | {"available_at": starts + step + delay.max().array}, index=starts)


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
