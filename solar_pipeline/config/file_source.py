"""`kind = "file"`: the user's own tables."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from solar_pipeline.config.base import BLANK, Duration, Zone
from solar_pipeline.config.quantities import Period, check_columns, check_units
from solar_pipeline.config.source import Feed, Role, Source
from solar_pipeline.config.units import UNITS_BY_ROLE, Unit, unit_name, units_of

_FORECAST_ROLES = ("weather_forecast", "power_forecast")
_Cell = str | float


class FileSource(Source):
    """Tables in files, at any regular step."""

    kind: Literal["file"]
    role: Role
    """What the rows are."""
    path: str = Field(min_length=1)
    name: str | None = None
    """Tells apart two sources of the same quantity, path and site, such as a main and a spare
    meter."""
    feed: Feed | None = None
    """Names a forecast of weather or power, to keep it beside the others."""

    time_column: str | tuple[str, ...]
    """One column, or a list: date and time or period; year, day of year and time; or year, month,
    day, hour and optionally minute and second."""
    end_column: str | tuple[str, ...] | None = None
    """When each notice of `availability` ends. Without it, the rows are a regular series."""
    timezone: Zone | None = None
    """The clock of stamps without an offset; by default the site's. A logger without daylight
    saving has a fixed zone, whose sign is reversed: `Etc/GMT-1` is UTC+1."""
    label: Literal["start", "middle", "end"] = "start"
    """Which point of its interval a stamp is."""
    step: Duration | None = None
    """The interval's length, from `1s` to `6h`. Detected unless stated."""
    delay: Duration = timedelta(0)
    """How long after its interval ends a value is known. With `issue_column`, how long after the
    issue time. `check` warns until you state it."""
    issue_column: str | tuple[str, ...] | None = None
    """A forecast's or notice's issue time. Runs may overlap."""
    assume_available: bool = False
    """Takes a forecast without issue times as always in time. Scores are labelled
    `forecast_assumed`, and flatter the days after tomorrow."""

    columns: dict[str, str | tuple[str, ...]]
    """Quantity = the file's column. `{site}` stands for each site's name. `power_mw` may list
    several inverters' columns."""
    units: dict[str, str] = Field(default_factory=dict)
    """Quantity = the file's unit."""
    scale: dict[str, float] = Field(default_factory=dict)
    """Quantity = a factor applied before the unit, such as -1 for a meter that counts export as
    negative."""
    accumulated: tuple[str, ...] = ()
    """The quantities that are running totals."""
    # While it is empty no digest has it, so that older lakes are not read again.
    period: dict[str, Period] = Field(default_factory=dict, exclude_if=lambda given: not given)
    """Quantity = since when its means or totals run: `"run"`, or the time between marks, such as
    `"6h"`."""
    site_column: str | None = None
    """The column that says which site a row is for. Rows of no site are left out, and `check` names
    them."""
    site_names: dict[str, str | tuple[str, ...]] = Field(default_factory=dict)
    """Site id = its name or names in the file, like `north = ["North", "Plant 1"]`."""
    where: dict[str, _Cell | tuple[_Cell, ...]] = Field(default_factory=dict)
    """Keeps the rows with these values, like `{ feed = "a", height = [2, 10] }`."""
    nearest: tuple[str, str] | None = None
    """A latitude and a longitude column. Each site reads its nearest point within 80 km."""
    sum_over: str | None = None
    """The column of inverters whose rows are added up."""
    devices: int | None = Field(default=None, ge=1)
    """How many inverters the plant has."""

    names: tuple[str, ...] = ()
    """The columns' names in order, in place of the header's."""
    time_format: str | None = None
    """The stamps' form in `strptime` codes. Several columns are joined by a blank."""
    ignore_offset: bool = False
    """The stamps' own offset is wrong, so read them in `timezone`."""
    encoding: str | None = None
    """For text that is neither Unicode nor Windows-1252, such as `cp1251` or `gbk`."""
    delimiter: str | None = Field(default=None, pattern=r"^[\t !#-/:-@\[-`{-~]$")
    """One character. `" "` is any run of blanks."""
    decimal: Literal[".", ","] | None = None
    """How to read a number such as 1,234."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read a date such as 01/02/2024."""
    sheet: str | None = None
    """The workbook's sheet. A pattern with `*` reads all that match."""
    missing_values: tuple[str | float, ...] = ()
    """More words or numbers that mean no value, like `["Bad", 65535]`."""

    @property
    def roles(self) -> tuple[Role, ...]:
        return (self.role,)

    @property
    def assumes_availability(self) -> bool:
        return self.assume_available

    def names_of(self, site_id: str) -> tuple[str, ...]:
        """What its files call a site."""
        names = self.site_names.get(site_id, site_id)
        return (names,) if isinstance(names, str) else names

    @property
    def identity(self) -> tuple[object, ...]:
        # Only the leading quantity counts, so that correcting how a file is read, or mapping one
        # more of its columns, replaces the stored rows instead of starting a new source.
        known = (quantity for quantity in self._quantities if quantity in self.columns)
        return (*super().identity, self.sheet, self.name or next(known, min(self.columns)))

    def unit(self, quantity: str) -> Unit:
        """The unit that the file has this quantity in."""
        name = unit_name(quantity, self.units[quantity]) if quantity in self.units else None
        return units_of(quantity)[name] if name else Unit()

    @property
    def columns_by_device(self) -> list[dict[str, str]]:
        """`columns`, once for each name that `power_mw` lists. The first has the others too."""
        plain = {key: name for key, name in self.columns.items() if isinstance(name, str)}
        listed = self.columns.get("power_mw")
        if not isinstance(listed, tuple):
            return [plain]
        return [plain | {"power_mw": listed[0]}, *({"power_mw": name} for name in listed[1:])]

    @property
    def has_site_in_columns(self) -> bool:
        """Whether each site has columns of its own."""
        return any("{site}" in name for own in self.columns_by_device for name in own.values())

    @property
    def is_weather(self) -> bool:
        """Whether it tells of a place, and not of one plant's power."""
        return self.role in ("weather_observed", "weather_forecast")

    @property
    def _quantities(self) -> list[str]:
        return list(UNITS_BY_ROLE[self.role])

    @field_validator("time_column", "end_column", "issue_column")
    @classmethod
    def _time_parts(cls, value: str | tuple[str, ...]) -> str | tuple[str, ...]:
        if isinstance(value, tuple) and not 1 <= len(value) <= 6:
            raise ValueError('name one column, or list its parts, such as ["date", "hour"]')
        return value

    @field_validator("time_format")
    @classmethod
    def _known_format(cls, value: str) -> str:
        if "%I" in value and "%p" not in value:
            raise ValueError("%I would read the afternoon as the morning; add %p, or use %H")
        time = datetime(2024, 3, 31, 14, 30, tzinfo=UTC)
        with suppress(ValueError, re.error):
            if datetime.strptime(time.strftime(value), value).date() == time.date():
                return value
        raise ValueError('write a whole date in strptime\'s codes, such as "%d.%m.%Y %H:%M"')

    @field_validator("time_column")
    @classmethod
    def _chosen(cls, value: str | tuple[str, ...]) -> str | tuple[str, ...]:
        if value == BLANK:
            raise ValueError("is blank")
        return value

    @field_validator("columns", "units", "where")
    @classmethod
    def _filled_in(cls, value: dict[str, Any]) -> dict[str, Any]:
        if blanks := [key for key, text in value.items() if text == BLANK]:
            raise ValueError(
                f'{", ".join(blanks)} is still "{BLANK}"; the comment there has the choices'
            )
        return value

    @field_validator("step")
    @classmethod
    def _whole_seconds(cls, value: timedelta) -> timedelta:
        if value.microseconds or not timedelta(seconds=1) <= value <= timedelta(hours=6):
            raise ValueError('use whole seconds from "1s" to "6h"')
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str) -> str:
        try:
            "a".encode(value)
        except (LookupError, ValueError):
            raise ValueError(f'{value!r} is not an encoding; try "utf-8" or "cp1252"') from None
        return value

    @model_validator(mode="after")
    def _known_periods(self) -> Self:
        for key, period in self.period.items():
            if period in ("instant", "step"):
                raise ValueError(f"period.{key}: `label` says that of a table's rows; remove it")
            if key in self.accumulated:
                raise ValueError(f"{key} is in both `period` and `accumulated`; keep one")
            if period == "run" and not self.issue_column:
                raise ValueError(f'period.{key} = "run" needs the `issue_column` that it starts at')
            if self.label != "end":
                raise ValueError('a `period` ends at the time of its row; set label = "end"')
        return self

    @model_validator(mode="after")
    def _known_units(self) -> Self:
        check_columns(self.role, self.columns)
        keyed = {key: getattr(self, key) for key in ("units", "scale", "accumulated", "period")}
        check_units(self.columns, self.units, self.scale, keyed)
        for key in self.accumulated:
            if not (self.unit(key).is_amount or key.startswith("extra_")):
                amounts = [name for name, unit in units_of(key).items() if unit.is_amount]
                fix = f"set units.{key} to {', '.join(amounts)}" if amounts else "remove it"
                raise ValueError(f"{key} is in `accumulated`, but its unit is no amount; {fix}")
        if self.accumulated and self.label != "end":
            raise ValueError('a running total is read when its interval ends; set label = "end"')
        return self

    @model_validator(mode="after")
    def _known_availability(self) -> Self:
        given = (self.issue_column is not None) + self.assume_available
        is_issued = self.role in (*_FORECAST_ROLES, "availability")
        if given and not is_issued:
            raise ValueError(
                '`issue_column` and `assume_available` are for role = "weather_forecast", '
                '"power_forecast" or "availability"; remove them, or change the role'
            )
        if is_issued and given != 1:
            subject = self.role.replace("_", " ") if self.role in _FORECAST_ROLES else "notice"
            raise ValueError(
                f"a {subject} needs its issue time: name an `issue_column`, or, if the file "
                "has none, set assume_available = true; not both"
            )
        return self

    @model_validator(mode="after")
    def _known_devices(self) -> Self:
        listed = {key: names for key, names in self.columns.items() if isinstance(names, tuple)}
        if any(key != "power_mw" or len(set(n)) < max(len(n), 1) for key, n in listed.items()):
            raise ValueError("only power_mw can list columns to add up, and each of them once")
        if listed and self.sum_over:
            raise ValueError("devices are in rows or in columns; remove `sum_over` or the list")
        if self.sum_over and self.role == "availability":
            raise ValueError("notices are not added up; remove `sum_over`")
        if self.devices and not self.sum_over:
            raise ValueError("`devices` counts those of `sum_over`; remove it")
        return self

    @model_validator(mode="after")
    def _one_site_a_name(self) -> Self:
        owners: dict[str, str] = {}
        for site_id in self.site_names:
            names = self.names_of(site_id)
            if not names or (len(names) > 1 and self.has_site_in_columns):
                raise ValueError(f"site_names.{site_id} needs one name; only rows can have several")
            for name in names if self.site_column else ():
                if owners.setdefault(name, site_id) != site_id:
                    raise ValueError(
                        f"`site_names` gives the rows of {name!r} to both {owners[name]!r} and "
                        f"{site_id!r}; give each site a source with `site` and `where`"
                    )
        return self

    @model_validator(mode="after")
    def _keys_fit_the_role(self) -> Self:
        if self.feed and self.role not in _FORECAST_ROLES:
            raise ValueError('`feed` is for role = "weather_forecast" or "power_forecast"')
        if self.role == "power_forecast" and not self.feed:
            raise ValueError('a power forecast is scored by name; set one, like feed = "vendor_a"')
        if self.end_column and self.role != "availability":
            raise ValueError('`end_column` is for role = "availability"; remove it')
        if self.end_column and (self.step or self.label != "start"):
            raise ValueError("`end_column` says when each row ends; remove `step` and `label`")
        return self
