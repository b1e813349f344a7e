"""Parquet files."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables import form as limits
from solar_pipeline.sources.files.tables.content import damaged
from solar_pipeline.sources.files.tables.header import Header
from solar_pipeline.sources.files.tables.layouts.layout import Layout, gather


class Parquet(Layout):
    """A Parquet file, whose columns keep their types."""

    def __init__(self, path: Path, data: bytes) -> None:
        self._path = path
        try:
            self._file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
            self.header = Header(self._file.schema_arrow.names)
        except (pa.ArrowException, OSError, ValueError) as error:
            raise damaged(path, error) from None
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
        return gather(([cell] for cell in column.to_pylist()), [0])[0]
    is_typed = pa.types.is_floating(kind) or pa.types.is_integer(kind)
    return column if is_typed or pa.types.is_timestamp(kind) else column.cast(pa.string())
