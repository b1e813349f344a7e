"""Column names, with the types and descriptions of `columns.toml`."""

import functools
import hashlib
import re
import tomllib
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Any

# The global ones first: they say the most of a plant.
IRRADIANCE_COLUMNS = ("ghi_wm2", "poa_wm2", "dhi_wm2", "dni_wm2", "bhi_wm2")
WEATHER_COLUMNS = (
    "ghi_wm2",
    "dni_wm2",
    "dhi_wm2",
    "poa_wm2",
    "temp_air_c",
    "relative_humidity_pct",
    "pressure_hpa",
    "wind_speed_ms",
    "wind_direction_deg",
    "cloud_cover_pct",
    "precipitation_mmh",
    "bhi_wm2",
    "snow_depth_cm",
    "snowfall_cmh",
)
# A satellite's view of the site. It is only ever observed, and keeps its own time of arrival.
CLOUD_INDEX, CLOUD_INDEX_KNOWN_AT = "cloud_index", "cloud_index_known_at"
# What a plant's own mast measures.
STATION_COLUMNS = ("ghi_wm2", "poa_wm2", "temp_air_c", "relative_humidity_pct", "wind_speed_ms")
GENERATION_COLUMNS = (
    "power_mw",
    "capacity_mw",
    "scheduled_mw",
    "reference_mw",
    "limit_mw",
    "is_curtailed",
    "curtailment_reason",
    "is_estimated",
    "device_count",
)
PRICE_COLUMNS = ("day_ahead_price", "imbalance_price", "shortfall_price", "surplus_price")
_DTYPES = {
    "time": "datetime64[us, UTC]",
    "day": "datetime64[us]",
    "text": "str",
    "real": "float64",
    "whole": "int64",
    "flag": "boolean",
}


def weather_columns(names: Iterable[str]) -> list[str]:
    """Those of these columns that hold a source's weather."""
    known = (*WEATHER_COLUMNS, CLOUD_INDEX)
    return [name for name in names if name in known or name.startswith("extra_")]


def value_columns(names: Iterable[str]) -> list[str]:
    """Those that hold weather, or someone else's forecast of power."""
    return [name for name in names if name == "power_mw" or weather_columns([name])]


def quantile_columns(quantiles: Sequence[float]) -> list[str]:
    """Column names for quantile levels: p05, p10, p97_5."""
    return [f"p{round(100 * level, 4):02g}".replace(".", "_") for level in quantiles]


def dtype_of(column: str) -> str:
    """The pandas type that the lake stores a column in."""
    return _DTYPES[_catalog()["columns"][column]["type"]]


def description_of(table: str, column: str) -> str | None:
    """What a warehouse column means. A user's own `extra_*` columns and quantiles have no text."""
    catalog = _catalog()
    for name in (table, re.sub("^shared_|_by_.*", "", table)):
        if text := catalog["tables"].get(name, {}).get(column):
            return str(text)
    # The lake holds every task's forecasts in one table, and the marts add the unit.
    for name in (column, re.sub("_(mw|wm2)$", "", column)):
        if name in catalog["columns"]:
            return str(catalog["columns"][name]["description"])
    return None


@functools.cache
def catalog_digest() -> str:
    """Changes with any column's type or description."""
    return hashlib.sha256(repr(_catalog()).encode()).hexdigest()[:16]


@functools.cache
def _catalog() -> dict[str, Any]:
    return tomllib.loads((files(__package__) / "columns.toml").read_text(encoding="utf-8"))
