"""The keys that say what a source's values are, which tables and grids share."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping
from datetime import timedelta
from typing import Annotated, Literal

from pydantic import BeforeValidator, TypeAdapter, ValidationError

from solar_pipeline.config.base import Duration
from solar_pipeline.config.source import Role
from solar_pipeline.config.units import UNITS_BY_ROLE, unit_name, units_of

_EXTRA_NAME = re.compile(r"extra_[a-z0-9_]{1,50}")
_WORDS = ("instant", "step", "run")


def _parse_period(value: object) -> object:
    if value in _WORDS:
        return value
    try:
        if (length := TypeAdapter(Duration).validate_python(value)) >= timedelta(minutes=1):
            return length
    except ValidationError:
        pass
    raise ValueError(
        f'{value!r} is no period; use "instant", "step", "run", or how far apart marks are: "6h"'
    )


# What a value covers: its instant, or the time since the step before, the run's start or a mark.
Period = Annotated[Literal["instant", "step", "run"] | timedelta, BeforeValidator(_parse_period)]


def check_columns(role: Role, columns: Collection[str]) -> None:
    """Raise `ValueError` unless these are quantities of the role."""
    quantities, is_weather = list(UNITS_BY_ROLE[role]), role.startswith("weather_")
    if not columns:
        raise ValueError(f'`columns` is empty; map one, like {quantities[0]} = "NAME"')
    for key in columns:
        if key in quantities or (is_weather and _EXTRA_NAME.fullmatch(key)):
            continue
        close = difflib.get_close_matches(key, quantities, n=1)
        raise ValueError(
            f"columns.{key} is not a quantity of role {role!r}"
            + (f" (did you mean {close[0]}? Another unit goes in `units`)" if close else "")
            + f"; use {', '.join(quantities)}"
            + (" or extra_NAME in lower case" if is_weather else "")
        )
    if ("wind_u_ms" in columns) != ("wind_v_ms" in columns):
        raise ValueError("wind components come in pairs; map both wind_u_ms and wind_v_ms")


def check_units(
    columns: Collection[str],
    units: Mapping[str, str],
    scale: Mapping[str, float],
    keyed: Mapping[str, Iterable[str]],
) -> None:
    """Raise `ValueError` for a wrong unit or scale, or where `keyed` names an unmapped quantity."""
    for setting, quantities in keyed.items():
        if unmapped := [key for key in quantities if key not in columns]:
            raise ValueError(
                f"{unmapped[0]!r} in `{setting}` is not a key of `columns`; "
                f"use {', '.join(columns)}"
            )
    if zeroed := [key for key, factor in scale.items() if factor == 0]:
        raise ValueError(f"scale.{zeroed[0]} = 0 would turn every value to zero; correct it")
    for key, written in units.items():
        if unit_name(key, written) is None:
            choice = ", ".join(units_of(key))
            fix = f"use {choice}" if choice else "remove it"
            raise ValueError(f"units.{key}: {written!r} is not one of its units; {fix}")
