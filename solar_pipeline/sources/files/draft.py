"""A first project file for a user's own table, for `init --from`.

Whatever the file does not settle is written as a placeholder that fails validation, so that
loading the draft lists what is left to do.
"""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

from solar_pipeline.config.file_source import BLANK
from solar_pipeline.config.units import units_of
from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.draft_columns import Guess, guess_columns, unit_in_name
from solar_pipeline.sources.files.tables import Form, Table, column_names, read_table
from solar_pipeline.sources.files.tables.header import fold

_MAX_SITES = 500
_SAMPLE_ROWS = 20_000
# Units that a median gives away.
_BY_SIZE = {
    "temp_air_c": [(150, "K")],
    "pressure_hpa": [(5000, "Pa"), (150, "hPa"), (45, "kPa"), (10, "inHg")],
}


@dataclass(frozen=True)
class _Source:
    role: str
    columns: dict[str, str]
    units: dict[str, str]
    accumulated: tuple[str, ...] = ()


def draft_project(
    file: Path,
    project_dir: Path,
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    timezone: str | None = None,
    capacity_mw: float | None = None,
) -> str:
    """The text of a commented project file, to be saved in `project_dir`, that reads `file`."""
    form = Form(settable=True)
    names = [name for name in column_names(file, form) if name]
    names = [name for name in names if names.count(name) == 1]
    if not names:
        raise UserError(f"{file}: no row of column names was found. Add one above the data")
    table = read_table(file, names, form=form)
    if not len(table):
        raise UserError(f"{file}: it has a header but no rows. Export it again")
    guess, table, needs_order = _guess(table)

    stem = file.name.split(".")[0] or "plant"
    site_ids = [stem + "_plant" if stem == "all" else stem[:200]]
    if guess.site is not None:
        timed = table.take(~np.isnat(table.stamps(guess.time).clock))
        site_ids = list(timed.text(guess.site).dropna().unique()[:_MAX_SITES])
    lines = [
        f"# Drafted from {_toml(file.name)}. Complete each line marked {BLANK}, look over the",
        "# guesses, then run `solar-pipeline check`. docs/your-own-data.md explains every key.",
        f"name = {_toml(project_dir.absolute().name or stem)}",
    ]
    for site_id in site_ids:
        lines += ["", "[[sites]]", f"id = {_toml(site_id)}"]
        if len(site_ids) > 1 and (latitude, longitude, capacity_mw) != (None, None, None):
            lines.append(
                "# The values given to `init` stand at every site: correct those that differ."
            )
        lines += [
            _key("latitude", latitude, "degrees; south is negative"),
            _key("longitude", longitude, "degrees; west is negative"),
            _key("timezone", timezone, 'of the local day, such as "America/Bahia"'),
            _key("capacity_mw", capacity_mw, "AC rating in MW; 500 kW is 0.5"),
        ]
    sources = [_generation(table, guess, capacity_mw)]
    sources += [
        _Source(role, columns, _weather_units(table, columns))
        for role, columns in (
            ("weather_observed", guess.observed),
            ("weather_forecast", guess.forecast),
        )
        if columns
    ]
    shared = [f"path = {_toml(_path_from(project_dir, file))}", *_time_keys(table, guess)]
    if needs_order:
        shared.append(_key("date_order", None, '"dmy" or "mdy": the dates fit both'))
    if guess.site is not None:
        shared.append(f"site_column = {_toml(guess.site)}")
    for source in sources:
        lines += ["", *_source_lines(source, shared, guess, names)]
    lines += ["", "[day_ahead]", 'issue_time = "13:00"  # local time, on the day before', ""]
    return "\n".join(lines)


def _guess(table: Table) -> tuple[Guess, Table, bool]:
    """The guess, the table it can be read with, and whether that took assuming a date order."""
    # Rows from all along the file, so that the sample has every site and days past the 12th.
    chosen = np.random.default_rng(0).random(len(table)) < _SAMPLE_ROWS / len(table)
    for order in (None, "dmy"):
        table = replace(table, form=replace(table.form, date_order=order))
        if (guess := guess_columns(table.take(chosen))).time:
            table.stamps(guess.time)  # raises for a bad stamp outside the sample
            return guess, table, order is not None
    table = replace(table, form=replace(table.form, date_order=None))
    for name in table.cells:
        if any(word in fold(name) for word in ("time", "date")):
            table.stamps(name)  # raises with the cell that is at fault
    raise UserError(
        f"{table.path}: none of its columns {list(table.cells)[:30]} holds dates and times. "
        "Export it with a column such as 2024-03-31 14:30"
    )


def _time_keys(table: Table, guess: Guess) -> list[str]:
    stamps = table.stamps(guess.time)
    words = " ".join(map(fold, guess.time))
    lines = [f"time_column = {_toml(guess.time[0] if len(guess.time) == 1 else guess.time)}"]
    if not (np.isnat(stamps.offset) & ~np.isnat(stamps.clock)).any():
        lines.append("# The stamps carry their own offset from UTC.")
    elif "utc" in words:
        lines.append('timezone = "UTC"  # as the time column\'s name says')
    else:
        note = "The stamps are read in the site's zone. If the logger's clock differs, name it"
        lines += [f"# {note}:", '# timezone = "UTC"']
    last = table.text(guess.time[-1])
    has_24 = len(guess.time) < 5 and last.str.contains(r"^24(?:00)?$|(?:^|[ T])24:00").any()
    label = "end" if has_24 or {"end", "ending", "he"} & set(words.split()) else "start"
    return [*lines, f'label = "{label}"  # whether a stamp is its interval\'s "start" or "end"']


def _generation(table: Table, guess: Guess, capacity_mw: float | None) -> _Source:
    flag = {} if guess.curtailed is None else {"is_curtailed": guess.curtailed}
    if len(guess.power) != 1:
        return _Source("generation", {"power_mw": BLANK} | flag, {"power_mw": BLANK})
    name = guess.power[0]
    values = _values(table, name)
    unit = unit_in_name("power_mw", name) or _unit_by_capacity(name, values, capacity_mw)
    is_total = unit is not None and units_of("power_mw")[unit].is_amount and _only_rises(values)
    totals = ("power_mw",) if is_total else ()
    return _Source("generation", {"power_mw": name} | flag, {"power_mw": unit or BLANK}, totals)


def _unit_by_capacity(name: str, values: pd.Series, capacity_mw: float | None) -> str | None:
    """The one unit of power in which the peaks come near the capacity."""
    if capacity_mw is None or any(word in fold(name) for word in ("energ", "yield", "ertrag")):
        return None
    peak = values.quantile(0.995)
    # Half-hourly energy would peak just under half the capacity.
    fits = [
        u
        for u in ("MW", "kW", "W")
        if 0.55 < peak * units_of("power_mw")[u].factor / capacity_mw < 1.5
    ]
    return fits[0] if fits else None


def _only_rises(values: pd.Series) -> bool:
    changes = values.diff()
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    return bool(max(rises, falls) > 5 * min(rises, falls))


def _weather_units(table: Table, columns: dict[str, str]) -> dict[str, str]:
    units = {}
    for quantity, name in columns.items():
        values = _values(table, name)
        by_size = (unit for low, unit in _BY_SIZE.get(quantity, ()) if values.median() > low)
        unit = unit_in_name(quantity, name) or next(by_size, None)
        if quantity.endswith("_wm2") and unit in (None, "W/m2") and values.quantile(0.97) > 1600:
            unit = BLANK  # more than the sun gives, whatever the name says
        if unit is not None:
            units[quantity] = unit
    return units


def _values(table: Table, name: str) -> pd.Series:
    try:
        return table.numbers(name).dropna()
    except UserError:
        return pd.Series(dtype=float)  # `check` names the cell and the setting


def _source_lines(source: _Source, shared: list[str], guess: Guess, names: list[str]) -> list[str]:
    lines = ["[[sources]]", 'kind = "file"', f'role = "{source.role}"', *shared]
    if source.accumulated:
        lines = [line for line in lines if not line.startswith("label =")]
        lines += [
            'label = "end"',
            f"accumulated = {_toml(list(source.accumulated))}  # a running total",
        ]
    if source.role != "weather_forecast":
        lines.append('delay = "0h"  # how long after its interval ends you have a value')
    elif guess.issue is not None:
        lines.append(f"issue_column = {_toml(guess.issue)}")
        lines.append('delay = "6h"  # how long after its issue time you have a run')
    else:
        lines.append("assume_available = true  # no issue times: taken as known the day before")
    if BLANK in source.columns.values():
        lines.append("# If the plant's output is in another file, point this source at that one.")
    lines += ["", "[sources.columns]"]
    for quantity, name in source.columns.items():
        choice = f"  # one of {_toml((guess.power or names)[:30])}" if name == BLANK else ""
        lines.append(f"{quantity} = {_toml(name)}{choice}")
    lines += ["", "[sources.units]"]
    for quantity in source.columns:
        if choices := list(units_of(quantity)):
            unit = source.units.get(quantity)
            note = ("" if unit else "assumed; ") + ", ".join(choices)
            lines.append(f"{quantity} = {_toml(unit or choices[0])}  # {note}")
    return lines


def _key(key: str, value: object, note: str) -> str:
    return f"{key} = {_toml(BLANK if value is None else value)}  # {note}"


def _path_from(folder: Path, file: Path) -> str:
    """Relative where the file is near the project, so that the two can move together."""
    folder, file = folder.resolve(), file.resolve()
    is_near = file.is_relative_to(folder.parent)
    return (Path(os.path.relpath(file, folder)) if is_near else file).as_posix()


def _toml(value: object) -> str:
    return str(tomlkit.item(value).as_string())
