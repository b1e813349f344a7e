"""Finding the header among title lines, and the wanted columns in it."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables import form as limits
from solar_pipeline.sources.files.tables.form import Form
from solar_pipeline.sources.files.tables.shape import NUMERIC, Shape, find_shape


@lru_cache(maxsize=20_000)
def fold(name: str) -> str:
    """A name without what varies between exports: case, accents, spacing, invisible marks."""
    letters = unicodedata.normalize("NFKD", name.replace("_", " ").casefold())
    kept = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join(kept.split())


def fold_value(text: str) -> str:
    """The name of a plant or a device in a cell, where a stray full stop is a slip too."""
    return fold(text).strip(" .,;:") or text


def _key(name: str) -> str:
    return fold(name.lstrip("#")).replace(" ", "")


@dataclass(frozen=True)
class Header:
    """A header's names and its row. `reading` is the delimiter or sheet that it was found with.

    `notes` has what the header's other rows say of each column, and `titles` the rows above.
    """

    names: list[str]
    row: int = 0
    reading: str = ""
    rows_below: int = 0  # of units and the like, before the data
    notes: Sequence[Sequence[str]] = ()
    titles: Sequence[Sequence[str]] = ()
    sheets: Sequence[str] = ()  # those of a workbook that have these names
    outer: Sequence[str] = ()  # in JSON, the names that lie outside its innermost lists

    @property
    def body(self) -> int:
        """The first row of data."""
        return self.row + self.rows_below + 1

    @property
    def labels(self) -> list[str]:
        """The names, with its position for a column that has none."""
        return [name or _position(index) for index, name in enumerate(self.names)]

    def notes_on(self, place: int) -> Sequence[str]:
        """What the header's other rows say of the column at this position."""
        return self.notes[place] if place < len(self.notes) else ()

    def count_of(self, wanted: Iterable[str]) -> int:
        """How many of these columns it has."""
        return len(set(map(_key, wanted)) & set(map(_key, [*self.names, *self.labels])))


def find_header(readings: dict[str, list[list[str]]], wanted: Sequence[str], form: Form) -> Header:
    """The row with most of the wanted names, or else the header that stands on top of the data.

    `readings` holds the file's first rows once for each delimiter or sheet that is in question.
    """
    shape = find_shape(readings)
    if form.header:
        body = (shape.body if shape else 0) if form.skip_lines is None else form.skip_lines
        return Header(list(form.header), body - 1, shape.reading if shape else next(iter(readings)))
    named = _with_most_names(readings, wanted)
    if shape is None:
        return named
    shaped = _of_shape(shape, readings[shape.reading])
    lead = shaped.count_of(wanted) - named.count_of(wanted)
    if lead > 0 or (lead == 0 and not named.count_of(wanted)):
        return shaped
    if shape.is_dated and named.reading == shape.reading and named.row in shape.block:
        return replace(named, rows_below=shape.body - named.row - 1)
    return named


def _position(index: int) -> str:
    return f"column {index + 1}"


def _of_shape(shape: Shape, rows: list[list[str]]) -> Header:
    row = shape.body - 1 if shape.name_row is None else shape.name_row
    return Header(
        shape.names, row, shape.reading, shape.body - row - 1, shape.notes, rows[: max(row, 0)]
    )


def _with_most_names(readings: dict[str, list[list[str]]], wanted: Sequence[str]) -> Header:
    keys = {_key(name) for name in wanted}
    best, best_rank = Header([], reading=next(iter(readings))), (-1, -1, -1)
    for reading, rows in readings.items():
        words, numbers = zip(*map(_census, rows), strict=True) if rows else ((), ())
        for index, row in enumerate(rows[: limits.MAX_TITLE_LINES + 1]):
            if not words[index]:
                continue
            found = len(keys & {_key(cell) for cell in row[: limits.MAX_COLUMNS + 1]})
            below = max(numbers[index + 1 : index + 6], default=0)
            is_above_data = below > numbers[index]
            rank = (found, is_above_data, words[index] + numbers[index])
            if rank > best_rank:
                best, best_rank = Header([cell.strip() for cell in row], index, reading), rank
    return best


def _census(row: list[str]) -> tuple[int, int]:
    """How many cells are words, and how many are numbers or times."""
    cells = [text for cell in row[: limits.MAX_COLUMNS + 1] if (text := cell.strip())]
    numbers = sum(NUMERIC.fullmatch(cell) is not None for cell in cells)
    return len(cells) - numbers, numbers


def locate(
    path: Path, names: list[str], columns: Sequence[str], optional: Iterable[str], form: Form
) -> dict[str, int]:
    """The position of each wanted column. An exact name goes before a folded one, or `column 3`."""
    if len(names) > limits.MAX_COLUMNS:
        raise UserError(
            f"{path}: it has more than the limit of {limits.MAX_COLUMNS:,} columns. "
            "Export only the columns you need"
        )
    folded = [_key(name) for name in names]
    positions = {}
    for wanted in dict.fromkeys([*columns, *optional]):
        key = _key(wanted)
        found = [i for i, name in enumerate(names) if name == wanted]
        found = found or [i for i, name in enumerate(folded) if name == key]
        found = found or [i for i in range(len(names)) if _key(_position(i)) == key]
        if len(found) > 1:
            raise UserError(
                f"{path}: {len(found)} columns are named {wanted!r}. Give each its own name"
            )
        if found:
            positions[wanted] = found[0]
        elif wanted in columns:
            raise missing_column(path, wanted, names, form)
    return positions


def missing_column(path: Path, wanted: str, names: list[str], form: Form) -> UserError:
    """The message for a column that the file lacks."""
    by_key = {fold(name): name for name in names if name}
    shown = ", ".join(repr(name[:60]) for name in list(by_key.values())[:30]) or "none"
    fix = "Correct the name in the project file"
    if close := difflib.get_close_matches(fold(wanted), by_key, n=1):
        fix += f" (did you mean {by_key[close[0]]!r}?)"
    if not (wanted + shown).isascii():
        fix += '; if letters look garbled, set `encoding`, such as "cp1251" or "gbk"'
    if len(by_key) == 1:
        fix += "; if the cells were not told apart, set `delimiter`"
    more = ", ..." if len(by_key) > 30 else ""
    return UserError(
        f"{path}: there is no column {wanted!r}. The columns are: {shown}{more}. {form.advise(fix)}"
    )
