"""Building blocks of the project file's sections."""

import logging
import re
from datetime import time, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

logger = logging.getLogger(__name__)

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
# The steps that plant power is cleaned and forecast at.
STEPS = tuple(timedelta(minutes=minutes) for minutes in (5, 6, 10, 12, 15, 20, 30, 60))


class Section(BaseModel):
    """A table of the project file. Unknown keys are errors, so a typo cannot pass as a default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _parse_duration(value: object) -> timedelta:
    if isinstance(value, timedelta):
        return value
    match = re.fullmatch(r"(\d{1,7}(?:\.\d+)?)\s*(s|min|h|d)", str(value).strip().lower())
    if match is None:
        raise ValueError(f'{value!r} is not a duration; write it like "30s", "15min", "14h", "2d"')
    return timedelta(seconds=float(match[1]) * _SECONDS[match[2]])


def _check_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f'{name!r} is not a time zone; use an IANA name such as "America/Bahia" or "UTC"'
        ) from None
    return name


def _as_local(at: time) -> time:
    if at.tzinfo is not None:  # pydantic also reads a bare number so, as seconds past UTC midnight
        logger.warning(
            'A time of day in the project file is read as %s local time. Write it like "13:00", '
            "in quotes and without an offset",
            at.replace(tzinfo=None),
        )
    return at.replace(tzinfo=None)


def _check_step(step: timedelta) -> timedelta:
    if step not in STEPS:
        choices = ", ".join(f'"{choice.seconds // 60}min"' for choice in STEPS[:-1])
        raise ValueError(f'must divide an hour; use {choices} or "1h"')
    return step


Duration = Annotated[timedelta, BeforeValidator(_parse_duration)]
Zone = Annotated[str, AfterValidator(_check_zone)]
LocalTime = Annotated[time, AfterValidator(_as_local)]
Step = Annotated[Duration, AfterValidator(_check_step)]
