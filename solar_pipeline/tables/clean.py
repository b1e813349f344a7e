"""The clean stage: series on the sites' grids, flagged and imputed.

A plant is cleaned again with as much of its past as a row can depend on, so the result is that of
cleaning its whole history.
"""

import functools
import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from solar_pipeline.cleaning import series
from solar_pipeline.cleaning.extents import last_intervals, plant_steps
from solar_pipeline.cleaning.generation import imputation_reach, look_back
from solar_pipeline.cleaning.partial_sums import COUNT_COLUMNS
from solar_pipeline.cleaning.reports import own_step
from solar_pipeline.cleaning.staging import staged_rows
from solar_pipeline.cleaning.store import read_notices
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role
from solar_pipeline.lake.batches import site_batches
from solar_pipeline.lake.monthly import clear_if_total, monthly_files, replace_from, starting_at
from solar_pipeline.lake.partitions import read_files, write_partition
from solar_pipeline.lake.storage import in_lake
from solar_pipeline.lake.table import Check, Table, alone
from solar_pipeline.lake.watermark import BEGINNING, Change
from solar_pipeline.service.checking import stale_sites
from solar_pipeline.solar.grid import DAY, MINUTE
from solar_pipeline.sources.raw_tables import raw_paths
from solar_pipeline.tables.settings import SERIES_LIBRARIES, site_settings, source_settings
from solar_pipeline.workers import map_all

logger = logging.getLogger(__name__)

_MARGIN = 2 * DAY  # a local day is flagged as a whole, and a long reading leans on its neighbours
_WEATHER: dict[Role, str] = {
    "weather_observed": "Each site's measured weather, hourly and at the tasks' steps.",
    "weather_forecast": "Each feed's weather runs, hourly and at the tasks' steps.",
    "power_forecast": "Others' power forecasts, hourly and at the tasks' steps.",
}


@dataclass(frozen=True)
class _Job:
    """The sites of one batch that have changed."""

    project: Project
    table: str
    batch: str
    site_ids: list[str]
    change: Change

    def store(self, rows: pd.DataFrame, site_ids: Iterable[str], since: pd.Timestamp) -> None:
        starts = starting_at(since, site_ids)
        replace_from(self.project, self.table, self.batch, rows, starts, self.change)


def clean_stage(project: Project) -> list[Table]:
    """A series is left out if it has no source, and no rows of an earlier one to remove."""
    sites, steps = site_settings(project), sorted(project.plant_steps)

    def table(name: str, text: str, work: Callable[[_Job], None], **keys: Any) -> Table:
        build = alone(functools.partial(_by_batch, project, name, work))
        storage = in_lake(project, name, "month")
        return Table(name, "clean", text, build, storage, libraries=SERIES_LIBRARIES, **keys)

    plant_roles: tuple[Role, ...] = ("generation", "weather_observed", "availability")
    fresh = "Every site has a measurement within `operations.stale_after`."
    tables = [
        Table(
            "plant_steps",
            "clean",
            "The step that each plant is cleaned at, which its readings and the tasks decide.",
            alone(functools.partial(_store_steps, project)),
            in_lake(project, "plant_steps"),
            inputs=("raw_generation",),
            settings=([site.id for site in project.sites], steps),
        ),
        table(
            "clean_generation",
            "Generation with quality flags and imputed values, hourly and at the tasks' steps.",
            _clean_plants,
            inputs=("plant_steps", *(f"raw_{role}" for role in plant_roles)),
            settings=(sites, steps, source_settings(project, *plant_roles), project.imputation),
            look_back_months=look_back(project).days // 28 + 1,
            checks=(Check("measurements_are_fresh", fresh, lambda: stale_sites(project)),),
        ),
    ]
    for role, text in _WEATHER.items():
        name, sources = f"clean_{role}", source_settings(project, role)
        reach = project.forecast_days if role != "weather_observed" else None
        if sources or monthly_files(project, name):
            work = functools.partial(_clean_weather, role)
            keys = {"inputs": ("plant_steps", f"raw_{role}"), "look_back_months": 1}
            tables.append(table(name, text, work, settings=(sites, steps, sources, reach), **keys))
    if project.nowcast:
        tables.append(
            table(
                "clean_station",
                "The nowcast's readings: measured weather at the sources' own step.",
                _clean_station,
                inputs=("raw_weather_observed",),
                settings=(sites, source_settings(project, "weather_observed")),
            )
        )
    return tables


def _store_steps(project: Project, change: Change) -> None:
    where = pc.field("replaced_at").is_null() & pc.field("power_mw").is_valid()
    where &= pc.field("site_id").isin([site.id for site in project.sites])
    counts = [
        read_files([path], where, ["site_id", "step_s"]).value_counts()
        for path in raw_paths(project, ["generation"])
    ]
    steps = [
        (site_id, own_step(project, np.repeat(own.index.get_level_values(1), own)) // MINUTE)
        for site_id, own in (pd.concat(counts).groupby("site_id") if counts else ())
    ]
    write_partition(
        project, "plant_steps", pd.DataFrame(steps, columns=["site_id", "step_minutes"])
    )


def _by_batch(project: Project, table: str, work: Callable[[_Job], None], change: Change) -> None:
    logger.info("Building %s", table)
    clear_if_total(project, table, change)
    jobs = [
        _Job(project, table, batch, changed, change)
        for batch, site_ids in site_batches(project).items()
        if (changed := change.sites_among(site_ids))
    ]
    map_all(project, work, jobs, inline=len(jobs) < 2)


def _clean_plants(job: _Job) -> None:
    project, since = job.project, job.change.since - _MARGIN
    steps = {key: step for key, step in plant_steps(project).items() if key in job.site_ids}
    whole = set(steps)
    if whole and not job.change.is_total:
        start = since - look_back(project)
        rows = staged_rows(project, "generation", list(steps), start)
        recent = _with_enough_past(project, rows, since, job.change.since)
        _store_plants(job, rows, {key: steps[key] for key in recent}, start, since)
        whole -= recent
        # Only the weather has changed of a plant that had ended by then.
        silent = whole - set(rows.loc[rows["valid_at"] >= since, "site_id"].unique())
        ends = last_intervals(project, job.table, silent)
        whole -= {site_id for site_id, last in ends.items() if last < since}
    if whole:
        rows = staged_rows(project, "generation", sorted(whole))
        _store_plants(job, rows, {key: steps[key] for key in whole}, BEGINNING, BEGINNING)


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
) -> None:
    """Clean the plants in `steps` from rows that begin at `start`, and store them from `since`."""
    project, site_ids = job.project, sorted(steps)
    if not site_ids:
        return
    observed = staged_rows(project, "weather_observed", site_ids, start)
    capacities, counts = {}, []
    if start > BEGINNING:
        capacities = _capacities_before(job, since)
        if rows["device_count"].notna().any():
            earlier = staged_rows(project, "generation", site_ids)
            counts = [earlier.loc[earlier["valid_at"] < start, COUNT_COLUMNS]]
    notices = read_notices(project, site_ids)
    cleaned = series.clean_plants(project, rows, observed, steps, capacities, notices, counts)
    job.store(cleaned[job.table], site_ids, since)


def _capacities_before(job: _Job, since: pd.Timestamp) -> dict[str, float]:
    """A reported capacity holds until the next report, however long that takes."""
    start = since - look_back(job.project)
    paths = monthly_files(job.project, "clean_generation", [job.batch], start)
    if not paths:
        return {}
    where = (pc.field("valid_at") >= start) & (pc.field("valid_at") < since)
    rows = read_files(paths, where, ["site_id", "capacity_mw"])
    return dict(rows.groupby("site_id")["capacity_mw"].first())


def _clean_weather(role: Role, job: _Job) -> None:
    project, since = job.project, job.change.since - DAY
    steps = series.weather_steps(project, set(plant_steps(project).values()))
    rows = staged_rows(project, role, job.site_ids, since - _MARGIN)
    job.store(series.clean_weather(project, role, rows, steps)[job.table], job.site_ids, since)


def _clean_station(job: _Job) -> None:
    since = job.change.since - DAY
    rows = staged_rows(job.project, "weather_observed", job.site_ids, since - _MARGIN)
    job.store(series.station_series(rows), job.site_ids, since)
