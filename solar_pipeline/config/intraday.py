"""The `[intraday]` section."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from solar_pipeline.config.base import STEPS, Duration, Step
from solar_pipeline.config.task import PlantTaskSettings

_HOUR = timedelta(hours=1)
_LONGEST_HORIZON = timedelta(hours=24)
_LONGEST_WINDOW = timedelta(days=7)
_DEFAULT_WINDOW = timedelta(hours=6)


class IntradaySettings(PlantTaskSettings):
    """Plant power from telemetry: at hourly `horizons`, or rolling over a window `ahead`."""

    horizons: tuple[Duration, ...] = Field(default=(_HOUR, 3 * _HOUR, 6 * _HOUR), min_length=1)
    resolution: Step | None = None
    every: Duration | None = None
    ahead: Duration | None = None
    target: Literal["delivered", "available"] = "delivered"
    stations: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    stale_after: Duration = Field(default=2 * _HOUR, gt=timedelta(0))
    loss: Literal["l1", "l2"] = "l2"

    @property
    def is_rolling(self) -> bool:
        """Whether `resolution`, `every` and `ahead` replace `horizons`."""
        return any(key is not None for key in (self.resolution, self.every, self.ahead))

    @property
    def step(self) -> timedelta:
        """The length of a forecast interval."""
        return self.resolution or _HOUR

    @property
    def issue_interval(self) -> timedelta:
        """The time between two issues."""
        return self.every or self.step

    @property
    def window(self) -> timedelta:
        """How far an issue reaches."""
        return (self.ahead or _DEFAULT_WINDOW) if self.is_rolling else self.horizons[-1]

    @field_validator("every")
    @classmethod
    def _on_the_clock(cls, every: timedelta | None) -> timedelta | None:
        if every is None or every in STEPS:
            return every
        if every < _HOUR or every % _HOUR or timedelta(days=1) % every:
            raise ValueError(
                "must be 5 minutes or more that divide an hour, or whole hours that divide a day; "
                'use one like "15min", "1h" or "6h"'
            )
        return every

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        if self.ahead is None:
            return self
        if not self.step <= self.ahead <= _LONGEST_WINDOW or self.ahead % self.step:
            raise ValueError(
                f"`ahead` must be a multiple of the resolution, {self.step.seconds // 60}min, "
                'up to "7d"'
            )
        return self

    @field_validator("horizons")
    @classmethod
    def _whole_hours(cls, horizons: tuple[timedelta, ...]) -> tuple[timedelta, ...]:
        if any(horizon % _HOUR or not _HOUR <= horizon <= _LONGEST_HORIZON for horizon in horizons):
            raise ValueError('each must be a whole number of hours from "1h" to "24h"')
        return tuple(sorted(set(horizons)))
