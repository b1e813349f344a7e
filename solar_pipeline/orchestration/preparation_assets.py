"""Assets from dbt's rows by source to the clean series and what is learnt about them."""

import functools
import logging
from collections.abc import Iterator
from typing import Any

import dagster as dg
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq

from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.cleaning.cluster_tables import (
    CLUSTER_DENDROGRAM,
    SITE_CLUSTERS,
    SITE_SIMILARITY,
)
from solar_pipeline.cleaning.extents import read_extents
from solar_pipeline.cleaning.imputation_scores import IMPUTATION_SCORES
from solar_pipeline.cleaning.updating import update_clean_series
from solar_pipeline.config.project import Project
from solar_pipeline.forecasting.analyses import update_analyses
from solar_pipeline.lake.monthly import monthly_files
from solar_pipeline.lake.partitions import preview_partitions, read_files, read_partitions
from solar_pipeline.monitoring.journal import note
from solar_pipeline.orchestration.previews import plot
from solar_pipeline.orchestration.results import check_result, table_result
from solar_pipeline.orchestration.side_steps import side_step
from solar_pipeline.service.checking import stale_sites
from solar_pipeline.service.conditions import store_conditions
from solar_pipeline.service.findings import current_findings
from solar_pipeline.solar.grid import MINUTE
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.warehouse.dbt_workspace import BY_SOURCE, staged_rows

logger = logging.getLogger(__name__)
GROUP = "preparation"
_ROUTINE_JOBS = ("ingest", "score", "deliver", "nightly")
FLEET_ANALYSES = (IMPUTATION_SCORES, SITE_CLUSTERS, SITE_SIMILARITY, CLUSTER_DENDROGRAM)


def all_analyses(project: Project) -> list[Analysis]:
    """The fleet's analyses and those of the configured tasks."""
    return [*FLEET_ANALYSES, *(a for task in configured_tasks(project) for a in task.analyses)]


def clean_inputs(project: Project) -> list[str]:
    """The assets that samples are built from."""
    return ["clean_generation", "clean_weather", *(["sky_frames"] if project.has_camera else [])]


def preparation_assets(project: Project) -> list[dg.AssetsDefinition]:
    """The clean series, and one asset per analysis."""
    return [_clean(project), _analyses(project), _conditions(project)]


def _clean(project: Project) -> dg.AssetsDefinition:
    plausible = dg.AssetCheckSpec("data_is_plausible", asset="clean_generation")
    unremarkable = dg.AssetCheckSpec("data_raises_no_doubt", asset="clean_generation")
    fresh = dg.AssetCheckSpec("measurements_are_fresh", asset="clean_generation")
    weather = dg.AssetSpec(
        "clean_weather",
        deps=[
            BY_SOURCE["weather_observed"],
            BY_SOURCE["weather_forecast"],
            BY_SOURCE["power_forecast"],
        ],
        description="Each site's weather, and others' forecasts, hourly and at the tasks' steps.",
    )
    generation = dg.AssetSpec(
        "clean_generation",
        deps=[BY_SOURCE["generation"], "clean_weather", "raw_availability"],
        description="Generation with quality flags and imputed values, at the same steps.",
    )

    @dg.multi_asset(
        specs=[weather, generation], check_specs=[plausible, unremarkable, fresh], group_name=GROUP
    )
    def clean_series(context: dg.AssetExecutionContext) -> Iterator[Any]:
        is_urgent = context.job_name == "forecast"
        update_clean_series(project, functools.partial(staged_rows, project))
        yield _clean_result(
            project, "clean_weather", "clean_weather_forecast", "clean_weather_observed"
        )
        yield _clean_result(
            project, "clean_generation", "clean_generation", with_plot=not is_urgent
        )
        steps = {
            site: plant.step_minutes * MINUTE
            for site, plant in read_extents(project).plants.items()
        }
        for task in configured_tasks(project):
            for text in task.notes(steps):
                logger.warning("%s", text)

        findings = current_findings(project, is_urgent)
        errors = [finding for finding in findings if finding.severity == "error"]
        doubts = [f"{f.site_id}: {f.message}" for f in findings if f.severity != "error"]
        for doubt in doubts:
            logger.warning("%s", doubt)
        is_everywhere = {error.site_id for error in errors} >= {site.id for site in project.sites}
        messages = [f"{error.site_id}: {error.message}" for error in errors]
        note(project, "implausible", dict(zip((e.site_id for e in errors), messages, strict=True)))
        for message in () if is_everywhere else messages:
            logger.warning("%s", message)
        yield check_result(plausible, messages, is_error=is_everywhere, is_fatal=is_everywhere)
        yield check_result(unremarkable, doubts)
        yield check_result(fresh, stale_sites(project).values())

    return clean_series


def _clean_result(
    project: Project, asset: str, *tables: str, with_plot: bool = False
) -> dg.MaterializeResult[None]:
    """Shows the last month of a few sites."""
    paths = [monthly_files(project, table) for table in tables]
    count = sum(pq.read_metadata(path).num_rows for own in paths for path in own)
    newest = next((own[-1] for own in paths if own), None)
    rows = read_files([newest], pc.field("step_minutes") == 60) if newest else pd.DataFrame()
    return table_result(project, asset, rows, plot(asset, rows) if with_plot else None, count)


def _analyses(project: Project) -> dg.AssetsDefinition:
    analyses = all_analyses(project)
    specs = [
        dg.AssetSpec(a.name, description=a.description, deps=clean_inputs(project))
        for a in analyses
    ]

    @dg.multi_asset(specs=specs, group_name="analyses", can_subset=True)
    def slow_analyses(context: dg.AssetExecutionContext) -> Iterator[Any]:
        chosen = [a for a in analyses if dg.AssetKey(a.name) in context.selected_asset_keys]
        with side_step(project, context, "analyses"):
            update_analyses(project, chosen, on_request=context.job_name not in _ROUTINE_JOBS)
        for analysis in chosen:
            rows = read_partitions(project, analysis.name)
            yield table_result(project, analysis.name, rows, plot(analysis.name, rows))

    return slow_analyses


def _conditions(project: Project) -> dg.AssetsDefinition:
    @dg.asset(deps=clean_inputs(project), group_name="analyses")
    def plant_conditions(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
        """What each plant's power showed on each day: its usual output, or an event."""
        with side_step(project, context, "plant events"):
            store_conditions(project)
        rows, count = preview_partitions(project, "plant_conditions")
        return table_result(project, "plant_conditions", rows, count=count)

    return plant_conditions
