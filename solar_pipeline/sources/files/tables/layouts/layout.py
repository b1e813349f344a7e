"""What every kind of table file offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from solar_pipeline.sources.files.tables import form as limits
from solar_pipeline.sources.files.tables.header import Header
from solar_pipeline.sources.files.tables.layouts.cells import cell_text

HEAD_ROWS = limits.MAX_TITLE_LINES + 20


class Layout(ABC):
    """An opened file. `sample` has its first rows of data, which may show a decimal mark."""

    header: Header
    first_line = 1
    sample: Sequence[Sequence[str]] = ()

    @abstractmethod
    def read(self, positions: list[int]) -> list[pa.Array]:
        """The cells of these columns. It is called once."""

    def lines(self, count: int) -> np.ndarray:
        """Where each of the rows that were read stands in the file, for messages."""
        return np.arange(self.first_line, self.first_line + count, dtype=np.int32)


def gather(rows: Iterable[Sequence[object]], positions: list[int]) -> list[pa.Array]:
    """These columns of the rows, as text."""
    columns: list[list[str]] = [[] for _ in positions]
    chunks: list[list[pa.Array]] = [[] for _ in positions]

    def flush() -> None:
        for column, own in zip(columns, chunks, strict=True):
            own.append(pa.array(column, pa.string()))
            column.clear()

    for count, row in enumerate(rows, start=1):
        for column, position in zip(columns, positions, strict=True):
            column.append(cell_text(row[position]) if position < len(row) else "")
        if count % 100_000 == 0:  # as Python's strings, cells take ten times the memory
            flush()
    flush()
    return [pa.concat_arrays(own) for own in chunks]
