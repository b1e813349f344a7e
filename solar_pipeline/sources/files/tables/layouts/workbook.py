"""Workbooks: .xlsx through openpyxl, which streams, and .xls and .ods through calamine."""

import fnmatch
import functools
import io
import json
import logging
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables import form as limits
from solar_pipeline.sources.files.tables.content import damaged, is_other_workbook
from solar_pipeline.sources.files.tables.form import Form
from solar_pipeline.sources.files.tables.header import Header, find_header, fold, locate
from solar_pipeline.sources.files.tables.layouts import cells
from solar_pipeline.sources.files.tables.layouts.layout import HEAD_ROWS, Layout, gather

logger = logging.getLogger(__name__)
SHEET = "sheet"  # a further column where several are read, with each row's sheet
_TIME_LIMIT_S = 120
_Rows = Callable[[], Iterator[Sequence[object]]]
_Sheets = dict[str, _Rows]


class Workbook(Layout):
    """The table is on the one sheet that has the wanted columns, or on all that match a pattern.

    Each sheet goes through `unfold` first, as only one month has a column for a repeated hour.
    """

    def __init__(
        self,
        path: Path,
        data: bytes,
        required: Sequence[str],
        optional: Sequence[str],
        form: Form,
        unfold: Callable[[Layout], Layout],
    ) -> None:
        self._path, self._form, wanted = path, form, [*required, *optional]
        rows = (_through_calamine if is_other_workbook(data) else _streamed)(path, data)
        is_joined = "*" in (form.sheet or "")
        heads = {
            title: [list(map(cells.cell_text, row)) for row in islice(own(), HEAD_ROWS)]
            for title, own in rows.items()
            if _is_chosen(title, form.sheet)
        }
        if not heads:
            raise UserError(
                f"{path}: no sheet is named {form.sheet!r}. Set `sheet` from {list(rows)}"
            )
        sheets = {
            title: unfold(_Sheet(find_header({title: head}, wanted, form), rows[title]))
            for title, head in heads.items()
        }
        best = find_header(heads, wanted, form).reading
        header = sheets[best].header
        names = [name for name in wanted or header.labels if name != SHEET]
        needed = max(header.count_of(names), 1)
        fitting = [title for title, own in sheets.items() if own.header.count_of(names) >= needed]
        has_all = required and all(header.count_of([name]) for name in required)
        if len(fitting) > 1 and has_all and not (is_joined or form.header):
            fix = form.advise('Choose one with `sheet`, or read them all with sheet = "*"')
            raise UserError(f"{path}: the sheets {fitting} all have these columns. {fix}")
        partial = [t for t in sheets if t not in fitting and sheets[t].header.count_of(required)]
        if is_joined and has_all and partial:
            logger.warning("%s: the sheets %s lack some columns, and are left out", path, partial)
        self._sheets = [sheets[title] for title in (fitting if is_joined and fitting else [best])]
        self._width, self._lines = len(header.names), [np.empty(0, int)]
        further = [SHEET] if is_joined and not header.count_of([SHEET]) else []
        self.header = replace(header, names=[*header.names, *further], sheets=fitting)

    def read(self, positions: list[int]) -> list[pa.Array]:
        """The cells of these columns, as text."""
        parts = [self._read_sheet(sheet, positions) for sheet in self._sheets]
        return [pa.concat_arrays(list(column)) for column in zip(*parts, strict=True)]

    def lines(self, count: int) -> np.ndarray:
        return np.concatenate(self._lines)

    def _read_sheet(self, sheet: Layout, positions: list[int]) -> list[pa.Array]:
        own = [position for position in positions if position < self._width]
        places = own
        if sheet.header.names != self.header.names[: self._width]:
            names = [self.header.labels[position] for position in own]
            places = list(locate(self._path, sheet.header.names, names, (), self._form).values())
        columns = sheet.read(places or [0])
        self._lines.append(sheet.lines(len(columns[0])))
        title = pa.repeat(sheet.header.reading, len(columns[0]))
        return [*columns[: len(own)], title][: len(positions)]


class _Sheet(Layout):
    def __init__(self, header: Header, rows: _Rows) -> None:
        self.header, self.first_line, self._rows = header, header.body + 1, rows

    def read(self, positions: list[int]) -> list[pa.Array]:
        with warnings.catch_warnings(action="ignore"):
            return gather(islice(self._rows(), self.header.body, None), positions)


def _is_chosen(title: str, choice: str | None) -> bool:
    if choice is not None and "*" in choice:
        return fnmatch.fnmatchcase(fold(title), fold(choice))
    return fold(choice or title) == fold(title)


def _streamed(path: Path, data: bytes) -> _Sheets:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), True, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise damaged(path, error) from None

    def rows(title: str) -> Iterator[Sequence[object]]:
        try:
            book[title].reset_dimensions()  # some exporters declare a size of one cell
            yield from book[title].iter_rows(values_only=True)
        except Exception as error:
            raise damaged(path, error) from None

    return {sheet.title: functools.partial(rows, sheet.title) for sheet in book.worksheets}


def _through_calamine(path: Path, data: bytes) -> _Sheets:
    line = [sys.executable, "-P", cells.__file__, str(limits.MAX_CELLS)]
    try:
        done = subprocess.run(line, input=data, capture_output=True, timeout=_TIME_LIMIT_S)
    except subprocess.TimeoutExpired:
        raise UserError(
            f"{path}: reading it takes over {_TIME_LIMIT_S} s. Save it as CSV"
        ) from None
    if done.returncode == cells.TOO_LARGE:
        limits.check_cells(path, limits.MAX_CELLS + 1)
    if done.returncode:
        raise UserError(
            f"{path}: the workbook is damaged, has a password, or is over the limit of "
            f"{limits.MAX_CELLS:,} cells. Save it as .xlsx without a password, or as CSV"
        )
    return {title: rows.__iter__ for title, rows in json.loads(done.stdout).items()}
