"""Text with a delimiter between cells."""

import csv
import functools
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables.content import damaged, warn_of_torn_line
from solar_pipeline.sources.files.tables.form import Form
from solar_pipeline.sources.files.tables.header import Header, find_header
from solar_pipeline.sources.files.tables.layouts.layout import HEAD_ROWS, Layout, gather

_HEAD_BYTES = 2**20
_DELIMITERS = (",", ";", "\t", "|")
_DATE_ANYWHERE = re.compile(r"\d{4}[-/.]\d\d[-/.]\d\d|\d\d[-/.]\d\d[-/.]\d{4}")


class Delimited(Layout):
    """`data` is UTF-8."""

    def __init__(self, path: Path, data: bytes, wanted: Sequence[str], form: Form) -> None:
        self._path, self._form, self._data = path, form, data
        lines = self._data[:_HEAD_BYTES].split(b"\n", HEAD_ROWS)[:HEAD_ROWS]
        head = [line.decode(errors="replace") for line in lines]
        self.header, body_line = self._find_header(head, wanted)
        self.first_line = body_line + 1
        self.sample = [_cells(line, self.header.reading) for line in head[body_line:]]
        self._start = min(sum(len(line) + 1 for line in lines[:body_line]), len(self._data))

    def _find_header(self, head: list[str], wanted: Sequence[str]) -> tuple[Header, int]:
        form = self._form
        marks = [form.delimiter] if form.delimiter else _marks_in(head)
        if form.header and form.skip_lines is not None:
            body = "".join(head[form.skip_lines :])
            return Header(list(form.header), reading=max(marks, key=body.count)), form.skip_lines
        rows = {mark: [_cells(line, mark) for line in head] for mark in marks}
        header = find_header(rows, wanted, form)
        # A spreadsheet's header cell may hold a line break, which makes the header span lines.
        for row, line in enumerate(head[: header.row + 1]):
            if line.count('"') % 2:
                for end in range(row + 2, min(row + 50, len(head)) + 1):
                    joined = " ".join(part.rstrip("\r") for part in head[row:end])
                    if joined.count('"') % 2 == 0:
                        if end <= header.row:
                            break
                        rows = {m: [_cells(joined, m), *rows[m][end:]] for m in marks}
                        found = find_header(rows, wanted, form)
                        return found, end + found.body - 1
                break
        return header, header.body

    def read(self, positions: list[int]) -> list[pa.Array]:
        """The cells of these columns, as text."""
        mark, width = self.header.reading, len(self.header.names)
        body = memoryview(self._data)[self._start :]
        is_balanced = self._data.count(b'"', self._start) % 2 == 0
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
                if is_balanced:
                    chunked = table.columns
                    del table, body, self._data  # a large file's bytes make room for its columns
                    return [_joined(chunked.pop(0)) for _ in names]
        return gather(self._rows(mark, width, is_balanced), positions)

    def _rows(self, mark: str, width: int, is_balanced: bool) -> Iterator[list[str]]:
        (stream := io.BytesIO(self._data)).seek(self._start)
        lines = io.TextIOWrapper(stream, "utf-8", "replace", newline=None)
        rows: Iterable[list[str]] = (
            (_cells(line, mark) for line in lines)
            if mark == " " or not is_balanced  # a stray quote must not swallow later rows
            else csv.reader(lines, delimiter=mark, skipinitialspace=True)
        )
        try:
            for number, row in enumerate(rows, start=self.first_line):
                if row and row[0].startswith("#") and len(row) != width:
                    row = []
                if len(row) != width and self._is_torn(row, width):
                    warn_of_torn_line(self._path, number)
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

    def _is_torn(self, row: list[str], width: int) -> bool:
        """Whether it ends within its stamp, or runs into the next row."""
        if len(row) < width:
            return len(row) == 1 and row[0][:1].isdigit() and self._dates_in_a_row > 0
        return 0 < self._dates_in_a_row < _dates_in(row)

    @functools.cached_property
    def _dates_in_a_row(self) -> int:
        whole = (row for row in self.sample if len(row) == len(self.header.names))
        return max(map(_dates_in, whole), default=0)


def _dates_in(row: Sequence[str]) -> int:
    return sum(len(_DATE_ANYWHERE.findall(cell)) for cell in row)


def _joined(column: pa.ChunkedArray) -> pa.Array:
    pa.default_memory_pool().release_unused()
    return column.combine_chunks()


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
