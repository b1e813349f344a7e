"""Samples on disk for as long as some fits need them, so that a job carries only a path."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from solar_pipeline.config.project import Project
from solar_pipeline.lake.data_dir import scratch_folder
from solar_pipeline.lake.fingerprints import digest_of, fingerprint

_GROUP_ROWS = 16_384  # samples are sorted by site, so one plant's fit reads few groups


@dataclass(frozen=True)
class SharedRows:
    """A table of samples, or its rows of some sites."""

    path: Path
    content: str
    sites: tuple[str, ...] | None = None

    def of_sites(self, sites: tuple[str, ...] | None) -> "SharedRows":
        """Those sites' rows; with None, all."""
        return replace(self, sites=sites)

    @property
    def digest(self) -> str:
        """The same for the same rows."""
        return self.content if self.sites is None else digest_of(self.content, self.sites)

    def read(self, columns: list[str] | None = None) -> pd.DataFrame:
        """The rows, on a fresh index."""
        where = None if self.sites is None else pc.field("site_id").isin(self.sites)
        with self.path.open("rb") as file:
            table = pq.read_table(file, columns=columns, filters=where, use_threads=False)
        return table.to_pandas(self_destruct=True, split_blocks=True, use_threads=False)


class SharedFolder:
    """A folder in the data directory, which Dask's workers can reach too."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def put(self, rows: pd.DataFrame) -> SharedRows:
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
        return SharedRows(path, content)


@contextmanager
def shared_folder(project: Project) -> Iterator[SharedFolder]:
    """One that is cleared afterwards."""
    with scratch_folder(project) as folder:
        yield SharedFolder(folder)
