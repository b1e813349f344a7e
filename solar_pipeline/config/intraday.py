"""The `[intraday]` section."""

from datetime import timedelta
from typing import Literal

from pydantic import Field, field_validator

from solar_pipeline.config.base import Duration
from solar_pipeline.config.task import TaskSettings

_HOUR = timedelta(hours=1)
_LONGEST_HORIZON = timedelta(hours=24)


class IntradaySettings(TaskSettings):
    """Hourly plant power a few hours past the newest known hour."""

    horizons: tuple[Duration, ...] = Field(default=(_HOUR, 3 * _HOUR, 6 * _HOUR), min_length=1)
    stations: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    stale_after: Duration = Field(default=2 * _HOUR, gt=timedelta(0))
    loss: Literal["l1", "l2"] = "l2"

    @field_validator("horizons")
    @classmethod
    def _whole_hours(cls, horizons: tuple[timedelta, ...]) -> tuple[timedelta, ...]:
        if any(horizon % _HOUR or not _HOUR <= horizon <= _LONGEST_HORIZON for horizon in horizons):
            raise ValueError('each must be a whole number of hours from "1h" to "24h"')
        return tuple(sorted(set(horizons)))
