"""From data format 3 to 4: the lake as the graph of tables has it."""

import shutil
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from solar_pipeline.config.project import Project
from solar_pipeline.config.source import DEFAULT_FEED
from solar_pipeline.errors import DamagedFileError, UserError
from solar_pipeline.lake.atomic import read_json
from solar_pipeline.lake.ledger import editing_ledger, read_kept, read_rows, rows_path, write_rows
from solar_pipeline.lake.migrations.models import migrate_models
from solar_pipeline.lake.partitions import (
    partition_files,
    read_files,
    table_folder,
    write_partition,
)
from solar_pipeline.lake.watermark import DIGESTS_KEY
from solar_pipeline.schema.tables import TABLES, TIME_COLUMNS

# The next run writes these whole before anything reads them, or a source gives only some columns.
_LEFT_AS_THEY_ARE = ("raw_", "model_versions", "importances")
_OBSOLETE = (
    *("cache", "lake/watermarks", "lake/schemas.json", "lake/extents.json", "lake/earlier_*"),
    *("lake/*_folds/*.parquet", "lake/*_folds/*/*.parquet", "lake/importances/*/"),
)
# No run would ever say that these are over.
_OBSOLETE_PROBLEMS = (
    *("mart", "training", "analyses", "plant events"),
    *("outcomes", "issue_files", "own_models"),
)


def migrate_format_3(project: Project) -> None:
    """Move what has a new place, give old files today's columns, and remove what nothing reads."""
    folder = project.data_dir
    migrate_models(project)
    for path in sorted(folder.glob("lake/kept/*/ledger.json")):
        with suppress(UserError):  # every ingestion names a damaged source, and goes on without it
            _migrate_kept(path.parent)
    for table in TABLES:
        if not table.startswith(_LEFT_AS_THEY_ARE):
            _migrate_table(project, table)
    _store_plant_steps(project)

    obsolete = [*_OBSOLETE, *(f"status/problems/{topic}.json" for topic in _OBSOLETE_PROBLEMS)]
    if not (folder / "build" / "tables").exists():
        obsolete.append("build")
    for path in [path for pattern in obsolete for path in folder.glob(pattern)]:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def _migrate_kept(folder: Path) -> None:
    """Formats 1 and 2 kept rows, but neither their files nor when they were first seen."""
    with editing_ledger(folder) as ledger:
        for file in ledger.files.values():
            if not file.problem and not all(content.digest for content in file.contents):
                file.settings = None  # or the new parser would pass for a corrected key
            paths = [rows_path(folder, file, month) for month in file.months]
            if paths and read_kept(folder, paths)["first_seen_at"].isna().any():
                tables = read_rows(folder, file)
                for rows in tables.values():
                    rows["first_seen_at"] = rows["first_seen_at"].fillna(rows["available_at"])
                write_rows(folder, file, tables)


def _migrate_table(project: Project, table: str) -> None:
    """A damaged file stays as it is. The next run derives it again, or names it."""
    folder = table_folder(project, table)
    for path in partition_files(project, table):
        name = path.relative_to(folder)
        with suppress(DamagedFileError, pa.ArrowException):
            if _is_current(table, path):
                continue
            rows = read_files([path])
            earlier = table_folder(project, table.replace("clean_", "earlier_")) / name
            if table.startswith("clean_") and "replaced_at" not in rows and earlier.exists():
                with suppress(DamagedFileError):
                    rows = pd.concat([rows, read_files([earlier])], ignore_index=True)
            rows = rows.reindex(columns=list(dict.fromkeys([*TABLES[table], *rows])))
            if "feed" in rows:
                rows["feed"] = rows["feed"].astype("str").fillna(DEFAULT_FEED)
            write_partition(project, table, rows, name.with_suffix("").as_posix())


def _is_current(table: str, path: Path) -> bool:
    schema = pq.read_schema(path)
    is_dated = table in TIME_COLUMNS and not path.name.startswith("_")
    has_digests = not is_dated or DIGESTS_KEY in (schema.metadata or {})
    return has_digests and set(TABLES[table]) <= set(schema.names)


def _store_plant_steps(project: Project) -> None:
    with suppress(DamagedFileError):
        if extents := read_json(project.data_dir / "lake" / "extents.json"):
            steps = [(site, plant["step_minutes"]) for site, plant in extents["plants"].items()]
            rows = pd.DataFrame(sorted(steps), columns=["site_id", "step_minutes"])
            write_partition(project, "plant_steps", rows)
