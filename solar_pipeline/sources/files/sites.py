"""Which rows and columns of a user's file belong to which site."""

import difflib
import itertools
import logging
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa

from solar_pipeline.config.file_source import FileSource
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import POOLED_SITE_ID, Site
from solar_pipeline.errors import UserError
from solar_pipeline.solar.distance import NEAR_KM, km_from
from solar_pipeline.sources.base import RawFile
from solar_pipeline.sources.files.tables import Form, Table, read_table
from solar_pipeline.sources.files.tables.header import fold_value
from solar_pipeline.sources.files.tables.layouts.nem12 import ESTIMATED
from solar_pipeline.sources.files.tables.stamps import Stamps, is_summary

logger = logging.getLogger(__name__)
_MOST_NAMED = 5


@dataclass(frozen=True)
class SiteRows:
    """One site's or device's rows with their UTC stamps, and each quantity's column."""

    site: Site
    table: Table
    columns: dict[str, str]
    stamped_at: pd.Series
    issued_at: pd.Series | None
    ends_at: pd.Series | None = None


def read_by_site(source: FileSource, project: Project, raw: RawFile) -> list[SiteRows]:
    """Read the file once, and split it among the sites that it has data for, and their devices."""
    sites = _candidates(source, project, raw)
    names = {site.id: source.names_of(site.id)[0] for site in sites}
    table, owners = _read(source, raw, list(names.values())), None
    if source.site_column is not None:
        table, owners = _by_owner(source, project, sites, table, source.site_column)
    times = [source.time_column, source.issue_column, source.end_column]
    stamps = [None if columns is None else table.stamps(columns) for columns in times]
    if stamps[0] and stamps[0].ends_periods and source.label != "end":
        raise UserError(
            f"{raw.path}: it numbers each day's periods from 1, which gives their ends. "
            'Set label = "end"'
        )
    devices = None if source.sum_over is None else _devices(table, source.sum_over)
    points = None if source.nearest is None else [table.numbers(c) for c in source.nearest]
    by_site = {site.id: _columns(source, names[site.id], table) for site in sites}
    read = {name for own in by_site.values() for one in own for name in one.values()}
    if stamps[0] and source.end_column is None:
        _name_the_untimed(source, table.take(np.isnat(stamps[0].clock)), read)
    # Of a large file, the text of the stamps would take more memory than all the rest.
    table = table.only(read)
    pa.default_memory_pool().release_unused()

    found, every_row = [], np.arange(len(table), dtype=np.int32)
    for site in sites:
        own = every_row if owners is None else owners.get(site.id, every_row[:0])
        if points is not None and len(own):
            own = own[_is_nearest(site, raw, *(values.to_numpy()[own] for values in points))]
        parts = [own] if devices is None else [own[at] for at in _indices(devices[own])]
        for part, columns in itertools.product(parts, by_site[site.id]):
            if len(part):
                is_all = len(part) == len(table)
                taken = [one if one is None or is_all else one.take(part) for one in stamps]
                found += _timed(source, site, table.take(part), columns, *taken)
    return found


def _columns(source: FileSource, site_name: str, table: Table) -> list[dict[str, str]]:
    """Those of a site's columns that the file has, by device."""
    named = (
        {key: name.replace("{site}", site_name) for key, name in own.items()}
        for own in source.columns_by_device
    )
    found = [has for own in named if (has := {k: name for k, name in own.items() if name in table})]
    return [{"is_estimated": ESTIMATED} | own for own in found] if ESTIMATED in table else found


def _timed(
    source: FileSource, site: Site, rows: Table, columns: dict[str, str], *written: Stamps | None
) -> list[SiteRows]:
    stamps, issues, ends = written
    assert stamps is not None
    zone = source.timezone or site.timezone
    issued_at = None if issues is None else rows.in_utc(issues, zone, pd.Series(stamps.clock))
    stamped_at = rows.in_utc(stamps, zone, issued_at)
    if ends is not None:  # no notice is left out for a missing time: that is an error
        ends_at = rows.in_utc(ends, zone, stamped_at)
        return [SiteRows(site, rows, columns, stamped_at, issued_at, ends_at)]
    is_timed = stamped_at.notna()
    if issued_at is not None:
        is_timed &= issued_at.notna()
        issued_at = issued_at[is_timed]
    if not is_timed.any():
        return []
    return [SiteRows(site, rows.take(is_timed), columns, stamped_at[is_timed], issued_at)]


def _name_the_untimed(source: FileSource, rows: Table, columns: set[str]) -> None:
    """A title or a footer is left out in silence, but not a row with a reading."""
    if not (len(rows) and columns):
        return
    has_value = np.any([rows.text(name).str.match(r"-?\d") for name in columns], axis=0)
    is_lost = has_value & ~is_summary(rows.text(listed(source.time_column)[0]))
    if is_lost.any():
        logger.warning(
            "%s, line %d: %d rows have a value but no time, and are left out",
            *(rows.path, rows.lines[is_lost.argmax()], is_lost.sum()),
        )


def _devices(table: Table, column: str) -> np.ndarray:
    """A number for each row's device, whatever the case and spacing of its name; -1 for none."""
    codes, written = pd.factorize(table.text(column))
    return np.asarray(np.append(pd.factorize(written.map(fold_value))[0], -1)[codes])


def _indices(codes: np.ndarray) -> list[np.ndarray]:
    return [at for code, at in pd.Series(codes).groupby(codes).indices.items() if code >= 0]


def _is_nearest(
    site: Site, raw: RawFile, latitude: np.ndarray, longitude: np.ndarray
) -> np.ndarray:
    distance = np.nan_to_num(km_from(site, latitude, longitude), nan=np.inf)
    if distance[nearest := distance.argmin()] > NEAR_KM:
        raise UserError(
            f"{raw.path}: no point is within {NEAR_KM} km of site {site.id!r}. Check its "
            "coordinates, and that `nearest` names the latitude's column first"
        )
    return np.asarray((latitude == latitude[nearest]) & (longitude == longitude[nearest]))


def read_times(source: FileSource, raw: RawFile) -> Table:
    """The time column of all the file's rows, whichever site they are of."""
    return read_table(raw.path, listed(source.time_column), form=form_of(source))


def written_offset(source: FileSource, raw: RawFile, zone: str = "UTC") -> timedelta | None:
    """The offset that most of the file's stamps carry, if they are read by one, at this zone."""
    table = read_times(source, raw)
    read = table.stamps(source.time_column)
    shown = replace(table, form=replace(table.form, ignore_offset=True)).stamps(source.time_column)
    in_utc = read.clock - read.offsets_in(source.timezone or zone)
    offsets = pd.Series(shown.clock - in_utc).mode()
    return offsets[0].to_pytimedelta() if len(offsets) else None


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
    is_split = source.site_column or source.has_site_in_columns
    if source.is_weather or is_split:
        return list(project.sites)  # one weather station may serve several plants
    if source.role == "price":  # one copy serves every site
        return [
            project.sites[0].model_copy(update={"id": POOLED_SITE_ID, "timezone": project.zone})
        ]
    plants = project.plants or project.sites
    if len(plants) > 1:
        raise UserError(
            f"{raw.path}: {project.file.name} does not say which of its {len(plants)} plants this "
            "file is for. Set `site` or `site_column`, or put {site} in `path` or in a column name"
        )
    return list(plants)


def _read(source: FileSource, raw: RawFile, names: list[str]) -> Table:
    keys = (source.time_column, source.issue_column, source.end_column, source.site_column)
    required = [name for key in (*keys, source.sum_over, source.nearest) for name in listed(key)]
    optional = [ESTIMATED] if source.role == "generation" else []
    for column in (column for own in source.columns_by_device for column in own.values()):
        # In a wide file of several sites, a site may be absent.
        is_optional = len(names) > 1 and "{site}" in column
        (optional if is_optional else required).extend(column.replace("{site}", n) for n in names)
    required += source.where
    return read_table(raw.path, required, optional, row_filter(source), form_of(source))


def row_filter(source: FileSource) -> dict[str, Collection[str | float]]:
    """Its `where`, as `read_table` takes it."""
    return {name: v if isinstance(v, tuple) else [v] for name, v in source.where.items()}


def _by_owner(
    source: FileSource, project: Project, sites: list[Site], table: Table, column: str
) -> tuple[Table, dict[str, np.ndarray]]:
    """These sites' rows, and each one's places among them.

    An exact name goes before one that differs in case, spacing or a final full stop.
    """
    exact = {name: site.id for site in project.sites for name in source.names_of(site.id)}
    wanted = {site.id for site in sites}
    exact |= {name: site.id for site in sites for name in source.names_of(site.id)}
    folded = {fold_value(name): site_id for name, site_id in exact.items()}
    codes, written = pd.factorize(table.text(column).fillna(""))
    ids = [exact.get(name) or folded.get(fold_value(name), "") for name in written]
    owners = pd.Categorical(ids).take(codes)
    is_wanted = np.asarray(owners.isin(wanted))
    if "" in ids:
        _name_the_unowned(source, table.take(np.asarray(owners == "")), column, list(exact))
    owners = owners[is_wanted]
    return table.take(is_wanted), dict(pd.Series(owners).groupby(owners).indices)


def _name_the_unowned(source: FileSource, rows: Table, column: str, known: list[str]) -> None:
    """Names that are close to a site's come first, as a file may hold many other plants."""
    rows = rows.take(rows.text(listed(source.time_column)[0]).str.contains(r"\d"))  # no footers
    counts = rows.text(column).fillna("").value_counts()
    if counts.empty:
        return
    folded = list(map(fold_value, known))
    ranked = sorted(
        counts.index[:500], key=lambda n: not difflib.get_close_matches(fold_value(n), folded)
    )
    named = ", ".join(f"{name[:60]!r} ({counts[name]:,})" for name in ranked[:_MOST_NAMED])
    logger.warning(
        "%s, line %d: %s rows are left out, as their %r is no site's name: %s%s. List a site's "
        'names like site_names = { SITE_ID = ["one", "another"] }, or choose rows with `where`',
        *(rows.path, rows.lines[0], f"{len(rows):,}", column, named),
        f" and {len(counts) - _MOST_NAMED:,} more" if len(counts) > _MOST_NAMED else "",
    )


def no_rows_error(source: FileSource, project: Project, raw: RawFile) -> UserError:
    """Why `read_by_site` found nothing."""
    names = [n for site in _candidates(source, project, raw) for n in source.names_of(site.id)]
    fix = 'Use its names as site ids, or set site_names = { SITE_ID = "name in the file" }'
    if source.where:
        table = read_table(raw.path, list(source.where), form=form_of(source))
        matching = read_table(raw.path, list(source.where), (), row_filter(source), form_of(source))
        if len(table) and not len(matching):
            has = {name: list(table.text(name).dropna().unique()[:10]) for name in source.where}
            return UserError(f"{raw.path}: no row matches `where`; the file has {has}. Correct it")
    if source.site_column is not None:
        table = read_table(raw.path, [source.site_column], form=form_of(source))
        if seen := list(table.text(source.site_column).dropna().unique()[:10]):
            return UserError(
                f"{raw.path}: column {source.site_column!r} has {seen}, not {names[:10]}. {fix}"
            )
    elif len(names) > 1 and source.has_site_in_columns:
        wanted = list(source.columns.values())
        return UserError(f"{raw.path}: it has no data in {wanted} for any of {names[:10]}. {fix}")
    return UserError(f"{raw.path}: it has a header but no rows. Export it again, or remove it")


def form_of(source: FileSource) -> Form:
    """What the source says of how its files are written."""
    return Form(
        encoding=source.encoding,
        delimiter=source.delimiter,
        decimal=source.decimal,
        date_order=source.date_order,
        time_format=source.time_format,
        ignore_offset=source.ignore_offset,
        step=source.step,
        header=source.names,
        sheet=source.sheet,
        missing_values=source.missing_values,
        settable=True,
    )


def listed(columns: str | tuple[str, ...] | None) -> list[str]:
    """The names in a key that takes one column or several."""
    return [columns] if isinstance(columns, str) else list(columns or ())
