"""What a table has on disk: its files, each with its digests and its number of rows."""

import functools
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal, TypedDict

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from solar_pipeline.config.project import Project
from solar_pipeline.lake.fingerprints import content_digest, file_state
from solar_pipeline.lake.partitions import partition_files
from solar_pipeline.lake.watermark import DIGESTS_KEY, Digests, untimed

Partitioning = Literal["month", "fold"] | None
WHOLE = ""  # the partition of a table that has only one
_MONTH = re.compile(r"/(\d{4}-\d{2})")


class File(TypedDict):
    """One stored part of a table. One that cannot be read has no `digest`."""

    state: str  # changes whenever it is written
    digest: str | None
    partition: str
    rows: int
    digests: Digests


Files = dict[str, File]  # by their paths from the data directory


class Storage(ABC):
    """Where a table is kept."""

    partitioning: Partitioning = None
    keeps_files = True  # False where a file that has gone is no loss

    @abstractmethod
    def scan(self, known: Mapping[str, File]) -> Files:
        """What is there now. A file that is `known` and has not been written since is not read."""

    @abstractmethod
    def preview(self, files: Files, count: int) -> pd.DataFrame:
        """The first rows of these files."""

    def discard(self, name: str) -> None:  # noqa: B027
        """Remove a damaged file that is about to be derived again."""


class OnDisk(Storage):
    """Files in the data directory: Parquet, or a document such as the report."""

    def __init__(
        self,
        project: Project,
        paths: Callable[[], Iterable[Path]],
        partitioning: Partitioning = None,
        keeps_files: bool = True,
    ) -> None:
        self._folder, self._paths = project.data_dir, paths
        self.partitioning, self.keeps_files = partitioning, keeps_files

    def scan(self, known: Mapping[str, File]) -> Files:
        files, prefix = {}, len(self._folder.parts)
        for path in self._paths():
            name = "/".join(path.parts[prefix:])
            try:
                state = file_state(path)
            except FileNotFoundError:
                continue
            is_known = name in known and known[name]["state"] == state
            files[name] = known[name] if is_known else self._read(name, state)
        return files

    def preview(self, files: Files, count: int) -> pd.DataFrame:
        for name in (name for name, file in files.items() if file["rows"]):
            with suppress(pa.ArrowException, OSError):  # a file that is lost stays on record
                rows = ds.dataset(str(self._folder / name)).head(count).to_pandas()
                return rows.drop(columns=["jpeg", "settings"], errors="ignore")
        return pd.DataFrame()

    def discard(self, name: str) -> None:
        (self._folder / name).unlink(missing_ok=True)

    def _read(self, name: str, state: str) -> File:
        path, partition = self._folder / name, WHOLE
        if self.partitioning == "month":
            partition = _MONTH.findall(name)[0]
        elif self.partitioning == "fold":
            partition = path.parent.name
        digest = content_digest(path)
        file = File(
            state=state, digest=digest, partition=partition, rows=0, digests=untimed(digest)
        )
        if path.suffix == ".parquet":
            try:
                footer = pq.read_metadata(path)
            except (pa.ArrowException, OSError):
                return file | {"digest": None}
            file["rows"] = footer.num_rows
            if written := (footer.metadata or {}).get(DIGESTS_KEY):
                file["digests"] = json.loads(written)
        return file


def in_lake(
    project: Project, table: str, partitioning: Partitioning = None, keeps_files: bool = True
) -> OnDisk:
    """The table's folder of Parquet files."""
    paths = functools.partial(partition_files, project, table, "**/[!_]*")
    return OnDisk(project, paths, partitioning, keeps_files)
