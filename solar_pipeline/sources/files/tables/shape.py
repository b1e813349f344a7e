"""Where a table's data begins, and which of the rows on top of it names the columns."""

import re
from collections import Counter
from dataclasses import dataclass

from solar_pipeline.config.units import is_unit
from solar_pipeline.sources.files.tables import form as limits
from solar_pipeline.sources.files.tables.numbers import MISSING_WORDS

NUMERIC = re.compile(r"[-+.,]?\d[\d\s.,:/+\-TZeE]*(?:UTC|[AP]M)?")
DATE = re.compile(
    r"(?<!\d)(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}"
    r"|\d\d?[- ][^\W\d]{3,9}[- ]\d{2,4}|[^\W\d]{3,9} \d\d?,? \d{4})"
)
# What loggers write in the further rows of a header: a kind of channel, a unit, a date's form.
_ANNOTATION = re.compile(
    r"analog|counter|status|digital|avg|smp|tot|max|min|std|ts|rn|utc|v|a|hz|k?va(rh?)?|h|s"
    r"|\[.*\]|\(.*\)|(dd|mm|yy+)[-./].*|hh:mm.*",
    re.IGNORECASE,
)
_SAMPLED_ROWS, _MOST_HEADER_ROWS, _ROWS_IN_A_RUN = 20, 8, 3
_Row = list[str]


@dataclass(frozen=True)
class Shape:
    """Rows count from 0. `block` holds the header's rows, and is empty in a file without one."""

    reading: str
    body: int
    block: range
    name_row: int | None
    names: list[str]
    notes: list[list[str]]
    is_dated: bool  # without dates to go by, a faulty first row could pass for the header's


def find_shape(readings: dict[str, list[_Row]]) -> Shape | None:
    """Judged by the last of the given rows, which are data. None if they hold no numbers."""
    trimmed = {
        reading: [[cell.strip() for cell in row[: limits.MAX_COLUMNS + 1]] for row in rows]
        for reading, rows in readings.items()
    }
    columns = {reading: _value_columns(_last_rows(rows)) for reading, rows in trimmed.items()}
    reading = max(columns, key=lambda one: (len(columns[one]), len(readings[one])))
    rows = trimmed[reading]
    if not columns[reading] or (body := _first_data_row(rows, columns[reading])) is None:
        return None
    last = _last_rows(rows)
    width = Counter(map(len, last)).most_common(1)[0][0]
    filled = {index for row in last for index, cell in enumerate(row[:width]) if cell}
    is_dated = any(DATE.search(cell) for cell in last[0])
    block = _block_above(rows, body)
    name_row = _name_row(rows, block, filled)
    if name_row is None:
        return Shape(reading, body, range(0), None, [""] * width, [[]] * width, is_dated)
    names = rows[name_row]
    # A row that is longer or much shorter than the names is a title, and not a part of the header.
    others = [
        _spread(rows[row], len(names), row < name_row)
        for row in block
        if row != name_row and (row > name_row or _is_aligned(rows[row], names))
    ]
    notes = [[other[index] for other in others if other[index]] for index in range(len(names))]
    return Shape(reading, body, block, name_row, _told_apart(names, others), notes, is_dated)


def _is_value(cell: str) -> bool:
    return bool(NUMERIC.fullmatch(cell) or (DATE.search(cell) and not set(cell) & set(";\t|")))


def _last_rows(rows: list[_Row]) -> list[_Row]:
    filled = [row for row in rows if any(row)]
    return filled[-min(_SAMPLED_ROWS, (len(filled) + 1) // 2) :]


def _value_columns(rows: list[_Row]) -> list[int]:
    counts = Counter(index for row in rows for index, cell in enumerate(row) if _is_value(cell))
    return sorted(index for index, count in counts.items() if count >= 0.6 * len(rows))


def _cell(row: _Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def _first_data_row(rows: list[_Row], columns: list[int]) -> int | None:
    last = _last_rows(rows)[0]
    dated = [index for index in columns if DATE.search(_cell(last, index))]

    def is_data(row: _Row) -> bool:
        if dated:
            return any(DATE.search(_cell(row, index)) for index in dated)
        cells = [_cell(row, index) for index in columns]
        return _is_value(cells[0]) and all(
            _is_value(c) or c.lower() in MISSING_WORDS for c in cells
        )

    filled = [(number, is_data(row)) for number, row in enumerate(rows) if any(row)]
    for place, (number, _) in enumerate(filled[: limits.MAX_TITLE_LINES + 2]):
        run = [found for _, found in filled[place : place + _ROWS_IN_A_RUN]]
        if all(run) or (run[0] and _reaches(rows[number], columns, last) and any(run[1:])):
            return number
    return None


def _reaches(row: _Row, columns: list[int], data: _Row) -> bool:
    """Whether it is as wide as the data, which a title with a date in it seldom is."""
    return len(row) == len(data) and all(_is_value(_cell(row, index)) for index in columns)


def _block_above(rows: list[_Row], body: int) -> range:
    end = body
    while end and not any(rows[end - 1]):
        end -= 1
    start = end
    while start and any(rows[start - 1]) and end - start < _MOST_HEADER_ROWS:
        start -= 1
    return range(start, end)


def _name_row(rows: list[_Row], block: range, filled: set[int]) -> int | None:
    """The nearest to the data of those that tell most columns apart. One column may be unnamed."""
    cells = {row: [cell for index in filled if (cell := _cell(rows[row], index))] for row in block}
    wide = [row for row in block if 2 * len(cells[row]) >= len(filled)]
    plain = [row for row in wide if 2 * sum(map(_is_annotation, cells[row])) <= len(cells[row])]
    distinct = {row: len(set(cells[row])) for row in plain or wide}
    most = max(distinct.values(), default=0)
    return max((row for row, count in distinct.items() if count >= most - (most > 2)), default=None)


def _is_annotation(cell: str) -> bool:
    return bool(_ANNOTATION.fullmatch(cell)) or is_unit(cell)


def _is_aligned(row: _Row, names: _Row) -> bool:
    return len(row) == len(names) and not any(row[max(i for i, n in enumerate(names) if n) + 1 :])


def _spread(row: _Row, width: int, is_above: bool) -> _Row:
    """A merged cell above the names stands for the empty ones to its right."""
    cells = [_cell(row, index) for index in range(width)]
    if not is_above or not any(cells[1:]):
        return cells
    for index in range(1, width):
        cells[index] = cells[index] or cells[index - 1]
    return cells


def _told_apart(names: _Row, others: list[_Row]) -> _Row:
    """Repeated names get the cell of the first other row that settles them: `Inverter 2 Power`."""
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    if not repeated:
        return names
    for other in others:
        joined = [
            f"{o} {n}".strip() if n in repeated else n for o, n in zip(other, names, strict=True)
        ]
        if len(set(filter(None, joined))) == len(list(filter(None, joined))):
            return joined
    return names
