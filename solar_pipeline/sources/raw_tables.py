"""The raw tables, `lake/raw_<role>/<month>/<source id>.parquet`, merged from the kept rows."""

import functools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import get_args

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role, Source
from solar_pipeline.errors import UserError
from solar_pipeline.lake.ledger import kept_folder, ledger_lock, read_kept, read_ledger, rows_path
from solar_pipeline.lake.monthly import monthly_files
from solar_pipeline.lake.partitions import partition_path, write_partition
from solar_pipeline.lake.storage import File, Files, OnDisk, Storage
from solar_pipeline.lake.table import Build, Check, Graph, Table, alone
from solar_pipeline.lake.updating import update
from solar_pipeline.lake.watermark import BEGINNING, Change
from solar_pipeline.sources.ingestion import ledgers
from solar_pipeline.sources.kept.merging import merged
from solar_pipeline.sources.parsing import table_sources

RAW_FILES = "raw_files"
_DESCRIPTIONS: dict[Role, str] = {
    "generation": "Plants' output as parsed, in UTC, with the values that were replaced.",
    "weather_observed": "Measured weather as parsed, in UTC, with the values that were replaced.",
    "weather_forecast": "Weather runs as parsed, in UTC, by the month of their issue.",
    "power_forecast": "Others' power forecasts as parsed, in UTC, by the month of their issue.",
    "availability": "Notices of outages and limits as parsed, by the month of their issue.",
    "price": "Market prices as parsed, in UTC, with the values that were replaced.",
}


class KeptRows(Storage):
    """What the ledgers name, as one part for each source, role and month."""

    partitioning = "month"
    keeps_files = False

    def __init__(self, project: Project) -> None:
        self._project = project

    def scan(self, known: Mapping[str, File]) -> Files:
        kept, files = ledgers(self._project), Files()
        for source in table_sources(self._project):
            if source.id not in kept:  # its ledger is lost, which says nothing of its rows
                files |= {name: file for name, file in known.items() if name.startswith(source.id)}
                continue
            for name, digest in kept[source.id].months().items():
                month = name.partition("/")[2]
                files[f"{source.id}/{name}"] = File(
                    state=digest,
                    digest=digest,
                    partition=month,
                    rows=sum(name in file.months for file in kept[source.id].own_files),
                    digests={"days": {f"{month}-01": digest}, "sites": {}},
                )
        return files

    def preview(self, files: Files, count: int) -> pd.DataFrame:
        rows = [
            (file.name, name.partition("/")[0])
            for source_id, ledger in ledgers(self._project).items()
            for file in ledger.own_files
            for name in file.months
            if f"{source_id}/{name}" in files
        ]
        return pd.DataFrame(rows[:count], columns=["file_name", "role"])


def raw_tables(project: Project) -> list[Table]:
    """One for each role that a source has."""
    return [
        Table(
            f"raw_{role}",
            "raw",
            _DESCRIPTIONS[role],
            alone(functools.partial(_merge, project, role)),
            OnDisk(project, functools.partial(raw_paths, project, [role]), "month"),
            inputs=(RAW_FILES,),
        )
        for role in get_args(Role)
        if any(role in source.roles for source in project.sources)
    ]


def kept_table(project: Project, build: Build, checks: tuple[Check, ...] = ()) -> Table:
    """The table that the raw ones are merged from. `build` looks at the sources."""
    text = "Every file that the sources have given, kept with its parsed rows. A row is a file."
    return Table(RAW_FILES, "raw", text, build, KeptRows(project), checks=checks, is_derived=False)


def merge_raw_tables(project: Project) -> dict[str, str]:
    """Bring the raw tables up to date with what is kept. Returns why any of them failed."""
    raw = raw_tables(project)
    graph = Graph(project, [kept_table(project, lambda changes: None), *raw])
    return update(graph, [table.name for table in raw])


def raw_paths(
    project: Project, roles: Iterable[Role], since: pd.Timestamp = BEGINNING
) -> list[Path]:
    """The raw months of the project's present sources, from that of `since` on."""
    ids = [source.id for source in project.sources]
    return [path for role in roles for path in monthly_files(project, f"raw_{role}", ids, since)]


def _merge(project: Project, role: Role, change: Change) -> None:
    errors = []
    for source in project.sources:
        try:
            if role in source.roles:
                _merge_source(project, source, role, change)
        except UserError as error:  # its stored months stay, and the other sources go on
            errors.append(str(error))
    if errors:
        raise UserError("\n".join(errors))


def _merge_source(project: Project, source: Source, role: Role, change: Change) -> None:
    folder, table = kept_folder(project, source.id), f"raw_{role}"
    with ledger_lock(folder):
        ledger = read_ledger(folder)
        kept = {name.partition("/")[2] for name in ledger.months() if name.startswith(f"{role}/")}
        stored = {path.parent.name for path in monthly_files(project, table, [source.id])}
        for month in filter(change.may_write, sorted(kept | stored)):
            name, partition = f"{role}/{month}", f"{month}/{source.id}"
            is_redone = change.site_ids is None and month >= f"{change.since:%Y-%m}"
            if month not in kept:
                partition_path(project, table, partition).unlink()
            elif is_redone or month not in stored or f"{source.id}/{name}" in change.files:
                paths = [rows_path(folder, f, name) for f in ledger.own_files if name in f.months]
                rows = merged(read_kept(folder, paths), ledger).assign(source_id=source.id)
                write_partition(project, table, rows, partition)
