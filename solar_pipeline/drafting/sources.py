"""The sources that read a user's file."""

from contextlib import suppress
from pathlib import Path

from solar_pipeline.config.base import BLANK
from solar_pipeline.config.units import units_of
from solar_pipeline.config.writing import as_toml
from solar_pipeline.drafting import words
from solar_pipeline.drafting.columns import (
    Column,
    Power,
    is_added_up,
    power_candidates,
    weather_columns,
    weather_unit,
)
from solar_pipeline.drafting.export import Export
from solar_pipeline.drafting.text import Section
from solar_pipeline.drafting.words import says
from solar_pipeline.errors import UserError
from solar_pipeline.sources.providers.srml import read_layout

_BRIGHTEST_WM2 = 1600
# No file says when it reached the user. A guess that is too short would flatter every backtest.
_DELAY, _RUN_DELAY = "1d", "8h"
_DELAY_COMMENT = "assumed; how long after its interval ends you have a value"


def file_sources(
    export: Export, longitude: float | None, capacity_mw: float | None
) -> list[Section]:
    """Power, measured weather and forecast weather, as far as the file has them."""
    flag = _curtailment(export)
    columns = [column for column in export.columns(longitude) if column.name != flag]
    powers = power_candidates(columns, capacity_mw and capacity_mw / export.devices)
    likeliest = powers[0].columns[0] if powers else None
    predicted = [c for c in columns if export.issue or says(c.name, words.PREDICTED)]
    measured = [c for c in columns if all(c is not other for other in predicted)]
    weather = [
        _weather(export, role, found)
        for role, own in (("weather_observed", measured), ("weather_forecast", predicted))
        if (found := weather_columns(own, likeliest))
    ]
    sources = weather
    if powers or not weather:
        is_clear = len(powers) == 1 or (len(powers) > 1 and powers[0].score > powers[1].score)
        # Values alone cannot tell power from irradiance.
        is_power = is_clear and (powers[0].is_named or (not weather and any(export.header.names)))
        choices = [p.columns[0].name for p in powers if len(p.columns) == 1] or list(
            export.rows.cells
        )
        sources = [_generation(export, powers[0] if is_power else None, choices, flag), *weather]
    mapped = [name for source in sources for name in source.keys["columns"].values()]
    used = [
        *export.used,
        *(n for name in mapped for n in (name if isinstance(name, list) else [name])),
    ]
    if delays := [source.keys["delay"] for source in sources if "delay" in source.keys]:
        sources[0].remarks.append(
            f"No file says how late its values reach you, so `delay` is a cautious {delays[0]}. "
            "Set the true one: forecasts use nothing that is newer."
        )
    if not any(export.header.names):
        sources[0].remarks.append("The file has no header. Name its columns with `init --names`.")
    elif unused := [name for name in export.rows.cells if name not in used]:
        more = f" and {len(unused) - 30} more" if len(unused) > 30 else ""
        sources[0].remarks.append(f"Columns left out: {', '.join(unused[:30])}{more}.")
    return sources


def srml_source(file: Path, path: str) -> Section | None:
    """For a file in that network's format, where elements from 5000 on are arrays' power."""
    try:
        arrays = [element for element in read_layout(file)[1] if element.startswith("5")]
    except UserError:
        return None
    source = Section("[[sources]]", {"kind": "srml", "path": path})
    source.set("delay", _DELAY, _DELAY_COMMENT)
    if arrays:
        chosen = arrays[0] if len(arrays) == 1 else None
        source.set("columns.power_mw", chosen, f"one of the elements {as_toml(arrays)}")
        source.set("units.power_mw", "W", "or kW")
    return source


def blank_source(path: str, why: str) -> Section:
    """For a file that could not be read without help."""
    source = Section("[[sources]]", {"kind": "file", "role": "generation", "path": path})
    source.remarks.append(f"Nothing could be drafted from the file. {why}")
    source.set("time_column", None, 'its name, "column 1", or its parts like ["date", "hour"]')
    source.set("delay", _DELAY, _DELAY_COMMENT)
    source.set("columns.power_mw", None, "the name of the column")
    source.set("units.power_mw", None, ", ".join(units_of("power_mw")))
    return source


def _curtailment(export: Export) -> str | None:
    for name in export.rows.cells:
        with suppress(UserError):
            if says(name, "curtail") and export.rows.text(name).nunique() <= 2:
                export.rows.flags(name)
                return name
    return None


def _generation(
    export: Export, power: Power | None, choices: list[str], flag: str | None
) -> Section:
    source = export.shared.copy()
    source.set("role", "generation")
    source.set("delay", _DELAY, _DELAY_COMMENT)
    if power is None:
        comment = f"one of {as_toml(choices[:30])}, or a list of those to add up"
        source.set("columns.power_mw", None, comment)
    else:
        names = [column.name for column in power.columns]
        source.set("columns.power_mw", names if len(names) > 1 else names[0])
        _set_quirks(source, power)
    source.set("units.power_mw", power and power.unit, ", ".join(units_of("power_mw")))
    if flag is not None:
        source.set("columns.is_curtailed", flag)
    return source


def _set_quirks(source: Section, power: Power) -> None:
    first = max(power.columns, key=lambda column: column.values.abs().sum())
    if first.is_total and (power.unit is None or units_of("power_mw")[power.unit].is_amount):
        source.set("accumulated", ["power_mw"], "a running total")
        source.set("label", "end", "a total is read when its interval ends")
    if fills := {column.fill for column in power.columns if column.fill is not None}:
        values = [int(fill) if fill % 1 == 0 else fill for fill in sorted(fills)]
        source.set("missing_values", values, "repeated, and far above the other values")
    if first.follows_sun and first.values.mean() < 0:
        source.set("scale", {"power_mw": -1}, "the file counts export as negative")


def _weather(export: Export, role: str, found: dict[str, Column]) -> Section:
    source = export.shared.copy()
    source.set("role", role)
    source.keys.pop("devices", None)
    if role == "weather_observed":
        source.set("delay", _DELAY, _DELAY_COMMENT)
    elif export.issue is not None:
        source.set("issue_column", export.issue)
        source.set("delay", _RUN_DELAY, "assumed; how long after its issue time you have a run")
    else:
        comment = "true if you had each value by the issue on the day before; else drop this source"
        source.set("assume_available", None, comment)
    for quantity, column in found.items():
        unit, choices = weather_unit(quantity, column), list(units_of(quantity))
        is_too_bright = quantity.endswith("_wm2") and column.values.quantile(0.97) > _BRIGHTEST_WM2
        if is_too_bright and unit in (None, "W/m2"):
            unit = BLANK  # more than the sun gives, whatever the name says
        if is_added_up(quantity, column):
            source.set("accumulated", [*source.keys.get("accumulated", ()), quantity], "totals")
            source.set("label", "end", "a total is read when its interval ends")
            choices = [name for name in choices if units_of(quantity)[name].is_amount]
            unit = unit if unit in choices else BLANK
        source.set(f"columns.{quantity}", column.name)
        comment = ("" if unit else "assumed; ") + ", ".join(choices)
        source.set(f"units.{quantity}", unit or choices[0], comment)
    return source
