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
    """Whole hours from 1 to 24, where `1h` is the hour after the newest known one. Any of the next
    three keys replaces it with rolling issues."""
    resolution: Step | None = None
    """The step, as a day ahead. By default an hour."""
    every: Duration | None = None
    """The time between issues: such a step, or whole hours that divide a day. By default the
    resolution."""
    ahead: Duration | None = None
    """How far an issue reaches: a multiple of the resolution, up to `"7d"`. By default `"6h"`."""
    target: Literal["delivered", "available"] = "delivered"
    """`"delivered"` learns and scores curtailed intervals. With `"available"` they count as
    missing."""
    stations: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """For each plant, the sites whose measured weather it reads in place of its own, like `{ north
    = ["north", "mast1"] }`."""
    stale_after: Duration = Field(default=2 * _HOUR, gt=timedelta(0))
    """The silence after which a forecast is a fallback."""
    loss: Literal["l1", "l2"] = "l2"
    """What the ensemble's weights, `ftdnn`, `linear` and `mlp` minimise."""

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
