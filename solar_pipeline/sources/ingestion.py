"""From sources to the lake's raw tables, `lake/raw_<role>/<month>/<source id>.parquet`.

Files are kept as soon as they are seen. A raw month is merged from the kept rows whenever those
have changed, so a file that fails to parse, or has gone, leaves its rows as they were.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role, Source
from solar_pipeline.errors import UserError
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.lake.ledger import Ledger, editing_ledger, kept_folder, read_ledger, rows_path
from solar_pipeline.lake.locks import stepping_aside
from solar_pipeline.lake.partitions import partition_path, read_files, write_partition
from solar_pipeline.solar.grid import DAY
from solar_pipeline.sources.base import RawFile, Window
from solar_pipeline.sources.kept.identity import follow_paths
from solar_pipeline.sources.kept.looking import look_at
from solar_pipeline.sources.kept.merging import merged
from solar_pipeline.sources.parsing import (
    ALL_TIME,
    empty_source_error,
    fetch,
    fetch_live,
    may_be_empty,
    table_sources,
)

_Found = RawFile | UserError


@dataclass
class IngestReport:
    """What one ingestion did: the files that it has, and rows rewritten by role and month."""

    files: list[str] = field(default_factory=list)
    parsed: list[str] = field(default_factory=list)
    changed: Counter[tuple[str, str]] = field(default_factory=Counter)
    errors_by_source: dict[str, list[UserError]] = field(default_factory=dict)

    @property
    def errors(self) -> list[UserError]:
        """Those of all the sources."""
        return [error for own in self.errors_by_source.values() for error in own]


def ingest(
    project: Project,
    window: Window = ALL_TIME,
    download: bool = True,
    is_urgent: bool = False,
    is_before_issue: bool = False,
) -> IngestReport:
    """Bring the window's months up to date. A failing file or provider does not stop the rest.

    With `is_urgent`, a provider that has delivered before gets only `provider_wait`. With
    `is_before_issue`, that holds for all but the weather forecasts, which are what it is for.
    """
    report = IngestReport(errors_by_source={source.id: [] for source in table_sources(project)})
    follow_paths(project)
    sources = sorted(table_sources(project), key=lambda s: "weather_forecast" not in s.roles)
    downloads = {
        source.id: _Downloads(
            project,
            source,
            window,
            is_urgent or (is_before_issue and "weather_forecast" not in source.roles),
        )
        for source in sources
        if download and not source.path
    }
    # A live weather run cannot be had later, so no archive may use up its time or its quota.
    live_errors = {source_id: own.run(fetch_live) for source_id, own in downloads.items()}
    for source in sources:
        if source.path:
            errors = _look(project, source, list(fetch(source, project, window)))
        elif download:
            found = downloads[source.id].run(fetch)
            errors = _look(project, source, [*live_errors[source.id], *found])
        else:
            errors = look_at(project, source, [])
        report.errors_by_source[source.id] = errors
        _merge_months(project, source, window, report)
    return report


def survey(project: Project) -> list[UserError]:
    """Keep what is new in the files on disk, without downloading or merging anything."""
    follow_paths(project)
    on_disk = [source for source in table_sources(project) if source.path]
    return [error for s in on_disk for error in _look(project, s, list(fetch(s, project)))]


def ledgers(project: Project) -> dict[str, Ledger]:
    """Each source's ledger, by its id."""
    return {s.id: read_ledger(kept_folder(project, s.id)) for s in table_sources(project)}


def kept_state(project: Project) -> str:
    """Changes whenever a kept row of a file on disk does."""
    kept = ledgers(project)
    sources = [source for source in table_sources(project) if source.path]
    return digest_of([sorted(kept[source.id].months().items()) for source in sources])


def unmerged_months(project: Project) -> list[str]:
    """The months, like 2025-06, that have kept rows which no raw table has yet."""
    names = (name for ledger in ledgers(project).values() for name in ledger.unmerged())
    return sorted({name.partition("/")[2] for name in names})


def data_spans(project: Project) -> dict[Role, tuple[pd.Timestamp, pd.Timestamp]]:
    """The first and last time of each role, as of the last look.

    A download spans its `start` to its `end`, or to now, before anything has been fetched.
    """
    times: dict[Role, list[pd.Timestamp]] = {}
    now, kept = clock.now(), ledgers(project)
    for source in table_sources(project):
        if source.path is None:
            start, end = (
                pd.Timestamp(d or now.date(), tz="UTC") for d in (source.start, source.end)
            )
            for role in source.roles:
                times.setdefault(role, []).extend([start, min(end + DAY, now)])
        for file in kept[source.id].own_files:
            for role, span in file.spans.items():
                times.setdefault(role, []).extend(span)
    return {
        role: (pd.to_datetime(min(found), utc=True), pd.to_datetime(max(found), utc=True))
        for role, found in times.items()
    }


def whole_window(project: Project) -> Window:
    """The months that hold the project's data as of the last look; the open one, without any."""
    times = [time for span in data_spans(project).values() for time in span] or [clock.now()]
    # A forecast is filed under its issue month, and a local day can start in the month before.
    first = (min(times) - DAY).normalize().replace(day=1)
    return Window(first, max(times).normalize() + pd.offsets.MonthBegin())


def months_to_ingest(project: Project, recent_only: bool = False) -> Window:
    """From the first month with anything new to the last month, as of the last look.

    Only a provider can say what is new there. With `recent_only`, it is not asked about the months
    that it has long answered for.
    """
    whole, kept = whole_window(project), ledgers(project)
    last = whole.end - pd.offsets.MonthBegin()
    starts = [last, *(pd.Timestamp(month, tz="UTC") for month in unmerged_months(project))]
    for source in project.sources:
        if source.path and source.roles:
            continue
        files = kept[source.id].own_files if source.roles else []
        ends = [span[1] for file in files for span in file.spans.values()]
        if not recent_only or (source.roles and not ends):
            return whole
        newest = min(pd.to_datetime(max(ends, default=last), utc=True), last)
        starts.append(newest.normalize().replace(day=1) - pd.offsets.MonthBegin())
    return Window(max(min(starts), whole.start), whole.end)


class _Downloads:
    """Calls to one source's provider, which share its time limit."""

    def __init__(self, project: Project, source: Source, window: Window, is_urgent: bool) -> None:
        self._project, self._source, self._window = project, source, window
        is_limited = is_urgent and read_ledger(kept_folder(project, source.id)).files
        self._seconds = project.operations.provider_wait.total_seconds() if is_limited else math.inf

    def run(self, step: Callable[[Source, Project, Window], Iterable[_Found]]) -> list[_Found]:
        # It imports requests, which a project of files alone does not need.
        from solar_pipeline.sources.providers.time_limit import seconds_left, time_limit

        with stepping_aside(self._project), time_limit(self._seconds):
            found = list(step(self._source, self._project, self._window))
            self._seconds = seconds_left()
        return found


def _look(project: Project, source: Source, found: list[_Found]) -> list[UserError]:
    files = [raw for raw in found if isinstance(raw, RawFile)]
    errors = list({str(e): e for e in found if isinstance(e, UserError)}.values())
    errors += look_at(project, source, files)
    ledger = read_ledger(kept_folder(project, source.id))
    if not (errors or ledger.months() or may_be_empty(source)):
        errors.append(empty_source_error(project, source))
    return errors


def _merge_months(project: Project, source: Source, window: Window, report: IngestReport) -> None:
    folder = kept_folder(project, source.id)
    with editing_ledger(folder) as ledger:
        months = ledger.months()
        lost = [name for name in months if not _raw_path(project, source, name).exists()]
        for name in sorted({*ledger.unmerged(), *lost}):
            role, month = name.split("/")
            if name not in months:
                _raw_path(project, source, name).unlink(missing_ok=True)
                del ledger.merged[name]
            elif window.start <= pd.Timestamp(month, tz="UTC") < window.end:
                paths = [rows_path(folder, f, name) for f in ledger.own_files if name in f.months]
                rows = merged(read_files(paths), ledger).assign(source_id=source.id)
                if write_partition(project, f"raw_{role}", rows, f"{month}/{source.id}"):
                    report.changed[role, month] += len(rows)
                ledger.merged[name] = months[name]
                ledger.note_revisions(rows["replaced_at"])
        for file in ledger.own_files:
            if file.digest and file.contents:
                report.files.append(file.name)
                if not file.is_merged:
                    report.parsed.append(file.name)
            file.is_merged = True


def _raw_path(project: Project, source: Source, name: str) -> Path:
    role, month = name.split("/")
    return partition_path(project, f"raw_{role}", f"{month}/{source.id}")
