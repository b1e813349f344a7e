"""From sources to the lake's monthly partitions.

A file's rows are stored as `lake/raw_<role>/<month>/<source>-<file>.parquet`. A ledger entry per
file records the content and settings they came from, so an unchanged file is not parsed again, a
revised one replaces its rows, and a file that fails to parse leaves them as they were.
"""

import hashlib
import importlib
import json
import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role, Source
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.lake.partitions import partition_path, write_partition
from solar_pipeline.sources.base import RawFile, Window

logger = logging.getLogger(__name__)

ALL_TIME = Window(pd.Timestamp("1900", tz="UTC"), pd.Timestamp("2200", tz="UTC"))
_PARSER_VERSION = 1  # raise it when a parser's output changes, to read files again


@dataclass
class IngestReport:
    """What one ingestion did: the files it could read, and rows rewritten by role and month."""

    files: list[str] = field(default_factory=list)
    parsed: list[str] = field(default_factory=list)
    changed: Counter[tuple[str, str]] = field(default_factory=Counter)
    errors: list[UserError] = field(default_factory=list)


def ingest(project: Project, window: Window) -> IngestReport:
    """Bring the window's months up to date. A failing file or provider does not stop the rest."""
    report = IngestReport()
    for source in table_sources(project):
        errors_before = len(report.errors)
        for raw in tqdm(fetch(source, project, window), source.kind, leave=False, disable=None):
            try:
                if isinstance(raw, UserError):
                    raise raw
                _ingest_file(project, source, raw, window, report)
                report.files.append(raw.name)
            except UserError as error:
                report.errors.append(error)
        has_rows = any(entry["months"] for entry in _entries(project, source))
        if not has_rows and len(report.errors) == errors_before:
            report.errors.append(empty_source_error(project, source))
    return report


def table_sources(project: Project) -> list[Source]:
    """The sources that write lake tables, which a camera does not."""
    return [source for source in project.sources if source.roles]


def fetch(source: Source, project: Project, window: Window) -> Iterator[RawFile | UserError]:
    """A source's files for the window, with an error in place of whatever could not be had."""
    try:
        yield from _module(source).fetch(source, project, window)
    except UserError as error:
        yield error


def parse(source: Source, project: Project, raw: RawFile) -> dict[Role, pd.DataFrame]:
    """A file's canonical rows within the source's `start` and `end`, marked with their origin."""
    tables = {}
    for role, rows in _module(source).parse(source, project, raw).items():
        if len(rows) and source.start:
            rows = rows[_local_days(project, rows) >= pd.Timestamp(source.start)]
        if len(rows) and source.end:
            rows = rows[_local_days(project, rows) <= pd.Timestamp(source.end)]
        if len(rows):
            tables[role] = rows.assign(source_id=source.id, file_name=raw.name)
    return tables


def empty_source_error(project: Project, source: Source) -> UserError:
    """The error for a source that has given no rows at all."""
    kind = UserError if source.path else ProviderError
    return kind(
        f"{project.file}: the {source.kind} source {source.path or 'download'!r} has no rows for "
        "this project's sites. Check its path, its `start` and `end`, and the sites' ids"
    )


def data_spans(project: Project) -> dict[Role, tuple[pd.Timestamp, pd.Timestamp]]:
    """The first and last time of each role, known before anything is ingested or downloaded.

    Files on disk are surveyed, once each. A download spans its `start` to its `end`, or to now.
    """
    times: dict[Role, list[pd.Timestamp]] = {}
    now = clock.now()
    for source in table_sources(project):
        if source.path is None:
            start, end = (
                pd.Timestamp(d or now.date(), tz="UTC") for d in (source.start, source.end)
            )
            for role in source.roles:
                times.setdefault(role, []).extend([start, min(end + pd.Timedelta(days=1), now)])
        else:
            _survey(project, source)
        for entry in _entries(project, source):
            for role, span in entry["spans"].items():
                times.setdefault(role, []).extend(map(pd.Timestamp, span))
    return {role: (min(found), max(found)) for role, found in times.items()}


def whole_window(project: Project) -> Window:
    """The months that hold all the project's data; the open one, if it has none."""
    times = [time for span in data_spans(project).values() for time in span] or [clock.now()]
    # A forecast is filed under its issue month, and a local day can start in the month before.
    first = (min(times) - pd.Timedelta(days=1)).normalize().replace(day=1)
    return Window(first, max(times).normalize() + pd.offsets.MonthBegin())


def local_files(project: Project, source: Source) -> list[RawFile]:
    """The files that a source with a `path` has on disk now."""
    return [raw for raw in fetch(source, project, ALL_TIME) if isinstance(raw, RawFile)]


def _survey(project: Project, source: Source) -> None:
    for raw in local_files(project, source):
        path = _entry_path(project, source, raw).with_suffix(".survey.json")
        try:
            signature = _signature(project, source, raw)
            known = [_read(path), _read(_entry_path(project, source, raw))]
            if all(entry.get("signature") != signature for entry in known):
                spans = _spans(parse(source, project, raw))
                write_json(path, {"signature": signature, "spans": spans, "months": {}})
        except UserError:
            continue  # ingestion reports it


def _ingest_file(
    project: Project, source: Source, raw: RawFile, window: Window, report: IngestReport
) -> None:
    path = _entry_path(project, source, raw)
    entry, signature = _read(path), _signature(project, source, raw)
    stored: dict[str, str] = entry.get("months", {})  # partition: signature of its rows

    def in_window(key: str) -> bool:
        return bool(window.start <= pd.Timestamp(key.split("/")[1], tz="UTC") < window.end)

    is_current = all(stored[key] == signature for key in filter(in_window, stored))
    if entry.get("signature") == signature and is_current:
        return
    tables = parse(source, project, raw)
    if stored and not tables:
        raise UserError(
            f"{raw.path} no longer has any rows for this project, so the stored ones are kept. "
            "Restore the file, or remove it"
        )
    report.parsed.append(raw.name)
    parts = {
        f"{role}/{month // 100}-{month % 100:02}": part
        for role, rows in tables.items()
        for month, part in rows.groupby(
            _filing_time(rows).dt.year * 100 + _filing_time(rows).dt.month
        )
    }
    # Named before they are written, so that a stop half-way leaves no rows the ledger lacks.
    months = dict.fromkeys(parts, "") | stored
    write_json(path, {"signature": signature, "spans": _spans(tables), "months": months})
    for key in list(filter(in_window, months)):
        role, month = key.split("/")
        partition = f"{month}/{source.id}-{path.stem}"
        if key in parts:
            if write_partition(project, f"raw_{role}", parts[key], partition):
                report.changed[role, month] += len(parts[key])
            months[key] = signature
        else:
            partition_path(project, f"raw_{role}", partition).unlink(missing_ok=True)
            del months[key]
    write_json(path, {"signature": signature, "spans": _spans(tables), "months": months})
    path.with_suffix(".survey.json").unlink(missing_ok=True)


def _module(source: Source) -> Any:
    name = "files.reader" if source.kind == "file" else f"providers.{source.kind}"
    return importlib.import_module(f"solar_pipeline.sources.{name}")


def _local_days(project: Project, rows: pd.DataFrame) -> pd.Series:
    return rows["valid_at"].dt.tz_convert(project.zone).dt.tz_localize(None).dt.normalize()


def _filing_time(rows: pd.DataFrame) -> pd.Series:
    return rows["issued_at" if "issued_at" in rows else "valid_at"]


def _spans(tables: dict[Role, pd.DataFrame]) -> dict[Role, list[str]]:
    times = {role: _filing_time(rows) for role, rows in tables.items()}
    return {role: [time.min().isoformat(), time.max().isoformat()] for role, time in times.items()}


def _signature(project: Project, source: Source, raw: RawFile) -> str:
    """A digest of the file's content and of every setting that its rows could depend on."""
    try:
        with raw.path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
    except OSError as error:
        raise UserError(f"{raw.path}: {error.strerror}. Make the file readable") from None
    sites = [site.model_dump_json() for site in project.sites if raw.site_id in (None, site.id)]
    digest.update(repr((_PARSER_VERSION, source.model_dump_json(), project.zone, sites)).encode())
    if source.kind == "open_meteo" and project.forecast_days > 1:
        digest.update(repr(project.forecast_days).encode())  # its runs are cut to that reach
    return digest.hexdigest()[:24]


def _entry_path(project: Project, source: Source, raw: RawFile) -> Path:
    key = hashlib.sha256(repr((raw.name, raw.site_id)).encode()).hexdigest()[:16]
    return project.data_dir / "lake" / "ledger" / source.id / f"{key}.json"


def _entries(project: Project, source: Source) -> list[dict[str, Any]]:
    paths = (project.data_dir / "lake" / "ledger" / source.id).glob("*.json")
    return [entry for entry in map(_read, paths) if entry]


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text()))
    except FileNotFoundError:
        return {}
