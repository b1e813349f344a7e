"""Opening a table file and picking its columns and rows."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables.content import is_workbook, read_bytes
from solar_pipeline.sources.files.tables.form import Form
from solar_pipeline.sources.files.tables.header import fold, locate
from solar_pipeline.sources.files.tables.layouts import Delimited, Parquet, Workbook
from solar_pipeline.sources.files.tables.numbers import decimal_mark
from solar_pipeline.sources.files.tables.table import Table, as_text

_DETECTED = Form()


def read_table(
    path: Path,
    columns: Sequence[str],
    optional: Sequence[str] = (),
    where: Mapping[str, Collection[str]] | None = None,
    form: Form = _DETECTED,
) -> Table:
    """Read `columns`, and those of `optional` that the file has, under the names asked for.

    `where` keeps the rows whose cell in a column is one of the given values. Names and values match
    whatever their case, accents and spacing. Rows of blanks, units or the header are left out.
    """
    layout = _open(path, [*columns, *optional], form)
    positions = locate(path, layout.header.names, columns, optional, form)
    distinct = sorted(set(positions.values()))
    if not distinct:
        raise UserError(f"{path}: it has none of the columns {list(optional)}. Check `path`")
    read = dict(zip(distinct, layout.read(distinct), strict=True))
    cells = {name: read[position] for name, position in positions.items()}
    lines = np.arange(len(read[distinct[0]])) + layout.first_line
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
    return _open(path, (), form).header.names


def _open(path: Path, wanted: Sequence[str], form: Form) -> Delimited | Parquet | Workbook:
    data = read_bytes(path)
    if data.startswith(b"PAR1"):
        return Parquet(path, data)
    return (Workbook if is_workbook(data) else Delimited)(path, data, wanted, form)


def _is_among(cells: pa.Array, values: Collection[str]) -> np.ndarray:
    keys = set(map(fold, values))
    coded = as_text(cells).dictionary_encode()
    matches = np.array([fold(text) in keys for text in coded.dictionary.to_pylist()], dtype=bool)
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
            text = pc.utf8_lower(as_text(cells))
            blank &= pc.equal(text, "").to_numpy(zero_copy_only=False)
            repeat &= pc.equal(text, name.lower()).to_numpy(zero_copy_only=False)
    return ~(blank | repeat)
