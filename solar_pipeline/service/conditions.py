"""Each plant's daily conditions, extended with the clean series, for dbt to join into events."""

import pandas as pd

from solar_pipeline.cleaning.store import SERIES, Excerpt, load_inputs, notice_files
from solar_pipeline.config.project import Project
from solar_pipeline.features.conditions import plant_conditions
from solar_pipeline.features.fleet import LOOK_BACK, Fleet
from solar_pipeline.forecasting.history import clean_files
from solar_pipeline.lake.batches import site_batches
from solar_pipeline.lake.fingerprints import code_fingerprint, digest_of
from solar_pipeline.lake.monthly import replace_from
from solar_pipeline.lake.partitions import partition_files
from solar_pipeline.lake.watermark import Watermark, watermark_record
from solar_pipeline.schema.tables import conform, empty_table
from solar_pipeline.solar.grid import DAY, HOUR
from solar_pipeline.workers import map_all

_TABLE = "plant_conditions"
_MARGIN = 2 * DAY  # a day is judged as a whole


def store_conditions(project: Project) -> None:
    """Judge the days again from the first on which a measurement, forecast or notice changed."""
    files = [*clean_files(project), *notice_files(project)]
    settings = digest_of(code_fingerprint(), project.sites, project.sources, _follows(project))
    watermark = Watermark(watermark_record(project, _TABLE), files, settings)
    with watermark.catching_up() as change:
        if not change:
            return
        if change.is_total:
            for path in partition_files(project, _TABLE, "*/*"):
                path.unlink()
        since, plants = change.since - _MARGIN, {plant.id for plant in project.plants}
        jobs = [
            (project, batch, own, since)
            for batch, site_ids in site_batches(project).items()
            if files and (own := tuple(sorted(plants.intersection(site_ids))))
        ]
        map_all(project, _store, jobs, inline=len(jobs) < 2)


def _store(job: tuple[Project, str, tuple[str, ...], pd.Timestamp]) -> None:
    project, batch, site_ids, since = job
    excerpt = Excerpt(since, LOOK_BACK, site_ids=site_ids, series=SERIES)
    inputs, rows = load_inputs(project, excerpt), empty_table(_TABLE)
    if len(inputs.generation):
        first, last = inputs.generation["valid_at"].agg(["min", "max"])
        first = min(max(first, since), last)
        fleet = Fleet(inputs, project.forecast_basis, HOUR, first, last)
        tables = [plant_conditions(fleet, project.site(site_id), since) for site_id in site_ids]
        rows = pd.concat([rows, *(conform(_TABLE, t) for t in tables if len(t))], ignore_index=True)
        rows["is_followed"] &= _follows(project)
    starts = pd.Series(since, list(site_ids), "datetime64[us, UTC]")
    replace_from(project, _TABLE, batch, rows, starts)


def _follows(project: Project) -> bool:
    return project.day_ahead is not None and project.day_ahead.follow_changes
