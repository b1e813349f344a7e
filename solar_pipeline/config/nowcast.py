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
    resolution: Duration = _MINUTE
    horizons: tuple[Duration, ...] = Field(default=(timedelta(minutes=15),), min_length=1)
    lags: int = Field(default=15, ge=1, le=120)
    clear_sky: Literal["auto", "solis", "ineichen", "haurwitz", "empirical"] = "auto"
    cloud_cover: bool = False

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
