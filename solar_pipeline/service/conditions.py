"""Each plant's daily conditions, extended with the clean series, for dbt to join into events."""

import pandas as pd

from solar_pipeline.cleaning.inputs import SERIES, Excerpt
from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.config.project import Project
from solar_pipeline.features.conditions import plant_conditions
from solar_pipeline.features.fleet import LOOK_BACK, Fleet
from solar_pipeline.lake.batches import site_batches
from solar_pipeline.lake.monthly import clear_if_total, replace_from, starting_at
from solar_pipeline.lake.watermark import BEGINNING, Change
from solar_pipeline.schema.tables import conform, empty_table
from solar_pipeline.solar.grid import DAY, HOUR
from solar_pipeline.workers import map_all

_TABLE = "plant_conditions"
_MARGIN = 2 * DAY  # a day is judged as a whole


def store_conditions(project: Project, change: Change) -> None:
    """Judge the days again from the first on which a measurement, forecast or notice changed."""
    clear_if_total(project, _TABLE, change)
    plants = {plant.id for plant in project.plants}
    jobs = [
        (project, batch, own, change)
        for batch, site_ids in site_batches(project).items()
        if (own := tuple(sorted(plants.intersection(site_ids))))
    ]
    map_all(project, _store, jobs, inline=len(jobs) < 2)


def _store(job: tuple[Project, str, tuple[str, ...], Change]) -> None:
    project, batch, site_ids, change = job
    since = max(change.since - _MARGIN, BEGINNING)
    excerpt = Excerpt(since, LOOK_BACK, site_ids=site_ids, series=SERIES)
    inputs, rows = load_inputs(project, excerpt), empty_table(_TABLE)
    if len(inputs.generation):
        first, last = inputs.generation["valid_at"].agg(["min", "max"])
        first = min(max(first, since), last)
        fleet = Fleet(inputs, project.forecast_basis, HOUR, first, last)
        tables = [plant_conditions(fleet, project.site(site_id), since) for site_id in site_ids]
        rows = pd.concat([rows, *(conform(_TABLE, t) for t in tables if len(t))], ignore_index=True)
        rows["is_followed"] &= follows_changes(project)
    replace_from(project, _TABLE, batch, rows, starting_at(since, site_ids), change)


def follows_changes(project: Project) -> bool:
    """Whether the forecasts follow the events."""
    return project.day_ahead is not None and project.day_ahead.follow_changes
