"""The lake: each table is a folder of Parquet files, each replaced by an atomic rename."""

import json
from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from solar_pipeline.config.project import Project
from solar_pipeline.errors import DamagedFileError
from solar_pipeline.lake.atomic import write_parquet
from solar_pipeline.lake.watermark import DIGESTS_KEY, digests_of
from solar_pipeline.schema.tables import TABLES, TIME_COLUMNS, conform, empty_table


def table_folder(project: Project, table: str) -> Path:
    """Where a table's files lie."""
    return project.data_dir / "lake" / table


def partition_path(project: Project, table: str, partition: str = "all") -> Path:
    """The file of one partition. A slash in its name makes a subfolder."""
    return table_folder(project, table) / f"{partition}.parquet"


def write_partition(
    project: Project, table: str, frame: pd.DataFrame, partition: str = "all"
) -> bool:
    """Replace one partition. Returns whether its content changed."""
    if table in TABLES:
        frame = conform(table, frame) if len(frame) else empty_table(table)
    notes = {}
    if table in TIME_COLUMNS:
        notes[DIGESTS_KEY] = json.dumps(digests_of(frame, TIME_COLUMNS[table])).encode()
    return write_parquet(partition_path(project, table, partition), frame, notes)


def partition_files(project: Project, table: str, pattern: str = "**/*") -> list[Path]:
    """The files of the partitions whose name matches."""
    return sorted(table_folder(project, table).glob(f"{pattern}.parquet"))


def read_files(
    paths: Sequence[Path], where: pc.Expression | None = None, columns: Sequence[str] | None = None
) -> pd.DataFrame:
    """The matching rows of one or more files, in their order. A column that one lacks is null."""
    try:
        schemas = sorted(map(pq.read_schema, paths), key=len, reverse=True)
        schema = pa.unify_schemas(schemas, promote_options="permissive")
        files = ds.dataset([str(path) for path in paths], schema)
        return files.to_table(None if columns is None else list(columns), where).to_pandas()
    except (pa.ArrowException, OSError):
        for path in paths:
            if not is_readable(path):
                raise DamagedFileError(path, "damaged" if path.exists() else "missing") from None
        raise


def sites_in(path: Path) -> set[str]:
    """The sites that a timed table's file has rows of, which its footer lists. None if damaged."""
    try:
        return set(json.loads(pq.read_schema(path).metadata[DIGESTS_KEY])["sites"])
    except (pa.ArrowException, OSError):
        return set()


def is_readable(path: Path) -> bool:
    """Whether the Parquet file is there, and whole."""
    try:
        with pq.ParquetFile(path) as file:
            file.read()
    except (pa.ArrowException, OSError):
        return False
    return True


def read_partitions(project: Project, table: str, pattern: str = "**/*") -> pd.DataFrame:
    """The rows of every partition whose name matches."""
    frames = [read_files([path]) for path in partition_files(project, table, pattern)]
    if filled := [frame for frame in frames if len(frame)]:
        return pd.concat(filled, ignore_index=True)
    if frames:
        return frames[0]
    return empty_table(table) if table in TABLES else pd.DataFrame()


def keep_only(project: Project, table: str, partitions: Collection[str]) -> None:
    """Remove the other partitions of a derived table."""
    kept = {partition_path(project, table, name) for name in partitions}
    for path in set(partition_files(project, table, "**/[!_]*")) - kept:
        path.unlink()


def write_schemas(project: Project, tables: Collection[str]) -> None:
    """Give each table a file without rows, so that dbt finds all its columns before it has data."""
    for table in tables:
        write_parquet(partition_path(project, table, "_schema"), empty_table(table))
