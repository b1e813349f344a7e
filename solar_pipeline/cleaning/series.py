"""From the staged rows to those of the lake's `clean_*` tables."""

import functools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import pandas as pd

from solar_pipeline.cleaning.coarsening import coarsen
from solar_pipeline.cleaning.generation import flag_and_impute, look_back
from solar_pipeline.cleaning.partial_sums import device_shares
from solar_pipeline.cleaning.reports import merged_reports, own_step
from solar_pipeline.cleaning.revisions import cleaned_twice
from solar_pipeline.cleaning.times import not_before
from solar_pipeline.cleaning.weather import clean_forecast, clean_observed, clean_station
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import Role
from solar_pipeline.schema.tables import conform, empty_table
from solar_pipeline.solar.grid import DAY, HOUR, MINUTE

Tables = dict[str, pd.DataFrame]
_ROWS_AT_ONCE = 200_000


def own_steps(project: ProjectSettings, generation: pd.DataFrame) -> dict[str, pd.Timedelta]:
    """The step that each plant with any power is cleaned at."""
    rows = generation.loc[generation["is_newest"] & generation["power_mw"].notna()]
    return {
        str(site_id): own_step(project, seconds.to_numpy())
        for site_id, seconds in rows["step_s"].groupby(rows["site_id"])
    }


def stored_steps(project: ProjectSettings, own: Collection[pd.Timedelta]) -> list[pd.Timedelta]:
    """The steps that plants with these own steps are stored at: hourly, and as each task needs."""
    wanted = [step // MINUTE for step in (HOUR, *project.plant_steps)]
    minutes = {math.lcm(step // MINUTE, other) for step in own for other in wanted}
    return [count * MINUTE for count in sorted(minutes)]


def weather_steps(project: ProjectSettings, own: Collection[pd.Timedelta]) -> list[pd.Timedelta]:
    """Every site's weather is stored at every plant's steps, as neighbours read it too."""
    return stored_steps(project, {MINUTE, *own})


def clean_plants(
    project: ProjectSettings,
    generation: pd.DataFrame,
    observed: pd.DataFrame,
    steps: Mapping[str, pd.Timedelta],
    capacities: Mapping[str, float] | None = None,
    notices: pd.DataFrame | None = None,
    earlier_counts: Sequence[pd.DataFrame] = (),
) -> Tables:
    """The plants in `steps`.

    `capacities` are those in force before the first of these rows, and `earlier_counts` are the
    `partial_sums.COUNT_COLUMNS` of the rows before them.
    """
    pairs = []
    for step in set(steps.values()):
        alike = generation[generation["site_id"].isin([s for s in steps if steps[s] == step])]
        for sites, reported in _together(project, alike):
            clean = functools.partial(
                _plant_series, project, sites, step, capacities or {}, notices, earlier_counts
            )
            staged = (reported, observed[observed["site_id"].isin([site.id for site in sites])])
            pairs.append(cleaned_twice(clean, staged, sites[0].timezone, look_back(project)))
    return _tables("generation", pairs)


def clean_weather(
    project: ProjectSettings, role: Role, staged: pd.DataFrame, steps: Sequence[pd.Timedelta]
) -> Tables:
    """Weather or others' power forecasts at these steps."""
    pairs = []
    for sites, rows in _together(project, staged):
        clean = functools.partial(_weather_series, project, role, sites, steps)
        pairs.append(cleaned_twice(clean, [rows], sites[0].timezone, DAY))
    return _tables(role, pairs)


def station_series(staged: pd.DataFrame) -> pd.DataFrame:
    """The nowcast's readings: observed weather at the sources' own step."""
    rows = staged[staged["is_newest"]]
    rows = rows.assign(available_at=not_before(rows["available_at"], rows["revised_at"]))
    return _joined("clean_station", [clean_station(rows)])


def _together(
    project: ProjectSettings, rows: pd.DataFrame
) -> Iterator[tuple[list[Site], pd.DataFrame]]:
    """Sites of one time zone with their rows, as many at once as memory easily allows."""
    if rows.empty:
        return
    counts = rows["site_id"].value_counts().sort_index()
    zones = [project.site(site_id).timezone for site_id in counts.index]
    share = counts.groupby(zones).cumsum() // _ROWS_AT_ONCE
    for _, own in counts.groupby([zones, share]):
        sites = [project.site(site_id) for site_id in own.index]
        yield sites, rows if len(own) == len(counts) else rows[rows["site_id"].isin(own.index)]


def _plant_series(
    project: ProjectSettings,
    sites: Sequence[Site],
    step: pd.Timedelta,
    capacities: Mapping[str, float],
    notices: pd.DataFrame | None,
    earlier_counts: Sequence[pd.DataFrame],
    reported: pd.DataFrame,
    observed: pd.DataFrame,
) -> pd.DataFrame:
    """A plant is flagged and imputed once, at its own step, and then averaged for each task."""
    reported = reported.assign(device_share=device_shares(project, reported, earlier_counts))
    reports = merged_reports(sites, reported, step) if reported["power_mw"].notna().any() else None
    if reports is None or reports["measured_mw"].isna().all():
        return empty_table("clean_generation")
    weather = clean_observed(sites, observed, step)
    own = flag_and_impute(project, sites, reports, weather, step, capacities, notices)
    series = [coarsen(sites, own, longer) for longer in stored_steps(project, [step])]
    return _joined("clean_generation", series)


def _weather_series(
    project: ProjectSettings,
    role: Role,
    sites: Sequence[Site],
    steps: Sequence[pd.Timedelta],
    rows: pd.DataFrame,
) -> pd.DataFrame:
    is_observed = role == "weather_observed"
    clean = clean_observed if is_observed else functools.partial(clean_forecast, project)
    tables = [clean(sites, rows, step).assign(step_minutes=step // MINUTE) for step in steps]
    return pd.concat(tables, ignore_index=True)


def _tables(role: Role, pairs: Sequence[tuple[pd.DataFrame, pd.DataFrame]]) -> Tables:
    """The rows that stand, and after them the earlier ones, which have `replaced_at`."""
    name = f"clean_{role}"
    rows = _joined(name, [pair[position] for position in (0, 1) for pair in pairs])
    return {name: conform(name, rows if "replaced_at" in rows else rows.assign(replaced_at=None))}


def _joined(table: str, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    filled = [part for part in parts if len(part)]
    return conform(table, pd.concat(filled, ignore_index=True)) if filled else empty_table(table)
