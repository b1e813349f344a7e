"""From data format 2 to 3: kept files, and tables by month."""

import shutil
from contextlib import suppress
from pathlib import Path

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role
from solar_pipeline.errors import DamagedFileError
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.lake.batches import site_batches
from solar_pipeline.lake.ledger import (
    HISTORY_TYPES,
    Content,
    KeptFile,
    editing_ledger,
    file_key,
    kept_folder,
    read_ledger,
    rows_path,
    write_rows,
)
from solar_pipeline.lake.monthly import by_month
from solar_pipeline.lake.partitions import (
    partition_files,
    read_files,
    read_partitions,
    write_partition,
)

_CLEAN = ("clean_generation", "clean_weather_observed", "clean_weather_forecast", "clean_station")


def migrate_format_2(project: Project) -> None:
    """Give every source a ledger with its stored rows, and split the tables that were one file."""
    lake = project.data_dir / "lake"
    # They were named <source id>-<file key>, and a source id is <kind>-<digest>.
    by_source: dict[str, list[Path]] = {}
    for path in sorted(lake.glob("raw_*/*/*-*-*.parquet")):
        by_source.setdefault(path.stem.rpartition("-")[0], []).append(path)
    for source_id, paths in by_source.items():
        _keep_rows(kept_folder(project, source_id), paths)
        _write_raw(project, source_id)
        for path in paths:
            path.unlink()
    shutil.rmtree(lake / "ledger", ignore_errors=True)
    if not (lake / "sources.json").exists():
        write_json(lake / "sources.json", _listed_sources(project))

    batch_of = {site: name for name, sites in site_batches(project).items() for site in sites}
    for table in _CLEAN:
        for path in partition_files(project, table, "all"):
            with suppress(DamagedFileError):  # the next run derives it again
                rows = read_files([path])
                for batch, own in rows.groupby(rows["site_id"].map(batch_of).fillna("0")):
                    _write_months(project, table, str(batch), own)
            path.unlink()
    for path in partition_files(project, "outcomes", "[!_]*"):
        with suppress(DamagedFileError):
            _write_months(project, "outcomes", path.stem, read_files([path]))
        path.unlink()


def _listed_sources(project: Project) -> list[tuple[str, str]]:
    """The sources of the last run. One whose path has been edited since is known by its kind."""
    last_run = read_partitions(project, "project_sources", "all")
    likeness = {source.id: source.likeness for source in project.sources}
    unseen = [source for source in project.sources if source.id not in set(last_run["source_id"])]
    for old, kind in zip(last_run["source_id"], last_run["kind"], strict=True):
        files = read_ledger(kept_folder(project, old)).own_files
        roles = {role for file in files for role in file.spans}
        alike = [s for s in unseen if s.path and s.kind == kind and roles <= set(s.roles)]
        if old not in likeness and len(alike) == 1:
            likeness[old] = alike[0].likeness
    return [(old, likeness[old]) for old in last_run["source_id"] if old in likeness]


def _keep_rows(folder: Path, paths: list[Path]) -> None:
    """Between two files, the last by name used to win."""
    by_file: dict[tuple[str, str], list[Path]] = {}
    for path in paths:
        name = read_files([path], columns=["file_name"])["file_name"].iloc[0]
        by_file.setdefault((name, path.stem.rpartition("-")[2]), []).append(path)
    with editing_ledger(folder) as ledger:
        for (name, key), own in sorted(by_file.items()):
            if key in ledger.files:
                continue
            ledger.count += 1
            frames: dict[Role, list[pd.DataFrame]] = {}
            for path in own:
                role: Role = path.parts[-3].removeprefix("raw_")  # type: ignore[assignment]
                rows = read_files([path]).drop(columns="source_id")
                rows = rows.assign(**dict.fromkeys(HISTORY_TYPES) | {"since": ledger.count})
                frames.setdefault(role, []).append(rows.assign(look=0).astype(HISTORY_TYPES))
            site_id = None if key == file_key(name, None) else rows["site_id"].iloc[0]
            contents = [Content(number=ledger.count, look=0)]
            file = ledger.files[key] = KeptFile(name=name, site_id=site_id, contents=contents)
            write_rows(folder, file, {role: pd.concat(parts) for role, parts in frames.items()})


def _write_raw(project: Project, source_id: str) -> None:
    """The rows as they were. The next ingestion settles where files overlap."""
    folder = kept_folder(project, source_id)
    ledger = read_ledger(folder)
    for name in ledger.months():
        paths = [rows_path(folder, f, name) for f in ledger.own_files if name in f.months]
        rows = pd.concat(map(pd.read_parquet, paths))
        role, month = name.split("/")
        rows = rows.assign(source_id=source_id, is_first=True, is_contested=False)
        write_partition(project, f"raw_{role}", rows, f"{month}/{source_id}")


def _write_months(project: Project, table: str, part: str, rows: pd.DataFrame) -> None:
    for month, own in by_month(rows):
        write_partition(project, table, own, f"{month}/{part}")
