"""The `[nowcast]` section."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from solar_pipeline.config.base import Duration
from solar_pipeline.config.task import TaskSettings

_MINUTE, _HOUR, _DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
_LONGEST_HORIZON = timedelta(days=7)


class NowcastSettings(TaskSettings):
    """GHI at a station, from its own telemetry."""

    sites: tuple[str, ...] | None = Field(default=None, min_length=1)
    """The stations. By default the sites that measure GHI and have no capacity, or else the plants
    that measure it."""
    resolution: Duration = _MINUTE
    """Minutes that divide an hour, or hours that divide a day. No finer than the readings."""
    horizons: tuple[Duration, ...] = Field(default=(timedelta(minutes=15),), min_length=1)
    """From the newest known interval's start to the target's start: multiples of `resolution`, up
    to `"7d"`. Memory grows with their number."""
    lags: int = Field(default=15, ge=1, le=120)
    """Intervals in the input sequence, from 1 to 120."""
    clear_sky: Literal["auto", "solis", "ineichen", "haurwitz", "empirical"] = "auto"
    """With `"auto"`, the baselines take the model that best fits each station's clear intervals.
    Trained models use Solis, unless this names `ineichen` or `haurwitz`."""
    cloud_cover: bool = False
    """Adds the target's forecast `cloud_cover_pct`, from the newest run that had arrived."""

    @field_validator("resolution")
    @classmethod
    def _tiles_the_day(cls, step: timedelta) -> timedelta:
        unit, whole = (_MINUTE, _HOUR) if step <= _HOUR else (_HOUR, _DAY)
        if step < _MINUTE or step % unit or whole % step:
            raise ValueError(
                "must be whole minutes that divide an hour, or whole hours that divide a day; "
                'use one like "1min", "5min", "30min", "1h" or "1d"'
            )
        return step

    @field_validator("horizons")
    @classmethod
    def _in_order(cls, horizons: tuple[timedelta, ...]) -> tuple[timedelta, ...]:
        return tuple(sorted(set(horizons)))

    @model_validator(mode="after")
    def _horizons_fit(self) -> Self:
        for horizon in self.horizons:
            if not self.resolution <= horizon <= _LONGEST_HORIZON or horizon % self.resolution:
                raise ValueError(
                    f"the horizon of {horizon / _MINUTE:g}min does not fit; set `horizons` to "
                    f"multiples of the resolution, {self.resolution / _MINUTE:g}min, up to 7d"
                )
        return self
