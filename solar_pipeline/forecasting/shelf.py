"""Samples on disk for as long as some fits need them, so that a job carries only a path."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import PARTIAL_SUFFIX
from solar_pipeline.lake.fingerprints import digest_of, fingerprint

_GROUP_ROWS = 16_384  # samples are sorted by site, so one plant's fit reads few groups


@dataclass(frozen=True)
class Shelved:
    """A table of samples, or its rows of some sites."""

    path: Path
    content: str
    sites: tuple[str, ...] | None = None

    def of_sites(self, sites: tuple[str, ...] | None) -> "Shelved":
        """Those sites' rows; with None, all."""
        return replace(self, sites=sites)

    @property
    def digest(self) -> str:
        """The same for the same rows."""
        return self.content if self.sites is None else digest_of(self.content, self.sites)

    def read(self) -> pd.DataFrame:
        """The rows, on a fresh index."""
        where = None if self.sites is None else pc.field("site_id").isin(self.sites)
        with self.path.open("rb") as file:
            table = pq.read_table(file, filters=where, use_threads=False)
        return table.to_pandas(self_destruct=True, split_blocks=True, use_threads=False)


class Shelf:
    """A folder in the data directory, which Dask's workers can reach too."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def put(self, rows: pd.DataFrame) -> Shelved:
        """Store the rows, unless the same ones are there."""
        content = fingerprint(rows)
        path = self._folder / f"{content}.parquet"
        if not path.exists():
            self._folder.mkdir(parents=True, exist_ok=True)
            schema = pa.Schema.from_pandas(rows, preserve_index=False)
            with pq.ParquetWriter(path, schema, compression="lz4", use_dictionary=False) as file:
                for start in range(0, len(rows), _GROUP_ROWS):
                    group = rows.iloc[start : start + _GROUP_ROWS]
                    file.write_table(pa.Table.from_pandas(group, schema, False, nthreads=1))
        return Shelved(path, content)


@contextmanager
def shelf(project: Project) -> Iterator[Shelf]:
    """A shelf that is cleared afterwards; after a kill, by the next run."""
    folder = project.data_dir / f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}"
    try:
        yield Shelf(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
