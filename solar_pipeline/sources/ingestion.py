"""Looking at the sources: fetching their files, and keeping whatever is new in them.

A file that fails to parse, or has gone, leaves its rows as they were.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role, Source
from solar_pipeline.config.sql_source import SqlSource
from solar_pipeline.errors import UserError
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.lake.ledger import Ledger, kept_folder, read_ledger
from solar_pipeline.lake.locks import lock_released
from solar_pipeline.solar.grid import DAY
from solar_pipeline.sources.base import RawFile, Window
from solar_pipeline.sources.kept.identity import follow_paths
from solar_pipeline.sources.kept.looking import look_at
from solar_pipeline.sources.parsing import (
    ALL_TIME,
    empty_source_error,
    fetch,
    fetch_live,
    may_be_empty,
    table_sources,
)

_Found = RawFile | UserError


def collect(
    project: Project,
    window: Window = ALL_TIME,
    download: bool = True,
    is_urgent: bool = False,
    is_before_issue: bool = False,
    unanswered: Mapping[str, UserError] | None = None,
) -> dict[str, list[UserError]]:
    """Keep the files on disk and the window's downloads. Returns each source's errors, by its id.

    With `is_urgent`, a provider that has delivered before gets only `provider_wait`. With
    `is_before_issue`, that holds for all but the weather forecasts, which are what it is for.
    `unanswered` has the errors of `poll_stores`, whose copies count as files on disk.
    """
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
    errors = {}
    for source in sources:
        if source.path:
            errors[source.id] = _look_on_disk(project, source, (unanswered or {}).get(source.id))
        elif download:
            found = downloads[source.id].run(fetch)
            errors[source.id] = _look(project, source, [*live_errors[source.id], *found])
        else:
            errors[source.id] = _look(project, source, [], may_lack_rows=True)
    return errors


def survey(project: Project) -> list[UserError]:
    """Keep what is new in the files on disk, without downloading anything."""
    follow_paths(project)
    on_disk = [source for source in table_sources(project) if source.path]
    return [error for s in on_disk for error in _look_on_disk(project, s)]


def ledgers(project: Project) -> dict[str, Ledger]:
    """Each source's ledger, by its id. One that is lost is left out, and a look names it."""
    found = {}
    for source in table_sources(project):
        with suppress(UserError):
            found[source.id] = read_ledger(kept_folder(project, source.id))
    return found


def kept_state(project: Project) -> str:
    """Changes whenever a kept row of a file on disk does."""
    on_disk = {source.id for source in project.sources if source.path}
    kept = ledgers(project).items()
    return digest_of([sorted(ledger.months().items()) for key, ledger in kept if key in on_disk])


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
        for file in kept.get(source.id, Ledger()).own_files:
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


def recent_window(project: Project) -> Window:
    """The months that a provider has not long answered for. Only it can say what is new there."""
    whole, kept = whole_window(project), ledgers(project)
    last = whole.end - pd.offsets.MonthBegin()
    starts = [last]
    for source in project.sources:
        if source.path and source.roles:
            continue
        newest = kept.get(source.id, Ledger()).newest()
        if source.roles and newest is None:
            return whole
        month = min(pd.to_datetime(newest or last, utc=True), last).normalize().replace(day=1)
        starts.append(month - pd.offsets.MonthBegin())
    return Window(max(min(starts), whole.start), whole.end)


class _Downloads:
    """Calls to one source's provider, which share its time limit."""

    def __init__(self, project: Project, source: Source, window: Window, is_urgent: bool) -> None:
        self._project, self._source, self._window = project, source, window
        is_limited = is_urgent and ledgers(project).get(source.id, Ledger()).files
        self._seconds = project.operations.provider_wait.total_seconds() if is_limited else math.inf

    def run(self, step: Callable[[Source, Project, Window], Iterable[_Found]]) -> list[_Found]:
        # It imports requests, which a project of files alone does not need.
        from solar_pipeline.sources.providers.time_limit import seconds_left, time_limit

        with lock_released(self._project), time_limit(self._seconds):
            found = list(step(self._source, self._project, self._window))
            self._seconds = seconds_left()
        return found


def _look_on_disk(
    project: Project, source: Source, unanswered: UserError | None = None
) -> list[UserError]:
    found = list(fetch(source, project))
    if unanswered or isinstance(source, SqlSource):  # that its copy has no file is not the cause
        found = [raw for raw in found if isinstance(raw, RawFile)]
    errors = _look(project, source, [unanswered, *found] if unanswered else found)
    return [
        UserError(text) if (text := project.with_urls(str(error))) != str(error) else error
        for error in errors
    ]


def _look(
    project: Project, source: Source, found: list[_Found], may_lack_rows: bool = False
) -> list[UserError]:
    files = [raw for raw in found if isinstance(raw, RawFile)]
    errors = list({str(e): e for e in found if isinstance(e, UserError)}.values())
    try:
        errors += look_at(project, source, files)
        has_rows = bool(read_ledger(kept_folder(project, source.id)).months())
    except UserError as error:  # a lost ledger, which is no reason to stop the other sources
        return [*errors, error]
    if not (errors or has_rows or may_lack_rows or may_be_empty(source)):
        errors.append(empty_source_error(project, source))
    return errors
