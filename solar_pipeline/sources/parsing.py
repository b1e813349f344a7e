"""Calling a source's module, and telling when its rows would come out differently."""

import importlib
from collections.abc import Iterator
from typing import Any

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.config.provider_sources import OpenMeteoSource
from solar_pipeline.config.source import Source
from solar_pipeline.config.weather_models import archive_start
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.lake.ledger import Tables
from solar_pipeline.schema.tables import conform
from solar_pipeline.solar.grid import to_local
from solar_pipeline.sources.base import RawFile, Window

ALL_TIME = Window(pd.Timestamp("1900", tz="UTC"), pd.Timestamp("2200", tz="UTC"))
_PARSER_VERSION = 2  # raise it when a parser's output changes, to read files again
_READERS = {"file": "files.reader", "sql": "files.reader", "grid": "grids.reader"}


def table_sources(project: Project) -> list[Source]:
    """The sources that write lake tables, which a camera does not."""
    return [source for source in project.sources if source.roles]


def fetch(
    source: Source, project: Project, window: Window = ALL_TIME
) -> Iterator[RawFile | UserError]:
    """A source's files for the window, with an error in place of whatever could not be had."""
    try:
        yield from _module(source).fetch(source, project, window)
    except UserError as error:
        yield error


def fetch_live(source: Source, project: Project, window: Window) -> Iterator[UserError]:
    """Download what cannot be had later, if the source has such a thing."""
    if download := getattr(_module(source), "fetch_live", None):
        yield from download(source, project, window)


def parse(source: Source, project: Project, raw: RawFile) -> Tables:
    """A file's canonical rows within the source's `start` and `end`, marked with its name."""
    tables = {}
    for role, rows in _module(source).parse(source, project, raw).items():
        if len(rows) and source.start:
            rows = rows[_local_days(project, rows) >= pd.Timestamp(source.start)]
        if len(rows) and source.end:
            rows = rows[_local_days(project, rows) <= pd.Timestamp(source.end)]
        if len(rows):
            tables[role] = conform(f"raw_{role}", rows.assign(file_name=raw.name))
    return tables


def reading_settings(project: Project, source: Source, site_id: str | None) -> str:
    """A digest of every setting that the rows of a file, of one site or of any, could depend on."""
    sites = [site.model_dump_json() for site in project.sites if site_id in (None, site.id)]
    reach = None
    if isinstance(source, OpenMeteoSource):  # its runs are cut to these
        reach = project.forecast_days, str(archive_start(source.model, "single_runs"))
    own = source.model_dump_json(exclude={"path", "feed"})
    return digest_of(_PARSER_VERSION, own, project.zone, sites, reach)


def may_be_empty(source: Source) -> bool:
    """A list of outages has no rows, and no new ones, for as long as all is well."""
    return source.roles == ("availability",)


def empty_source_error(project: Project, source: Source) -> UserError:
    """The error for a source that has given no rows at all."""
    kind = UserError if source.path else ProviderError
    return kind(
        f"{project.file}: the {source.kind} source {source.path or 'download'!r} has no rows for "
        "this project's sites. Check its path, its `start` and `end`, and the sites' ids"
    )


def _module(source: Source) -> Any:
    name = _READERS.get(source.kind, f"providers.{source.kind}")
    return importlib.import_module(f"solar_pipeline.sources.{name}")


def _local_days(project: Project, rows: pd.DataFrame) -> pd.DatetimeIndex:
    return to_local(rows["valid_at"], project.zone).normalize()
