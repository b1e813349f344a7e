"""The frame store: small JPEGs in Parquet, at `lake/sky_frames/SOURCE/YYYY-MM/PART.parquet`.

A row is one file that was found, usable or not. It keeps both of the file's clocks as they were
read, so choosing the other clock or an offset needs no new ingestion.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from solar_pipeline.lake.atomic import replacing
from solar_pipeline.sources.sky.index import SCHEMA

_BUFFERED_FRAMES = 256


class Frame(NamedTuple):
    """A row of the store."""

    name: str
    version: int  # changes when the file, or the way it is read, does
    named_at: datetime | None  # in the camera's own zone
    modified_at: datetime  # in UTC
    status: str
    content: int  # a digest of `jpeg`
    jpeg: bytes | None


def filing_day(named_at: datetime | None, modified_at: datetime) -> str:
    """The day a frame is filed under, as YYYY-MM-DD. No choice of clock changes it."""
    return (named_at or modified_at).date().isoformat()


def read_versions(path: Path) -> set[int]:
    """The file versions that a part holds."""
    if not path.exists():
        return set()
    return set(pq.ParquetFile(path).read(["version"])["version"].to_pylist())


def read_frames(path: Path) -> Iterator[Frame]:
    """A part's rows, a few at a time. None if there is no such part."""
    if path.exists():
        with pq.ParquetFile(path) as file:
            for batch in file.iter_batches(_BUFFERED_FRAMES):
                yield from (Frame(**row) for row in batch.to_pylist())


class PartWriter:
    """Appends frames to any number of parts while holding only a few in memory."""

    def __init__(self, files: ExitStack) -> None:
        self._files = files
        self._pending: dict[Path, list[Frame]] = {}
        self.parts: dict[Path, pq.ParquetWriter] = {}

    def add(self, path: Path, frame: Frame) -> None:
        """Queue a frame for the part at `path`."""
        self._pending.setdefault(path, []).append(frame)
        if sum(map(len, self._pending.values())) >= _BUFFERED_FRAMES:
            self.flush()

    def flush(self) -> None:
        """Write the queued frames."""
        for path, frames in self._pending.items():
            if path not in self.parts:
                scratch = self._files.enter_context(replacing(path))
                # JPEGs neither compress nor repeat, and their statistics would bloat the footer.
                writer = pq.ParquetWriter(
                    scratch,
                    SCHEMA,
                    compression="none",
                    use_dictionary=False,
                    write_statistics=False,
                )
                self.parts[path] = self._files.enter_context(writer)
            rows = [frame._asdict() for frame in frames]
            self.parts[path].write_table(pa.Table.from_pylist(rows, SCHEMA))
        self._pending.clear()


@contextmanager
def writing_parts() -> Iterator[PartWriter]:
    """A writer whose parts replace the stored ones only if the block ends without an error."""
    with ExitStack() as files:
        writer = PartWriter(files)
        yield writer
        writer.flush()
