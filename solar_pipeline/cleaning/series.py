"""Cleaning a whole project: from dbt's rows by source to the lake's `clean_*` tables."""

import math
from collections.abc import Sequence

import pandas as pd

from solar_pipeline.cleaning.coarsening import coarsen
from solar_pipeline.cleaning.generation import clean_plant
from solar_pipeline.cleaning.inputs import by_site
from solar_pipeline.cleaning.reports import merged_reports, own_step
from solar_pipeline.cleaning.weather import clean_forecast, clean_observed, clean_station
from solar_pipeline.config.project import Project
from solar_pipeline.schema.tables import conform, empty_table
from solar_pipeline.solar.grid import HOUR, MINUTE


def clean_series(
    project: Project, generation: pd.DataFrame, observed: pd.DataFrame, forecast: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """The clean tables by name. Each holds hourly rows, and rows at every step that a task uses."""
    skies = by_site(observed)
    plants = [
        rows
        for site_id, reported in by_site(generation).items()
        if reported["power_mw"].notna().any()
        for rows in _plant_series(project, site_id, reported, skies.get(site_id, observed.iloc[:0]))
    ]
    in_use = {int(rows["step_minutes"].iloc[0]) * MINUTE for rows in plants}
    steps = sorted({HOUR, *in_use, *map(pd.Timedelta, project.plant_steps)})
    tables = {
        "clean_generation": plants,
        "clean_weather_observed": [_at(s, clean_observed(project, observed, s)) for s in steps],
        "clean_weather_forecast": [_at(s, clean_forecast(project, forecast, s)) for s in steps],
        "clean_station": [clean_station(observed)] if project.nowcast else [],
    }
    return {name: _joined(name, parts) for name, parts in tables.items()}


def _plant_series(
    project: Project, site_id: str, reported: pd.DataFrame, observed: pd.DataFrame
) -> list[pd.DataFrame]:
    """A plant is flagged and imputed once, at its own step, and then averaged for each task."""
    site, step = project.site(site_id), own_step(project, reported)
    reports = merged_reports(site, reported, step)
    if reports["measured_mw"].isna().all():
        return []
    own = clean_plant(project, site, reports, clean_observed(project, observed, step), step)
    minutes = {
        math.lcm(step // MINUTE, wanted // MINUTE) for wanted in (HOUR, *project.plant_steps)
    }
    series = [coarsen(site, own, count * MINUTE) for count in sorted(minutes)]
    return [rows for rows in series if len(rows)]


def _at(step: pd.Timedelta, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(step_minutes=step // MINUTE)


def _joined(table: str, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return conform(table, pd.concat(parts, ignore_index=True)) if parts else empty_table(table)
