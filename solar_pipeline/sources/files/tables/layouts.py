"""The three kinds of table file. Each finds its header, then reads columns by position."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables import form as limits
from solar_pipeline.sources.files.tables.content import damaged, to_utf8
from solar_pipeline.sources.files.tables.form import Form
from solar_pipeline.sources.files.tables.header import Header, find_header, fold

_HEAD_ROWS = limits.MAX_TITLE_LINES + 20
_HEAD_BYTES = 2**20
_DELIMITERS = (",", ";", "\t", "|")


class Delimited:
    """Text with a delimiter between cells."""

    def __init__(self, path: Path, data: bytes, wanted: Sequence[str], form: Form) -> None:
        self._path, self._form = path, form
        self._data = to_utf8(path, data, form.encoding)
        lines = self._data[:_HEAD_BYTES].split(b"\n", _HEAD_ROWS)[:_HEAD_ROWS]
        head = [line.decode(errors="replace") for line in lines]
        self.header, body_line = self._find_header(head, wanted)
        self.first_line = body_line + 1
        self.sample = [_cells(line, self.header.reading) for line in head[body_line:]]
        self._start = min(sum(len(line) + 1 for line in lines[:body_line]), len(self._data))

    def _find_header(self, head: list[str], wanted: Sequence[str]) -> tuple[Header, int]:
        form = self._form
        marks = [form.delimiter] if form.delimiter else _marks_in(head)
        if form.header:
            body = "".join(head[form.skip_lines :])
            return Header(list(form.header), reading=max(marks, key=body.count)), form.skip_lines
        rows = {mark: [_cells(line, mark) for line in head] for mark in marks}
        header = find_header(rows, wanted)
        # A spreadsheet's header cell may hold a line break, which makes the header span lines.
        for row, line in enumerate(head[: header.row + 1]):
            if line.count('"') % 2:
                for end in range(row + 2, min(row + 50, len(head)) + 1):
                    joined = " ".join(part.rstrip("\r") for part in head[row:end])
                    if joined.count('"') % 2 == 0:
                        if end <= header.row:
                            break
                        rows = {m: [_cells(joined, m), *rows[m][end:]] for m in marks}
                        found = find_header(rows, wanted)
                        return found, end + found.row
                break
        return header, header.row + 1

    def read(self, positions: list[int]) -> list[pa.Array]:
        """The cells of these columns, as text."""
        mark, width = self.header.reading, len(self.header.names)
        body = memoryview(self._data)[self._start :]
        if mark != " " and self._data.find(mark.encode() + b' "', self._start, _HEAD_BYTES) < 0:
            names = [str(position) for position in positions]
            try:
                table = pyarrow.csv.read_csv(
                    pa.BufferReader(pa.py_buffer(body)),
                    pyarrow.csv.ReadOptions(column_names=[str(i) for i in range(width)]),
                    pyarrow.csv.ParseOptions(delimiter=mark, ignore_empty_lines=False),
                    pyarrow.csv.ConvertOptions(
                        include_columns=names,
                        column_types=dict.fromkeys(names, pa.string()),
                        check_utf8=False,
                    ),
                )
            except pa.ArrowInvalid:
                pass  # rows of uneven length, which only the slower reader below takes
            else:
                columns = [table[name].combine_chunks() for name in names]
                if self._data.count(b'"', self._start) % 2 == 0:
                    return columns
        return _gather(self._rows(str(body, "utf-8"), mark, width), positions)

    def _rows(self, text: str, mark: str, width: int) -> Iterator[list[str]]:
        lines = io.StringIO(text, newline=None)
        rows: Iterable[list[str]] = (
            (_cells(line, mark) for line in lines)
            if mark == " " or text.count('"') % 2  # a stray quote must not swallow later rows
            else csv.reader(lines, delimiter=mark, skipinitialspace=True)
        )
        try:
            for number, row in enumerate(rows, start=self.first_line):
                if row and row[0].startswith("#") and len(row) != width:
                    row = []
                if len(row) > width and not self._form.long_rows and "".join(row[width:]).strip():
                    raise UserError(
                        f"{self._path}, line {number}: {len(row)} cells under a header of {width}, "
                        f"so they cannot be told apart. Quote cells that contain {mark!r}, such as "
                        "numbers with a decimal comma, or complete the header"
                    )
                yield row
        except csv.Error as error:
            raise damaged(self._path, error) from None


def _marks_in(head: list[str]) -> list[str]:
    marks = [mark for mark in _DELIMITERS if sum(mark in line for line in head) >= 2]
    return marks or [*_DELIMITERS, " "]


def _cells(line: str, mark: str) -> list[str]:
    line = line.rstrip("\r\n")
    if mark == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        return next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])
    except csv.Error:
        return line.split(mark)


def _gather(rows: Iterable[Sequence[object]], positions: list[int]) -> list[pa.Array]:
    columns: list[list[str]] = [[] for _ in positions]
    for row in rows:
        for column, position in zip(columns, positions, strict=True):
            column.append(_as_text(row[position]) if position < len(row) else "")
    return [pa.array(column, pa.string()) for column in columns]


def _as_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal keeps a typed 1.234 from looking like a thousands separator.
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, date | time):
        # Excel stores 24:00 in a column of times as its first day.
        return re.sub(r"^1900-01-01T00:00:00$", "24:00:00", cell.isoformat())
    return "" if cell is None else str(cell)


class Workbook:
    """An Excel workbook. The table is on the one sheet that has the wanted columns."""

    def __init__(self, path: Path, data: bytes, wanted: Sequence[str], form: Form) -> None:
        import openpyxl

        self._path = path
        try:
            with warnings.catch_warnings(action="ignore"):
                self._book = openpyxl.load_workbook(io.BytesIO(data), True, data_only=True)
        except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
            raise damaged(path, error) from None
        titles = [sheet.title for sheet in self._book.worksheets]
        chosen = [title for title in titles if fold(form.sheet or title) == fold(title)]
        if not chosen:
            raise UserError(f"{path}: no sheet is named {form.sheet!r}. Set `sheet` from {titles}")
        heads = {
            title: [list(map(_as_text, row)) for row in islice(self._rows(title), _HEAD_ROWS)]
            for title in chosen
        }
        keys = set(map(fold, wanted))
        fitting = [
            title
            for title, head in heads.items()
            if keys and keys <= set(map(fold, find_header({title: head}, wanted).names))
        ]
        if len(fitting) > 1:
            fix = form.advise("Choose one with `sheet`, in one source for each sheet you need")
            raise UserError(f"{path}: the sheets {fitting} all have these columns. {fix}")
        self.header = find_header(heads, wanted)
        if form.header:
            self.header = Header(list(form.header), form.skip_lines - 1, chosen[0])
        self.first_line = self.header.row + 2
        self.sample: list[list[str]] = []

    def _rows(self, title: str) -> Iterator[Sequence[object]]:
        try:
            sheet = self._book[title]
            sheet.reset_dimensions()  # some exporters declare a size of one cell
            yield from sheet.iter_rows(values_only=True)
        except Exception as error:
            raise damaged(self._path, error) from None

    def read(self, positions: list[int]) -> list[pa.Array]:
        """The cells of these columns, as text."""
        with warnings.catch_warnings(action="ignore"):
            rows = islice(self._rows(self.header.reading), self.header.row + 1, None)
            return _gather(rows, positions)


class Parquet:
    """A Parquet file, whose columns keep their types."""

    def __init__(self, path: Path, data: bytes) -> None:
        self._path = path
        try:
            self._file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
            self.header = Header(self._file.schema_arrow.names)
        except (pa.ArrowException, OSError, ValueError) as error:
            raise damaged(path, error) from None
        self.first_line = 1
        self.sample: list[list[str]] = []
        metadata = self._file.metadata
        size = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        if metadata.num_rows > limits.MAX_ROWS or size > limits.MAX_BYTES:
            raise UserError(
                f"{path}: it is over the limit of {limits.MAX_ROWS:,} rows or "
                f"{limits.MAX_BYTES / 1e6:,.0f} MB unpacked. Split it, and match the parts with *"
            )

    def read(self, positions: list[int]) -> list[pa.Array]:
        """These columns: numbers and timestamps as they are, the rest as text."""
        names = [self.header.names[position] for position in positions]
        try:
            table = self._file.read(names)
            return [_plain(table[name].combine_chunks()) for name in names]
        except (pa.ArrowException, OSError) as error:
            raise damaged(self._path, error) from None


def _plain(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_decimal(kind):
        return column.cast(pa.float64())
    if pa.types.is_duration(kind):
        return _gather(([cell] for cell in column.to_pylist()), [0])[0]
    is_typed = pa.types.is_floating(kind) or pa.types.is_integer(kind)
    return column if is_typed or pa.types.is_timestamp(kind) else column.cast(pa.string())
