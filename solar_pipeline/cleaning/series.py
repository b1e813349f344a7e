"""From dbt's rows by source to the rows of the lake's `clean_*` and `earlier_*` tables."""

import functools
import math
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from solar_pipeline.cleaning.coarsening import coarsen
from solar_pipeline.cleaning.generation import clean_plant, look_back
from solar_pipeline.cleaning.inputs import by_site
from solar_pipeline.cleaning.reports import merged_reports, own_step
from solar_pipeline.cleaning.revisions import cleaned_twice
from solar_pipeline.cleaning.weather import clean_forecast, clean_observed, clean_station
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import Role
from solar_pipeline.schema.tables import conform, empty_table
from solar_pipeline.solar.grid import DAY, HOUR, MINUTE

Tables = dict[str, pd.DataFrame]


def own_steps(project: Project, generation: pd.DataFrame) -> dict[str, pd.Timedelta]:
    """The step that each plant with any power is cleaned at."""
    rows = generation.loc[generation["is_newest"] & generation["power_mw"].notna()]
    return {
        str(site_id): own_step(project, seconds.to_numpy())
        for site_id, seconds in rows["step_s"].groupby(rows["site_id"])
    }


def stored_steps(project: Project, own: Collection[pd.Timedelta]) -> list[pd.Timedelta]:
    """The steps that plants with these own steps are stored at: hourly, and as each task needs."""
    wanted = [step // MINUTE for step in (HOUR, *project.plant_steps)]
    minutes = {math.lcm(step // MINUTE, other) for step in own for other in wanted}
    return [count * MINUTE for count in sorted(minutes)]


def weather_steps(project: Project, own: Collection[pd.Timedelta]) -> list[pd.Timedelta]:
    """Every site's weather is stored at every plant's steps, as neighbours read it too."""
    return stored_steps(project, {MINUTE, *own})


def clean_plants(
    project: Project,
    generation: pd.DataFrame,
    observed: pd.DataFrame,
    steps: Mapping[str, pd.Timedelta],
    capacities: Mapping[str, float] | None = None,
) -> Tables:
    """The plants in `steps`. `capacities` are those in force before the first of these rows."""
    skies, no_sky, pairs = by_site(observed), observed.iloc[:0], []
    for site_id, reported in by_site(generation).items():
        if site_id in steps:
            site, capacity = project.site(site_id), (capacities or {}).get(site_id, math.nan)
            clean = functools.partial(_plant_series, project, site, steps[site_id], capacity)
            staged = (reported, skies.get(site_id, no_sky))
            pairs.append(cleaned_twice(clean, staged, site.timezone, look_back(project)))
    return _tables("generation", pairs)


def clean_weather(
    project: Project, role: Role, staged: pd.DataFrame, steps: Sequence[pd.Timedelta]
) -> Tables:
    """Observed or forecast weather at these steps, and the nowcast's readings."""
    at_step = clean_observed if role == "weather_observed" else clean_forecast

    def clean(rows: pd.DataFrame) -> pd.DataFrame:
        tables = [at_step(project, rows, s).assign(step_minutes=s // MINUTE) for s in steps]
        return pd.concat(tables, ignore_index=True)

    is_revised = staged["site_id"].isin(staged.loc[staged["revised_at"].notna(), "site_id"])
    pairs = [cleaned_twice(clean, [staged[~is_revised]], project.zone, DAY)]
    for site_id, own in by_site(staged[is_revised]).items():
        pairs.append(cleaned_twice(clean, [own], project.site(site_id).timezone, DAY))
    tables = _tables(role, pairs)
    if role == "weather_observed" and project.nowcast:
        rows = staged[staged["is_newest"]]
        known_at = rows["available_at"].mask(
            rows["revised_at"] > rows["available_at"], rows["revised_at"]
        )
        tables["clean_station"] = _joined(
            "clean_station", [clean_station(rows.assign(available_at=known_at))]
        )
    return tables


def _plant_series(
    project: Project,
    site: Site,
    step: pd.Timedelta,
    capacity_mw: float,
    reported: pd.DataFrame,
    observed: pd.DataFrame,
) -> pd.DataFrame:
    """A plant is flagged and imputed once, at its own step, and then averaged for each task."""
    reports = merged_reports(site, reported, step) if reported["power_mw"].notna().any() else None
    if reports is None or reports["measured_mw"].isna().all():
        return empty_table("clean_generation")
    weather = clean_observed(project, observed, step) if len(observed) else observed
    own = clean_plant(project, site, reports, weather, step, capacity_mw)
    series = [coarsen(site, own, longer) for longer in stored_steps(project, [step])]
    return _joined("clean_generation", series)


def _tables(role: Role, pairs: Sequence[tuple[pd.DataFrame, pd.DataFrame]]) -> Tables:
    return {
        name: _joined(name, [pair[position] for pair in pairs])
        for position, name in enumerate((f"clean_{role}", f"earlier_{role}"))
    }


def _joined(table: str, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    filled = [part for part in parts if len(part)]
    return conform(table, pd.concat(filled, ignore_index=True)) if filled else empty_table(table)
