"""The `[nowcast]` section."""

from datetime import timedelta

from solar_pipeline.config.base import Duration
from solar_pipeline.config.task import TaskSettings


class NowcastSettings(TaskSettings):
    """GHI at a station, from its own telemetry."""

    resolution: Duration = timedelta(minutes=1)
    horizons: tuple[Duration, ...] = (timedelta(minutes=15),)
