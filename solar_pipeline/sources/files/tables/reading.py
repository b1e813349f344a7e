"""Opening a table file and picking its columns and rows."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables.content import (
    is_other_workbook,
    is_workbook,
    read_bytes,
    to_utf8,
)
from solar_pipeline.sources.files.tables.form import Form
from solar_pipeline.sources.files.tables.header import Header, fold_value, locate
from solar_pipeline.sources.files.tables.layouts.day_rows import TIME_OF_DAY, by_time
from solar_pipeline.sources.files.tables.layouts.delimited import Delimited
from solar_pipeline.sources.files.tables.layouts.layout import Layout
from solar_pipeline.sources.files.tables.layouts.nem12 import Nem12, is_nem12
from solar_pipeline.sources.files.tables.layouts.parquet import Parquet
from solar_pipeline.sources.files.tables.layouts.records import Records, is_json
from solar_pipeline.sources.files.tables.layouts.workbook import Workbook
from solar_pipeline.sources.files.tables.numbers import decimal_mark
from solar_pipeline.sources.files.tables.table import Table, as_text, in_parts

_DETECTED = Form()


def read_table(
    path: Path,
    columns: Sequence[str],
    optional: Sequence[str] = (),
    where: Mapping[str, Collection[str | float]] | None = None,
    form: Form = _DETECTED,
) -> Table:
    """Read `columns`, and those of `optional` that the file has, under the names asked for.

    `where` keeps the rows whose cell in a column is one of the given values. Names and values match
    whatever their case, accents and spacing. Rows of blanks, units or the header are left out.
    """
    layout = _open(path, columns, optional, form, by_times=TIME_OF_DAY in columns)
    positions = locate(path, layout.header.names, columns, optional, form)
    distinct = sorted(set(positions.values()))
    if not distinct:
        raise UserError(f"{path}: it has none of the columns {list(optional)}. Check `path`")
    read = dict(zip(distinct, layout.read(distinct), strict=True))
    cells = {name: read[position] for name, position in positions.items()}
    lines = layout.lines(len(read[distinct[0]]))
    # Where commas part the cells, or cells are typed, 1.234 is never a thousand.
    usual = "." if layout.header.reading not in (";", "\t") else None
    sample = pa.array([cell.strip() for row in layout.sample for cell in row[:50]], pa.string())
    table = Table(path, form, cells, lines, decimal_mark(sample), usual)
    table = table.take(np.arange(len(table)) >= _unit_rows(table))
    for name, values in (where or {}).items():
        if name in table:
            table = table.take(_is_among(table.cells[name], values))
    return table.take(_is_data(table))


def column_names(path: Path, form: Form = _DETECTED) -> list[str]:
    """The names in the row that looks most like the file's header."""
    return _open(path, (), (), form).header.names


def read_header(path: Path, form: Form = _DETECTED) -> Header:
    """The columns that `read_table` offers, with what the file says of them."""
    return _open(path, (), (), form, by_times=True).header


def _open(
    path: Path, columns: Sequence[str], optional: Sequence[str], form: Form, by_times: bool = False
) -> Layout:
    """With `by_times`, a table with a column for each time of day gets a row for each."""

    def unfold(layout: Layout) -> Layout:
        is_wanted = by_times and not layout.header.count_of([TIME_OF_DAY])
        return by_time(path, layout) if is_wanted else layout

    data = read_bytes(path)
    if data.startswith(b"PAR1"):
        return unfold(Parquet(path, data))
    if is_workbook(data) or is_other_workbook(data):
        return Workbook(path, data, columns, optional, form, unfold)
    data = to_utf8(path, data, form.encoding)
    if is_json(data):
        return unfold(Records(path, data))
    if is_nem12(data):
        return Nem12(path, data)
    return unfold(Delimited(path, data, [*columns, *optional], form))


def _is_among(cells: pa.Array, values: Collection[str | float]) -> np.ndarray:
    keys = {fold_value(value) for value in values if isinstance(value, str)}
    numbers = [value for value in values if not isinstance(value, str)]
    coded = as_text(cells).dictionary_encode()
    matches = np.array(
        [fold_value(text) in keys for text in coded.dictionary.to_pylist()], dtype=bool
    )
    if numbers:
        written = pd.Series(coded.dictionary, dtype="str").str.replace(",", ".")
        matches |= pd.to_numeric(written, errors="coerce").isin(numbers).to_numpy()
    return matches[coded.indices.to_numpy()]


def _unit_rows(table: Table) -> int:
    """How many rows without a number lie between the header and the first row with two."""
    head = [as_text(cells[:4]).to_pylist() for cells in table.cells.values()]
    for index, row in enumerate(zip(*head, strict=True)):
        if numbers := sum(cell.lstrip("+-.,")[:1].isdigit() for cell in row):
            has_digits = any(re.search(r"\d\d", cell) for cells in head for cell in cells[:index])
            return index if numbers >= 2 and not has_digits else 0
    return 0


def _is_data(table: Table) -> np.ndarray:
    blank, repeat = np.ones(len(table), bool), np.ones(len(table), bool)
    for name, cells in table.cells.items():
        if not pa.types.is_string(cells.type):
            blank &= cells.is_null().to_numpy(zero_copy_only=False)
            repeat[:] = False
        elif blank.any() or repeat.any():
            words = pa.array(["", name.lower()])
            found = [pc.index_in(pc.utf8_lower(as_text(part)), words) for part in in_parts(cells)]
            word = pa.concat_arrays(found).fill_null(-1).to_numpy()
            blank &= word == 0
            repeat &= word == 1
    return ~(blank | repeat)
