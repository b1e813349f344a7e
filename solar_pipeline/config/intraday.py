"""The `[intraday]` section."""

from datetime import timedelta

from solar_pipeline.config.base import Duration
from solar_pipeline.config.task import TaskSettings


class IntradaySettings(TaskSettings):
    """Hourly plant power a few hours past the newest known hour."""

    horizons: tuple[Duration, ...] = tuple(timedelta(hours=hours) for hours in (1, 3, 6))
