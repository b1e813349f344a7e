"""Loggers that write nothing while the inverter is off. Their nights are zeros, and not gaps."""

import pandas as pd

from solar_pipeline.cleaning.flags import PEAK_WINDOW

_NIGHT_SHARE = 0.4  # such a logger's nights are at most this complete, against its days


def with_silent_nights(rows: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """The grid with zeros in those nights and their twilight, known with the next reading."""
    has_reading, is_night = rows["measured_mw"].notna(), rows["is_night"]
    if (has_reading | ~is_night).all():
        return rows

    def lately_complete(is_counted: pd.Series) -> pd.Series:
        read = has_reading.astype(float).where(is_counted).groupby(rows["plant"])
        return read.rolling(PEAK_WINDOW // step, min_periods=1).mean().set_axis(rows.index)

    sleeps = lately_complete(is_night) < _NIGHT_SHARE * lately_complete(~is_night)
    # A day without any reading stays one gap, or an outage of weeks would pass for many short ones.
    has_woken = has_reading.groupby(rows["plant_day"]).transform("any")
    is_asleep = sleeps & has_woken & ~has_reading & ~rows["is_daylight"]
    return rows.assign(
        measured_mw=rows["measured_mw"].mask(is_asleep, 0.0),
        available_at=rows["available_at"].mask(is_asleep, rows["available_at"].bfill()),
    )
