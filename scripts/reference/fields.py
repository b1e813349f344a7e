"""A section's keys, with their defaults as a project file writes them and their docstrings."""

import functools
import typing
from datetime import time, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import griffe
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from scripts.reference.markdown import names
from solar_pipeline.config.writing import as_toml

_SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1}


class Key(NamedTuple):
    """One row of a table of keys."""

    name: str
    default: str
    meaning: str


def keys_of(section: type[BaseModel], prefix: str = "") -> list[Key]:
    """Its keys, and those of its subsections under a dotted name."""
    found = []
    for name, field in section.model_fields.items():
        if isinstance(field.default, BaseModel):
            found += keys_of(type(field.default), f"{prefix}{name}.")
        elif name != "kind":
            meaning, choices = _docstring(section, name), _choices(field.annotation)
            if any(f'"{choice}"' not in meaning for choice in choices):
                meaning = f"{meaning} Takes {names(choices)}.".strip()
            found.append(Key(prefix + name, _default(field), meaning))
    return found


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default_factory or field.default in (None, ()):
        return ""
    return f"`{as_toml(_as_typed(field.default))}`"


def _as_typed(value: object) -> object:
    """A project file has durations and times of day as text."""
    match value:
        case timedelta():
            seconds = int(value.total_seconds())
            unit = next(u for u, size in _SECONDS.items() if seconds % size == 0) if value else "h"
            return f"{seconds // _SECONDS[unit]}{unit}"
        case time():
            return f"{value:%H:%M}"
        case tuple():
            return list(map(_as_typed, value))
    return value


def _choices(annotation: Any) -> list[str]:
    """The words that a key takes, if it takes nothing else."""
    arguments = [a for a in typing.get_args(annotation) if a not in (type(None), ...)]
    if typing.get_origin(annotation) is typing.Literal:
        return arguments
    return _choices(arguments[0]) if len(arguments) == 1 else []


def _docstring(section: type[BaseModel], name: str) -> str:
    """The nearest one, as a subclass often changes only the default."""
    for owner in section.__mro__:
        if owner.__module__.startswith("solar_pipeline"):
            path = f"{owner.__module__}.{owner.__qualname__}".removeprefix("solar_pipeline.")
            member = _package()[path].members.get(name)
            if member and member.docstring:
                return " ".join(member.docstring.value.split())
    return ""


@functools.cache
def _package() -> Any:
    return griffe.load("solar_pipeline", search_paths=[Path(__file__).parents[2]])
