"""The lake: each table is a folder of Parquet files, each replaced by an atomic rename."""

from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import write_parquet
from solar_pipeline.schema.tables import TABLES, conform, empty_table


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
    return write_parquet(partition_path(project, table, partition), frame)


def read_partitions(project: Project, table: str, pattern: str = "**/*") -> pd.DataFrame:
    """The rows of every partition whose name matches."""
    paths = sorted(table_folder(project, table).glob(f"{pattern}.parquet"))
    frames = [pd.read_parquet(path) for path in paths]
    if filled := [frame for frame in frames if len(frame)]:
        return pd.concat(filled, ignore_index=True)
    if frames:
        return frames[0]
    return empty_table(table) if table in TABLES else pd.DataFrame()


def preview_partitions(project: Project, table: str) -> tuple[pd.DataFrame, int]:
    """One partition's rows, and the row count of all."""
    paths = sorted(table_folder(project, table).glob("*/*.parquet"))
    count = sum(pq.read_metadata(path).num_rows for path in paths)
    return pd.read_parquet(paths[-1]) if paths else pd.DataFrame(), count


def write_schemas(project: Project) -> None:
    """Give each table a file without rows, so that dbt finds all its columns before it has data."""
    for table in TABLES:
        write_parquet(partition_path(project, table, "_schema"), empty_table(table))
