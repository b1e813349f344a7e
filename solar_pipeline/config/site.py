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
    """The first local day with this capacity."""
    capacity_mw: float = Field(gt=0)
    """The AC capacity from then on."""


class Site(Section):
    """A place with data. With a `capacity_mw` it is a plant; without, a weather station."""

    id: str = Field(min_length=1, max_length=200)
    """Any text but `all`."""
    latitude: float = Field(ge=-90, le=90)
    """Degrees north."""
    longitude: float = Field(ge=-180, le=180)
    """Degrees east."""
    timezone: Zone
    """An IANA name. It defines the site's days."""
    altitude_m: float = Field(default=0, ge=-500, le=9000)
    """For clear-sky irradiance."""
    capacity_mw: float | None = Field(default=None, gt=0)
    """AC capacity. A site without it is a weather station."""
    capacity_changes: tuple[CapacityChange, ...] = ()
    """Like `[{ since = 2024-06-01, capacity_mw = 80 }]`. Without it, a capacity that a source
    reports applies from two days after the report."""
    tilt_deg: float | None = Field(default=None, ge=0, le=90)
    """From the horizontal. Tilt, azimuth and tracking are fitted to history unless stated."""
    azimuth_deg: float | None = Field(default=None, ge=0, le=360)
    """180 faces south."""
    tracking: Literal["fixed", "single_axis"] | None = None
    """The mount."""
    ons_ids: tuple[str, ...] = ()
    """ONS's ids. The site's power is their sum. It may list both a group's id and its members'."""
    ons_name: str | None = None
    """ONS's name, in any case and accents. It counts only where the site or the row has no id."""
    accept: tuple[
        Literal["daylight", "capacity", "units", "tracking", "duplicates", "range"], ...
    ] = ()
    """Plausibility checks to skip for this site."""
    is_simulated: bool = False
    """Labels the results as simulated."""
    retired_on: date | None = None
    """The first local day without a forecast. The site then leaves the totals, the alerts and its
    neighbours' inputs. Its history stays."""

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
    """Its name."""
    sites: tuple[str, ...] = Field(min_length=1)
    """Its plants. A plant can be in several groups."""
