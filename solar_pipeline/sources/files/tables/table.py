"""The cells read from a file, and their conversion to text, numbers, flags and times."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables.form import CellError, Form
from solar_pipeline.sources.files.tables.numbers import (
    parse_flags,
    parse_numbers,
    without_fill_values,
)
from solar_pipeline.sources.files.tables.stamps import Stamps, check_span, parse_stamps
from solar_pipeline.sources.files.tables.zones import to_utc

logger = logging.getLogger(__name__)
_AT_ONCE = 500_000


def as_text(cells: pa.Array) -> pa.Array:
    """Cells of any type as trimmed text, with "" for null."""
    text = cells.cast(pa.string())
    if len(text) > _AT_ONCE and all(_trimmed(part).equals(part) for part in in_parts(text)):
        return text  # a large file's column is not worth a copy
    return _trimmed(text)


def in_parts(cells: pa.Array) -> Iterator[pa.Array]:
    """Slices that are small enough to copy."""
    return (cells.slice(start, _AT_ONCE) for start in range(0, max(len(cells), 1), _AT_ONCE))


def _trimmed(text: pa.Array) -> pa.Array:
    return pc.utf8_trim(text, " \t\r\n\u00a0\u200b\ufeff").fill_null("")


@dataclass(frozen=True)
class Table:
    """Some columns of a file. Every Series it gives has the same RangeIndex."""

    path: Path
    form: Form
    cells: dict[str, pa.Array]
    lines: np.ndarray
    decimal_in_file: str | None
    usual_decimal: str | None

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def take(self, rows: np.ndarray | pd.Series) -> "Table":
        """The rows where a mask is true, or those at rising positions."""
        keep = np.asarray(rows)
        keep = np.flatnonzero(keep) if keep.dtype.kind != "i" else keep
        if len(keep) == len(self):
            return self
        positions = pa.array(keep)
        cells = {name: column.take(positions) for name, column in self.cells.items()}
        return replace(self, cells=cells, lines=self.lines[keep])

    def only(self, columns: Iterable[str]) -> "Table":
        """The same rows, with just these columns."""
        return replace(self, cells={name: self.cells[name] for name in columns})

    def text(self, column: str) -> pd.Series:
        """Trimmed text; an empty cell is null."""
        text = as_text(self.cells[column])
        return pd.Series(pc.if_else(pc.equal(text, ""), None, text), dtype="str")

    def numbers(self, column: str) -> pd.Series:
        """Floats; a missing-value marker is null."""
        cells = self.cells[column]
        if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
            values = cells.to_numpy(zero_copy_only=False).astype(float)
        else:
            with self._blaming([column]):
                marks = self.decimal_in_file, self.usual_decimal
                values = parse_numbers(as_text(cells), self.form, *marks)
        return pd.Series(without_fill_values(values, self.form), copy=False)

    def flags(self, column: str) -> pd.Series:
        """Nullable booleans."""
        with self._blaming([column]):
            values = parse_flags(as_text(self.cells[column]), self.form)
        values = without_fill_values(values, self.form)
        return pd.Series(values != 0, dtype="boolean").mask(np.isnan(values))

    def stamps(self, columns: str | Sequence[str]) -> Stamps:
        """Times as they are written, in one column or spread over several."""
        names = [columns] if isinstance(columns, str) else list(columns)
        parts = [self.cells[name] for name in names]
        with self._blaming(names):
            if len(parts) == 1 and pa.types.is_timestamp(parts[0].type):
                is_local = self.form.ignore_offset and parts[0].type.tz
                stamps = Stamps.from_arrow(pc.local_timestamp(parts[0]) if is_local else parts[0])
            else:
                stamps = parse_stamps([as_text(part) for part in parts], self.form, names[-1])
            check_span(stamps)
        return stamps.without_offset() if self.form.ignore_offset else stamps

    def times(
        self, columns: str | Sequence[str], zone: str, series: pd.Series | None = None
    ) -> pd.Series:
        """UTC times. Stamps without an offset are in `zone`.

        Rows that are not data, such as a footer or an hour that the clock skipped, get NaT.
        `series` labels the rows of each plant or run in a file that holds several.
        """
        return self.in_utc(self.stamps(columns), zone, series)

    def in_utc(self, stamps: Stamps, zone: str, series: pd.Series | None = None) -> pd.Series:
        """`times`, for stamps that are already parsed."""
        times = to_utc(stamps, zone, series)
        if (skipped := times.isna().to_numpy() & ~np.isnat(stamps.clock)).any():
            logger.warning(
                "%s, line %d: %d rows are left out because the clock in %s skipped their time. If "
                'the logger ignores daylight saving, set a fixed `timezone` such as "Etc/GMT-1"',
                *(self.path, self.lines[skipped.argmax()], skipped.sum(), zone),
            )
        return times

    @contextmanager
    def _blaming(self, columns: list[str]) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            cell = " ".join(str(self.cells[name][error.position]) for name in columns)
            raise UserError(
                f"{self.path}, line {self.lines[error.position]}: {cell[:80]!r} in "
                f"{' and '.join(map(repr, columns))} {error}"
            ) from None
