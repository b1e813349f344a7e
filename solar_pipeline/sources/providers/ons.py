"""Open data of ONS, Brazil's grid operator: generation, capacity, schedules and curtailment."""

import logging
from collections.abc import Iterator, Sequence

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.provider_sources import OnsSource
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import Role
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.sources.base import KEY_COLUMNS, RawFile, Window
from solar_pipeline.sources.files.local import local_files
from solar_pipeline.sources.files.tables import Table, read_table
from solar_pipeline.sources.providers.download import fetch_file, one_outage
from solar_pipeline.sources.providers.http_client import Client
from solar_pipeline.sources.providers.ons_members import match_sites, sum_members
from solar_pipeline.sources.providers.ons_sets import (
    ID,
    NO_ID,
    PLANT_TYPE,
    SETS,
    TIME,
    ZONE,
    OnsSet,
    month_file,
    solar_rows,
)
from solar_pipeline.sources.providers.periods import periods_in

logger = logging.getLogger(__name__)
_FINAL_REFERENCE = "val_geracaoreferenciafinal"
_REASON = "cod_razaorestricao"
_IRRADIANCE = "val_irradianciaverificado"
_IRRADIANCE_INVALID = "flg_dadoirradianciainvalido"
# A day first appears in the update at noon of the next day.
_PUBLISHED_AFTER = pd.Timedelta(hours=36)
_SURELY_PUBLISHED_AFTER = pd.Timedelta(days=3)


def fetch(source: OnsSource, project: Project, window: Window) -> Iterator[RawFile | UserError]:
    """Files on disk, or the window's. ONS rewrites old files, so each is revalidated."""
    _sites(project, source.site)
    if source.path is not None:
        return local_files(source, project)
    return one_outage(_download(source, project, window))


def parse(source: OnsSource, project: Project, raw: RawFile) -> dict[Role, pd.DataFrame]:
    """Each site's rows, summed over its members."""
    layout = SETS[source.dataset]
    sites = _sites(project, raw.site_id)
    table = _read(raw, layout, sites)
    table, members = match_sites(table, layout, sites)
    if members.empty:
        logger.warning(
            "%s has no rows for these sites' `ons_ids` or `ons_name`; `solar-pipeline plants` "
            "lists what ONS calls them",
            raw.path,
        )
        return {}
    values = _values(table, layout)
    values["valid_at"] = table.times(TIME, ZONE, series=_unit_labels(table, layout))
    rows = members.join(values, on="row").drop(columns="row").dropna(subset="valid_at")
    if (rows["valid_at"] != rows["valid_at"].dt.floor(f"{layout.step_s}s")).any():
        raise UserError(
            f"{raw.path}: its times are not at the {layout.step_s // 60}-minute step of ONS's "
            f"{source.dataset!r} set. Correct this source's `dataset`"
        )
    rows = sum_members(rows, pd.Timedelta(seconds=layout.step_s))
    single = [site.id for site in sites if len(site.ons_ids) == 1]
    rows["device_count"] = rows["device_count"].mask(rows["site_id"].isin(single))
    days = rows["valid_at"].dt.tz_convert(ZONE).dt.tz_localize(None).dt.normalize()
    rows["available_at"] = (days + _PUBLISHED_AFTER).dt.tz_localize(ZONE).dt.tz_convert("UTC")
    rows["step_s"] = layout.step_s

    tables: dict[Role, pd.DataFrame] = {"generation": rows.drop(columns="poa_wm2", errors="ignore")}
    if "poa_wm2" in rows:
        weather = rows[[*KEY_COLUMNS["weather_observed"], "poa_wm2"]]
        tables["weather_observed"] = weather.dropna().drop_duplicates(ignore_index=True)
    return tables


def _download(source: OnsSource, project: Project, window: Window) -> Iterator[RawFile | UserError]:
    client = Client("ONS")
    first = SETS[source.dataset].first_month
    files = {
        month: month_file(source.dataset, month, source.format, source.base_url, project.data_dir)
        for month in periods_in(source, window, "M", ZONE)
        if month >= first
    }
    absent, due = [], pd.Period((clock.now() - _SURELY_PUBLISHED_AFTER).date(), "M")
    # Newest first: if the provider fails half-way, the days that forecasts need are in.
    for month in reversed({file.url: month for month, file in files.items()}.values()):
        found = list(fetch_file(client, files[month], files[month].target.stem))
        yield from found
        if not found and month < due:
            absent.append(files[month].target.stem)
    if absent:
        yield ProviderError(
            f"ONS answers 404 for {len(absent)} past file(s), such as {absent[0]}, so those days "
            "are missing. If the set begins later, move the source's `start`"
        )


def _sites(project: Project, site_id: str | None) -> list[Site]:
    sites = [s for s in project.sites if site_id in (None, s.id) and (s.ons_ids or s.ons_name)]
    if not sites:
        which = f"site {site_id!r} has no" if site_id else "no site has"
        raise UserError(
            f"{project.file}: there is an ONS source, but {which} `ons_ids` or `ons_name`. "
            "Add them; `solar-pipeline plants` lists ONS's ids"
        )
    return sites


def _read(raw: RawFile, layout: OnsSet, sites: Sequence[Site]) -> Table:
    optional = [ID, PLANT_TYPE, *layout.names, *layout.optional.values()]
    if "limit_mw" in layout.required:
        optional += [_FINAL_REFERENCE, _REASON]
    if layout is SETS["curtailment_detail"]:
        optional += [_IRRADIANCE, _IRRADIANCE_INVALID]
    where = None
    if all(site.ons_ids for site in sites):
        unnamed = NO_ID if any(site.ons_name for site in sites) else ()
        where = {ID: [*unnamed, *(ons_id for site in sites for ons_id in site.ons_ids)]}
    table = read_table(raw.path, [TIME, *layout.required.values()], optional, where)
    if ID not in table and not (
        any(name in table for name in layout.names) and any(site.ons_name for site in sites)
    ):
        raise UserError(
            f"{raw.path}: it has no {ID} column. Set each site's `ons_name` to its "
            f"{layout.names[0]} in the file"
        )
    return solar_rows(table)


def _values(table: Table, layout: OnsSet) -> pd.DataFrame:
    columns = layout.required | layout.optional
    values = pd.DataFrame({ours: table.numbers(c) for ours, c in columns.items() if c in table})
    if "limit_mw" in values:
        values["is_curtailed"] = values["limit_mw"].notna().astype("boolean")
    if _REASON in table:
        values["curtailment_reason"] = table.text(_REASON)
    if _FINAL_REFERENCE in table:
        final = table.numbers(_FINAL_REFERENCE)
        values["reference_mw"] = final.fillna(values.get("reference_mw", final))
    if _IRRADIANCE in table:
        values["poa_wm2"] = table.numbers(_IRRADIANCE)
        if _IRRADIANCE_INVALID in table:
            values.loc[table.flags(_IRRADIANCE_INVALID).fillna(False), "poa_wm2"] = None
    return values


def _unit_labels(table: Table, layout: OnsSet) -> pd.Series:
    labels = [table.text(name).fillna("") for name in (ID, *layout.names) if name in table]
    return sum(labels[1:], labels[0])
