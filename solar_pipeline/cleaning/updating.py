"""Bringing the clean series up to date, from the first day on which a raw row has changed.

A plant is cleaned again with as much of its past as a row can depend on, so the result is that of
cleaning its whole history.
"""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc

from solar_pipeline.cleaning import series
from solar_pipeline.cleaning.extents import Extents, Plant, read_extents, write_extents
from solar_pipeline.cleaning.generation import imputation_reach, look_back
from solar_pipeline.cleaning.store import read_notices
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role
from solar_pipeline.lake.batches import site_batches
from solar_pipeline.lake.fingerprints import code_fingerprint, digest_of
from solar_pipeline.lake.monthly import monthly_files, replace_from
from solar_pipeline.lake.partitions import partition_files, read_files
from solar_pipeline.lake.watermark import BEGINNING, Change, Watermark, watermark_record
from solar_pipeline.solar.grid import DAY, MINUTE
from solar_pipeline.workers import map_all

logger = logging.getLogger(__name__)

# A role's rows by source, for these sites and from this time on.
Staged = Callable[[Role, Sequence[str], pd.Timestamp], pd.DataFrame]
_MARGIN = 2 * DAY  # a local day is flagged as a whole, and a long reading leans on its neighbours


@dataclass(frozen=True)
class _Job:
    project: Project
    staged: Staged
    batch: str
    site_ids: list[str]
    change: Change

    def starts(self, site_ids: Iterable[str], start: pd.Timestamp) -> pd.Series:
        return pd.Series(start, list(site_ids), "datetime64[us, UTC]")


def update_clean_series(project: Project, staged: Staged) -> None:
    """Clean what is new, late, revised or gone. The plants come first: they set the steps."""
    extents = read_extents(project)
    plants = _watermark(project, "generation", ("generation", "weather_observed", "availability"))
    with plants.catching_up() as change:
        if change:
            logger.info("Flagging and imputing")
            _update_plants(project, staged, change, extents)
    own = {plant.step_minutes * MINUTE for plant in extents.plants.values()}
    steps = series.weather_steps(project, own)
    for role in ("weather_observed", "weather_forecast", "power_forecast"):
        with _watermark(project, role, (role,), steps).catching_up() as change:
            if change:
                _update_weather(project, staged, role, steps, change, extents)


def raw_files(
    project: Project, roles: Iterable[Role], since: pd.Timestamp = BEGINNING
) -> list[Path]:
    """The raw months of the project's present sources, from that of `since` on."""
    ids = [source.id for source in project.sources]
    return [path for role in roles for path in monthly_files(project, f"raw_{role}", ids, since)]


def _watermark(project: Project, name: str, roles: Sequence[Role], *more: object) -> Watermark:
    sources = [(source.id, source.assumes_availability) for source in project.sources]
    tasks = (sorted(project.plant_steps), project.forecast_days, project.nowcast is None)
    settings = digest_of(
        code_fingerprint(), project.sites, sources, project.imputation, tasks, *more
    )
    record = watermark_record(project, f"clean_{name}")
    return Watermark(record, raw_files(project, roles), settings)


def _jobs(project: Project, staged: Staged, change: Change, tables: Sequence[str]) -> list[_Job]:
    if change.is_total:
        for table in tables:
            for path in partition_files(project, table, "*/*"):
                path.unlink()
    jobs = []
    for batch, site_ids in site_batches(project).items():
        if changed := [s for s in site_ids if change.is_total or s in change.site_ids]:
            jobs.append(_Job(project, staged, batch, changed, change))
    return jobs


def _update_plants(project: Project, staged: Staged, change: Change, extents: Extents) -> None:
    jobs = _jobs(project, staged, change, ("clean_generation", "earlier_generation"))
    known = {} if change.is_total else extents.plants
    work = [(job, {s: known[s] for s in job.site_ids if s in known}) for job in jobs]
    cleaned = {site_id for job in jobs for site_id in job.site_ids}
    extents.plants = {site_id: plant for site_id, plant in known.items() if site_id not in cleaned}
    for plants in map_all(project, _clean_plants, work, inline=len(jobs) < 2):
        extents.plants |= plants
    write_extents(project, extents)


def _clean_plants(work: tuple[_Job, dict[str, Plant]]) -> dict[str, Plant]:
    job, known = work
    project, since = job.project, job.change.since - _MARGIN
    found, whole = {}, job.site_ids
    if known:
        start = since - look_back(project)
        rows = job.staged("generation", job.site_ids, start)
        steps = series.own_steps(project, rows)
        # Only the weather has changed of a plant that had ended by then.
        newest = rows.groupby("site_id")["valid_at"].max()
        found = {
            site_id: plant
            for site_id, plant in known.items()
            if plant.last_at < since and newest.get(site_id, start) < since
        }
        steps = {
            site_id: steps[site_id]
            for site_id in _with_enough_past(project, rows, since, job.change.since) & known.keys()
            if steps[site_id] == known[site_id].step_minutes * MINUTE
        }
        found |= _store_plants(job, rows, steps, start, since)
        whole = [site_id for site_id in job.site_ids if site_id not in found]
    if whole:
        rows = job.staged("generation", whole, BEGINNING)
        steps = series.own_steps(project, rows)
        found |= _store_plants(job, rows, steps, BEGINNING, BEGINNING, whole)
    return found


def _with_enough_past(
    project: Project, rows: pd.DataFrame, since: pd.Timestamp, changed_at: pd.Timestamp
) -> set[str]:
    """The plants with a reading well before `since`, and one between that and the change.

    For the others, a gap or the start of the record reaches into what must be cleaned again.
    """
    rows = rows[rows["is_first"] & rows["is_newest"] & rows["power_mw"].notna()]
    early = rows.loc[rows["valid_at"] <= since - imputation_reach(project) - _MARGIN, "site_id"]
    is_just_before = rows["valid_at"].between(since, changed_at - _MARGIN / 2, inclusive="left")
    return set(early.unique()) & set(rows.loc[is_just_before, "site_id"].unique())


def _store_plants(
    job: _Job,
    rows: pd.DataFrame,
    steps: dict[str, pd.Timedelta],
    start: pd.Timestamp,
    since: pd.Timestamp,
    replaced: Iterable[str] = (),
) -> dict[str, Plant]:
    """Clean the plants in `steps` from rows that begin at `start`, and store them from `since`."""
    observed = job.staged("weather_observed", list(steps), start)
    capacities = {} if start == BEGINNING else _capacities_before(job, since)
    tables = series.clean_plants(
        job.project, rows, observed, steps, capacities, read_notices(job.project, steps)
    )
    for table, cleaned in tables.items():
        replace_from(job.project, table, job.batch, cleaned, job.starts({*steps, *replaced}, since))
    last = tables["clean_generation"].groupby("site_id")["valid_at"].max()
    return {
        str(site_id): Plant(step_minutes=steps[str(site_id)] // MINUTE, last_at=time)
        for site_id, time in last.items()
    }


def _capacities_before(job: _Job, since: pd.Timestamp) -> dict[str, float]:
    """A reported capacity holds until the next report, however long that takes."""
    start = since - look_back(job.project)
    paths = monthly_files(job.project, "clean_generation", [job.batch], start)
    if not paths:
        return {}
    where = (pc.field("valid_at") >= start) & (pc.field("valid_at") < since)
    rows = read_files(paths, where, ["site_id", "capacity_mw"])
    return dict(rows.groupby("site_id")["capacity_mw"].first())


def _update_weather(
    project: Project,
    staged: Staged,
    role: Role,
    steps: list[pd.Timedelta],
    change: Change,
    extents: Extents,
) -> None:
    is_observed = role == "weather_observed"
    tables = [f"clean_{role}", f"earlier_{role}", *(["clean_station"] if is_observed else [])]
    jobs = _jobs(project, staged, change, tables)
    if role == "power_forecast" and not project.feeds(role):
        return
    work = [(job, role, steps) for job in jobs]
    found = map_all(project, _clean_weather, work, inline=len(jobs) < 2)
    if is_observed:
        if change.is_total:
            extents.observed = {}
        for site_id in change.site_ids & extents.observed.keys():
            extents.observed[site_id] = min(extents.observed[site_id], change.since)
        for last in found:
            extents.observed |= last
        write_extents(project, extents)


def _clean_weather(work: tuple[_Job, Role, list[pd.Timedelta]]) -> dict[str, pd.Timestamp]:
    """Returns each site's last interval."""
    job, role, steps = work
    since = job.change.since - DAY
    rows = job.staged(role, job.site_ids, since - _MARGIN)
    tables = series.clean_weather(job.project, role, rows, steps)
    for table, cleaned in tables.items():
        replace_from(job.project, table, job.batch, cleaned, job.starts(job.site_ids, since))
    return dict(tables[f"clean_{role}"].groupby("site_id")["valid_at"].max())
