"""Which rows and columns of a user's file belong to which site."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from solar_pipeline.config.file_source import FileSource
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.errors import UserError
from solar_pipeline.sources.base import RawFile
from solar_pipeline.sources.files.tables import Form, Table, read_table
from solar_pipeline.sources.files.tables.header import fold


@dataclass(frozen=True)
class SiteRows:
    """One site's rows with their UTC stamps, and the file's column for each quantity."""

    site: Site
    table: Table
    columns: dict[str, str]
    stamped_at: pd.Series
    issued_at: pd.Series | None
    ends_at: pd.Series | None = None


def read_by_site(source: FileSource, project: Project, raw: RawFile) -> list[SiteRows]:
    """Read the file once, and split it among the sites that it has data for."""
    sites = _candidates(source, project, raw)
    names = {site.id: source.site_names.get(site.id, site.id) for site in sites}
    columns = {
        site.id: {
            key: name.replace("{site}", names[site.id]) for key, name in source.columns.items()
        }
        for site in sites
    }
    table = _read(source, raw, columns, list(names.values()))
    stamps = table.stamps(source.time_column)
    issues = None if source.issue_column is None else table.stamps(source.issue_column)
    ends = None if source.end_column is None else table.stamps(source.end_column)
    owners = None if source.site_column is None else _owners(table, source.site_column, names)

    found, every_row = [], np.arange(len(table))
    for site in sites:
        own = every_row if owners is None else owners.get(site.id, every_row[:0])
        own_columns = {key: name for key, name in columns[site.id].items() if name in table}
        if not len(own) or not own_columns:
            continue
        rows, zone = table.take(own), source.timezone or site.timezone
        issued_at = None
        if issues is not None:
            issued_at = rows.in_utc(issues.take(own), zone, pd.Series(stamps.clock[own]))
        stamped_at = rows.in_utc(stamps.take(own), zone, issued_at)
        if ends is not None:  # no notice is left out for a missing time: that is an error
            ends_at = rows.in_utc(ends.take(own), zone, stamped_at)
            found.append(SiteRows(site, rows, own_columns, stamped_at, issued_at, ends_at))
            continue
        is_timed = stamped_at.notna()
        if issued_at is not None:
            is_timed &= issued_at.notna()
            issued_at = issued_at[is_timed]
        if is_timed.any():
            rows = rows.take(is_timed)
            found.append(SiteRows(site, rows, own_columns, stamped_at[is_timed], issued_at))
    return found


def read_times(source: FileSource, raw: RawFile) -> Table:
    """The time column of all the file's rows, whichever site they are of."""
    return read_table(raw.path, _listed(source.time_column), form=_form(source))


def _candidates(source: FileSource, project: Project, raw: RawFile) -> list[Site]:
    if source.site_names and (
        unknown := sorted(source.site_names.keys() - {site.id for site in project.sites})
    ):
        raise UserError(
            f"{project.file}: `site_names` has the key {unknown[0]!r}, which is no site's id. "
            'Write it as SITE_ID = "name in the file"'
        )
    if (site_id := raw.site_id or source.site) is not None:
        return [project.site(site_id)]
    is_split = source.site_column or any("{site}" in name for name in source.columns.values())
    if source.is_weather or is_split:
        return list(project.sites)  # one weather station may serve several plants
    plants = project.plants or project.sites
    if len(plants) > 1:
        raise UserError(
            f"{raw.path}: {project.file.name} does not say which of its {len(plants)} plants this "
            "file is for. Set `site` or `site_column`, or put {site} in `path` or in a column name"
        )
    return list(plants)


def _read(
    source: FileSource, raw: RawFile, columns: dict[str, dict[str, str]], names: list[str]
) -> Table:
    required = [*_listed(source.time_column), *_listed(source.issue_column)]
    required += [*_listed(source.end_column), *_listed(source.site_column)]
    optional: list[str] = []
    for own in columns.values():
        for key, name in own.items():
            # In a wide file of several sites, a site may be absent.
            is_optional = len(columns) > 1 and "{site}" in source.columns[key]
            (optional if is_optional else required).append(name)
    where = None if source.site_column is None else {source.site_column: names}
    return read_table(raw.path, required, optional, where, _form(source))


def _owners(table: Table, column: str, names: dict[str, str]) -> dict[str, np.ndarray]:
    """Each site's rows. An exact name goes before one that differs in case or spacing."""
    exact = {name: site_id for site_id, name in names.items()}
    folded = {fold(name): site_id for site_id, name in names.items()}
    codes, written = pd.factorize(table.text(column).fillna(""))
    ids = [exact.get(name) or folded.get(fold(name), "") for name in written]
    return dict(pd.Series(codes).groupby(pd.Categorical(ids).take(codes)).indices)


def no_rows_error(source: FileSource, project: Project, raw: RawFile) -> UserError:
    """Why `read_by_site` found nothing."""
    names = [source.site_names.get(site.id, site.id) for site in _candidates(source, project, raw)]
    fix = 'Use its names as site ids, or set site_names = { SITE_ID = "name in the file" }'
    if source.site_column is not None:
        table = read_table(raw.path, [source.site_column], form=_form(source))
        if seen := list(table.text(source.site_column).dropna().unique()[:10]):
            return UserError(
                f"{raw.path}: column {source.site_column!r} has {seen}, not {names[:10]}. {fix}"
            )
    elif len(names) > 1 and any("{site}" in name for name in source.columns.values()):
        wanted = list(source.columns.values())
        return UserError(f"{raw.path}: it has no data in {wanted} for any of {names[:10]}. {fix}")
    return UserError(f"{raw.path}: it has a header but no rows. Export it again, or remove it")


def _form(source: FileSource) -> Form:
    return Form(
        encoding=source.encoding,
        delimiter=source.delimiter,
        decimal=source.decimal,
        date_order=source.date_order,
        sheet=source.sheet,
        missing_values=source.missing_values,
        settable=True,
    )


def _listed(columns: str | tuple[str, ...] | None) -> list[str]:
    return [columns] if isinstance(columns, str) else list(columns or ())
