"""A user's file, opened for drafting: how it is read, and which of its rows make one series."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.config.base import BLANK
from solar_pipeline.config.writing import as_toml
from solar_pipeline.drafting import statements, words
from solar_pipeline.drafting.columns import Column, power_candidates
from solar_pipeline.drafting.text import Section
from solar_pipeline.drafting.times import holds_numbers, issue_column, time_columns
from solar_pipeline.drafting.words import says
from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.evidence import grid_columns, key_columns
from solar_pipeline.sources.files.tables import Form, Table, read_header, read_table
from solar_pipeline.sources.files.tables.header import Header
from solar_pipeline.sources.files.tables.layouts.nem12 import ESTIMATED

_SAMPLE_ROWS, _MOST_SITES, _MOST_FILES, _MOST_COLUMNS = 40_000, 500, 20, 300


@dataclass
class Export:
    """`shared` has the keys that all its sources need. `rows` are a sample of one device's."""

    header: Header
    rows: Table
    time: list[str]
    shared: Section
    stated: set[str]  # the keys that the file itself settles
    files: list[Path]  # a few of those that `path` matches
    issue: str | None
    site_ids: list[str]
    used: list[str]
    devices: int = 1

    def columns(self, longitude: float | None) -> list[Column]:
        """Those with numbers, other than the times and keys."""
        clock = pd.DatetimeIndex(self.rows.stamps(self.time).clock)
        units = [name for name in self.rows.cells if says(name, r"(^| )(units?|uom|einheit)$")]
        of_all = [
            *(self.rows.text(n).iloc[0] for n in units),
            statements.titled(self.header, "units?"),
        ]
        noon_utc, found = None if longitude is None else 12 - longitude / 15, []
        for name in self.rows.cells:
            with suppress(UserError):  # `check` names the cell and the setting
                if name not in self.used and holds_numbers(self.rows, name):
                    values = self._numbers(name).set_axis(clock).dropna().sort_index(kind="stable")
                    notes = [
                        *notes_of(self.header, name),
                        *(u for u in of_all if isinstance(u, str)),
                    ]
                    found.append(Column(name, tuple(notes), values, noon_utc))
        return found

    def _numbers(self, name: str) -> pd.Series:
        try:
            return self.rows.numbers(name)
        except UserError:
            return pd.to_numeric(self.rows.text(name).str.replace(",", "."), errors="coerce")


def notes_of(header: Header, name: str) -> list[str]:
    """What the header's other rows say of a column."""
    return list(header.notes_on(header.labels.index(name)))


def open_export(
    file: Path, project_dir: Path, names: tuple[str, ...], longitude: float | None
) -> Export:
    """`names` are for a file without a header."""
    form, shared = Form(header=names, settable=True), Section("[[sources]]")
    shared.set("kind", "file")
    shared.set("role", None)
    shared.set("path", path_from(project_dir, file))
    if len((header := read_header(file, form)).sheets) > 1:
        header = read_header(file, form := replace(form, sheet="*"))
        shared.set("sheet", "*", "every sheet that has these columns")
    if names:
        shared.set("names", list(names))
    labels = [name for name in header.labels if header.labels.count(name) == 1]
    labels = _outer_readings(file, header, form) or [name for name in labels if name != ESTIMATED]
    if not labels:
        raise UserError(f"{file}: no table was found in it")
    table = read_table(file, labels[:_MOST_COLUMNS], form=form)
    if not len(table):
        raise UserError(f"{file}: it has a header but no rows. Export it again")
    table, time, issue = _with_times(table)
    shared.set("time_column", time[0] if len(time) == 1 else time)
    of_time = " ".join(text for name in time for text in (name, *notes_of(header, name)))

    pattern, alike = statements.alike_files(file)
    files = sorted({file, *alike[:: 1 + len(alike) // _MOST_FILES]})
    if order := statements.stated_date_order(of_time):
        shared.set("date_order", order, "as the header says")
    elif table.form.date_order:
        order = statements.date_order_among(files, time, form) if len(files) > 1 else None
        shared.set("date_order", order, "" if order else '"dmy" or "mdy": the dates fit both')
    table = replace(table, form=replace(form, date_order=order or table.form.date_order))
    if len(files) > 1 and statements.is_a_series(files, time, list(table.cells), table.form):
        folder = path_from(project_dir, file).rpartition("/")[0]
        shared.set("path", f"{folder}/{pattern}" if folder else pattern, f"{len(alike)} files")
    elif len(files) > 1:
        hint = (
            f"{len(alike) - 1} alike files beside it overlap or differ. `path` takes * and {{site}}"
        )
        shared.set("path", path_from(project_dir, file), hint)
        files = [file]

    used = [*time, *filter(None, [issue])]
    export = Export(header, _sample(table, time), time, shared, set(), files, issue, [], used)
    _set_clock(export, of_time, longitude)
    _split_rows(export, table)
    return export


def _outer_readings(file: Path, header: Header, form: Form) -> list[str]:
    """The columns outside JSON's innermost lists, if they hold the time and the power already."""
    with suppress(UserError):
        if labels := list(header.outer[:_MOST_COLUMNS]):
            table, time, _ = _with_times(read_table(file, labels, form=form))
            outer = Export(
                header, _sample(table, time), time, Section(""), set(), [], None, [], time
            )
            if any(
                one.columns[0].follows_sun for one in power_candidates(outer.columns(None), None)
            ):
                return labels
    return []


def path_from(folder: Path, file: Path) -> str:
    """Relative where the file is near the project, so that the two can move together."""
    folder, file = folder.resolve(), file.resolve()
    is_near = file.is_relative_to(folder.parent)
    return (Path(os.path.relpath(file, folder)) if is_near else file).as_posix()


def _with_times(table: Table) -> tuple[Table, list[str], str | None]:
    """The table gets a `date_order` if it cannot be read without one."""
    # Rows from all along the file, so that the sample has days past the 12th.
    chosen = np.random.default_rng(0).random(len(table)) < _SAMPLE_ROWS / len(table)
    for order in (None, "dmy"):
        ordered = replace(table, form=replace(table.form, date_order=order))
        issue = issue_column(sample := ordered.take(chosen))
        if time := time_columns(sample, issue):
            return ordered, time, issue
    for name in table.cells:
        if (
            says(name, "time|date")
            and table.text(name).nunique() > 1
            and not holds_numbers(table, name)
        ):
            table.stamps(name)  # raises with the cell that is at fault
    raise UserError(
        f"{table.path}: none of its columns {list(table.cells)[:30]} holds dates and times"
    )


def _sample(table: Table, time: list[str]) -> Table:
    """Whole days, from all along the file."""
    clock = table.stamps(time).clock
    if np.isnat(clock).all():
        raise UserError(f"{table.path}: none of its rows has a time")
    days = pd.factorize(clock.astype("datetime64[D]"), sort=True)[0]
    return table.take(~np.isnat(clock) & (days % (1 + len(table) // _SAMPLE_ROWS) == 0))


def _set_clock(export: Export, of_time: str, longitude: float | None) -> None:
    shared, last = export.shared, export.rows.text(export.time[-1])
    stamps = export.rows.stamps(export.time)
    lacks_offsets = np.isnat(stamps.offsets_in("UTC")).any()
    zone = statements.stated_zone(export.header, f"{of_time} {last.iloc[0]}", longitude)
    if lacks_offsets and zone:
        shared.set("timezone", zone, "as the file says")
        export.stated.add("timezone")
    elif lacks_offsets:
        shared.comments["time_column"] = "in the site's zone, unless this source has a `timezone`"
    has_24 = len(export.time) < 5 and last.str.contains(r"^24(?:00)?$|(?:^|[ T])24:00").any()
    is_end = has_24 or stamps.ends_periods or says(of_time, r"\b(end|ending|he)\b")
    if is_end or says(of_time, r"\b(start|begin\w*|from)\b"):
        export.stated.add("label")
    comment = 'whether a stamp is its interval\'s "start" or "end"'
    shared.set("label", "end" if is_end else "start", comment)
    if stamps.since_midnight is not None:
        step = pd.Series(np.unique(stamps.since_midnight)).diff().min()
        if step < pd.Timedelta(hours=1):
            shared.set("step", f"{step.seconds // 60}min", "the length of a numbered period")
            export.stated.add("label")


def _split_rows(export: Export, table: Table) -> None:
    """Say what each column does that sets several rows at one time apart."""
    shared, rows = export.shared, export.rows
    names = [name for name in rows.cells if name not in export.used]
    sites = [n for n in names if says(n, words.SITE) and rows.text(n).nunique() > 1]
    keys = sites[:1] + key_columns(rows, export.used + sites[:1])
    if sites:
        shared.set("site_column", sites[0])
        timed = table.take(~np.isnat(table.stamps(export.time).clock))
        export.site_ids = list(timed.text(sites[0]).dropna().unique()[:_MOST_SITES])
    if (grid := grid_columns(names)) and set(grid) & set(keys):
        shared.set("nearest", list(grid), "each site reads its nearest point")
        keys = list(dict.fromkeys([*keys, *grid]))
    if "channel" in names and says(export.header.labels[-1], "^energy kwh$"):
        keys = list(dict.fromkeys(["channel", *keys]))
    for key in keys:
        if not (values := list(rows.text(key).dropna().unique())):
            continue
        if key not in sites and says(key, words.DEVICE) and "sum_over" not in shared.keys:
            _set_devices(export, rows, key)
        elif key not in (*sites[:1], *(grid or ())):
            values = _set_filter(shared, key, values)
        rows = rows.take((rows.text(key) == values[0]).to_numpy())
    export.rows, export.used = rows, export.used + keys


def _set_devices(export: Export, rows: Table, key: str) -> None:
    at_once = rows.text(key).groupby(rows.stamps(export.time).clock).nunique()
    export.devices = int(at_once.max())
    export.shared.set("sum_over", key, "the plant is the sum of these")
    if len(export.site_ids) < 2:
        export.shared.set("devices", export.devices, "so that a file that lacks one shows no drop")


def _set_filter(shared: Section, key: str, values: list[str]) -> list[str]:
    """Returns the values with the likeliest first. NEM12's channels of export start with B."""
    exports = [v for v in values if says(v, "^b" if key == "channel" else words.POWER)]
    choices = exports or values
    where = shared.keys.get("where", {}) | {key: choices[0] if len(choices) == 1 else BLANK}
    comment = f"one of {as_toml(values[:20])}; or name the column in `sum_over` or `site_column`"
    shared.set("where", where, comment)
    return choices
