"""Building blocks of the project file's sections."""

import re
from datetime import time, timedelta
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    TypeAdapter,
    ValidationError,
    model_validator,
)

BLANK = "FILL IN"  # what a drafted project has in place of a value that only the user knows
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
# The steps that plant power is cleaned and forecast at.
STEPS = tuple(timedelta(minutes=minutes) for minutes in (5, 6, 10, 12, 15, 20, 30, 60))


class Section(BaseModel):
    """A table of the project file. Unknown keys are errors, so a typo cannot pass as a default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _no_truth_as_number(cls, table: Any) -> Any:
        """Pydantic would take `true` for 1."""
        for key, value in table.items() if isinstance(table, dict) else ():
            field = cls.model_fields.get(key) if isinstance(value, bool) else None
            if field and field.annotation in (int, float, int | None, float | None):
                raise ValueError(f"{key} is a number, and cannot be {str(value).lower()}")
        return table


def _parse_duration(value: object) -> timedelta:
    if isinstance(value, timedelta) and value >= timedelta(0):
        return value
    if isinstance(value, str) and value.startswith("P"):  # as pydantic writes one to JSON
        return TypeAdapter(timedelta).validate_python(value)
    match = re.fullmatch(r"(\d{1,7}(?:\.\d+)?)\s*(s|min|h|d)", str(value).strip().lower())
    if match is None:
        raise ValueError(f'{value!r} is not a duration; write it like "30s", "15min", "14h", "2d"')
    return timedelta(seconds=float(match[1]) * _SECONDS[match[2]])


def _check_zone(name: str) -> str:
    try:
        ZoneInfo("" if name == "localtime" else name)  # that would be each machine's own zone
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f'{name!r} is not a time zone; use an IANA name such as "America/Bahia" or "UTC"'
        ) from None
    return name


def _parse_local_time(value: object) -> time:
    """Pydantic would take 13 for 13 seconds past midnight, and keep an offset."""
    written = value.isoformat() if isinstance(value, time) else value
    if not isinstance(written, str) or not re.fullmatch(r"\d\d:\d\d(:\d\d)?", written):
        raise ValueError(
            f'{written!r} is not a local time of day; write it like "13:00", without an offset'
        )
    return time.fromisoformat(written)


def _check_step(step: timedelta) -> timedelta:
    if step not in STEPS:
        choices = ", ".join(f'"{choice.seconds // 60}min"' for choice in STEPS[:-1])
        raise ValueError(f'must divide an hour; use {choices} or "1h"')
    return step


Duration = Annotated[timedelta, BeforeValidator(_parse_duration)]
Zone = Annotated[str, AfterValidator(_check_zone)]
LocalTime = Annotated[time, BeforeValidator(_parse_local_time)]
Step = Annotated[Duration, AfterValidator(_check_step)]


def describe_errors(error: ValidationError) -> str:
    """Pydantic's findings in the project file's own terms. List entries count from 1."""
    findings = []
    for item in error.errors():
        if item["type"] == "too_short" and item["input"]:
            continue  # an echo of the entries' own errors
        key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in item["loc"])
        cause = {
            "missing": "is missing; add it",
            "extra_forbidden": "is not a known key; check its spelling or remove it",
        }.get(item["type"], item["msg"].removeprefix("Value error, "))
        if isinstance(item["input"], str) and item["input"] == BLANK:
            cause = f'is still "{BLANK}"; the comment on that line says what to write'
        findings.append(f"{key.lstrip('.')}: {cause}" if key else cause)
    return "\n  ".join(findings)
