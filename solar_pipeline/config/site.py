"""A plant or a weather station."""

from datetime import date, datetime
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from solar_pipeline.config.base import Section, Zone

POOLED_SITE_ID = "all"


class CapacityChange(Section):
    """The plant's AC capacity from the local day `since` on."""

    since: date
    capacity_mw: float = Field(gt=0)


class Site(Section):
    """A place with data. With a `capacity_mw` it is a plant; without, a weather station."""

    id: str = Field(min_length=1, max_length=200)
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    timezone: Zone
    altitude_m: float = Field(default=0, ge=-500, le=9000)
    capacity_mw: float | None = Field(default=None, gt=0)
    capacity_changes: tuple[CapacityChange, ...] = ()
    tilt_deg: float | None = Field(default=None, ge=0, le=90)
    azimuth_deg: float | None = Field(default=None, ge=0, le=360)
    tracking: Literal["fixed", "single_axis"] | None = None
    ons_ids: tuple[str, ...] = ()
    ons_name: str | None = None
    accept: tuple[
        Literal["daylight", "capacity", "units", "tracking", "duplicates", "range"], ...
    ] = ()
    is_simulated: bool = False
    retired_on: date | None = None  # the first local day without a forecast

    def is_retired_at(self, time: datetime) -> bool:
        """Whether that instant lies on the day of its retirement, or after it."""
        if self.retired_on is None:
            return False
        return time.astimezone(ZoneInfo(self.timezone)).date() >= self.retired_on

    @field_validator("id")
    @classmethod
    def _not_reserved(cls, value: str) -> str:
        if value == POOLED_SITE_ID:
            raise ValueError(f"{value!r} names the pooled rows of `scores`; choose another id")
        return value

    @model_validator(mode="after")
    def _one_capacity_at_a_time(self) -> Self:
        if self.capacity_changes and self.capacity_mw is None:
            raise ValueError("`capacity_changes` needs `capacity_mw`, the capacity before them")
        days = [change.since for change in set(self.capacity_changes)]
        if repeated := [day for day in days if days.count(day) > 1]:
            raise ValueError(f"`capacity_changes` has two capacities for {repeated[0]}; keep one")
        return self


class Group(Section):
    """Plants whose total is forecast too."""

    id: str = Field(min_length=1, max_length=200)
    sites: tuple[str, ...] = Field(min_length=1)
