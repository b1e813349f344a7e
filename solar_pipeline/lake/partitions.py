"""The lake: each table is a folder of Parquet files, each replaced by an atomic rename."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import read_json, write_json, write_parquet
from solar_pipeline.lake.fingerprints import code_fingerprint
from solar_pipeline.lake.watermark import DIGESTS_KEY, digests_of
from solar_pipeline.schema.tables import TABLES, TIME_COLUMNS, conform, empty_table

_PREVIEW_ROWS = 10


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
    schemas = sorted(map(pq.read_schema, paths), key=len, reverse=True)
    schema = pa.unify_schemas(schemas, promote_options="permissive")
    files = ds.dataset([str(path) for path in paths], schema)
    table = files.to_table(None if columns is None else list(columns), where)
    return table.to_pandas()


def read_partitions(project: Project, table: str, pattern: str = "**/*") -> pd.DataFrame:
    """The rows of every partition whose name matches."""
    frames = [pd.read_parquet(path) for path in partition_files(project, table, pattern)]
    if filled := [frame for frame in frames if len(frame)]:
        return pd.concat(filled, ignore_index=True)
    if frames:
        return frames[0]
    return empty_table(table) if table in TABLES else pd.DataFrame()


def preview_partitions(project: Project, table: str) -> tuple[pd.DataFrame, int]:
    """The first rows of the newest partition, and the row count of all."""
    paths = partition_files(project, table, "*/*")
    count = sum(pq.read_metadata(path).num_rows for path in paths)
    rows = ds.dataset(str(paths[-1])).head(_PREVIEW_ROWS).to_pandas() if paths else pd.DataFrame()
    return rows, count


def write_schemas(project: Project) -> None:
    """Give each table a file without rows, so that dbt finds all its columns before it has data."""
    stamp = project.data_dir / "lake" / "schemas.json"
    paths = {table: partition_path(project, table, "_schema") for table in TABLES}
    if read_json(stamp) == code_fingerprint() and all(path.exists() for path in paths.values()):
        return
    for table, path in paths.items():
        write_parquet(path, empty_table(table))
    write_json(stamp, code_fingerprint())
