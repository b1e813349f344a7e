"""Assets from dbt's rows by source to the clean series and what is learnt about them."""

import logging
from collections.abc import Iterator
from typing import Any

import dagster as dg

from solar_pipeline.cleaning import series
from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.cleaning.cluster_tables import (
    CLUSTER_DENDROGRAM,
    SITE_CLUSTERS,
    SITE_SIMILARITY,
)
from solar_pipeline.cleaning.imputation_scores import IMPUTATION_SCORES
from solar_pipeline.config.project import Project
from solar_pipeline.forecasting.sample_cache import current_inputs, store_analysis
from solar_pipeline.lake.partitions import write_partition
from solar_pipeline.orchestration.previews import plot
from solar_pipeline.orchestration.results import check_result, table_result
from solar_pipeline.service.checking import stale_sites, stored_findings
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.warehouse.dbt_workspace import read_model

logger = logging.getLogger(__name__)
GROUP = "preparation"
_BY_SOURCE = ["int_generation", "int_weather_observed_by_source", "int_weather_forecast_by_source"]
FLEET_ANALYSES = (IMPUTATION_SCORES, SITE_CLUSTERS, SITE_SIMILARITY, CLUSTER_DENDROGRAM)


def all_analyses(project: Project) -> list[Analysis]:
    """The fleet's analyses and those of the configured tasks."""
    return [*FLEET_ANALYSES, *(a for task in configured_tasks(project) for a in task.analyses)]


def clean_inputs(project: Project) -> list[str]:
    """The assets that samples are built from."""
    has_camera = any(source.kind == "sky_images" for source in project.sources)
    return ["clean_generation", "clean_weather", *(["sky_frames"] if has_camera else [])]


def preparation_assets(project: Project) -> list[dg.AssetsDefinition]:
    """The clean series, and one asset per analysis."""
    return [_clean(project), *(_analysis(project, a) for a in all_analyses(project))]


def _clean(project: Project) -> dg.AssetsDefinition:
    plausible = dg.AssetCheckSpec("data_is_plausible", asset="clean_generation")
    unremarkable = dg.AssetCheckSpec("data_raises_no_doubt", asset="clean_generation")
    fresh = dg.AssetCheckSpec("measurements_are_fresh", asset="clean_generation")
    weather = dg.AssetSpec(
        "clean_weather",
        deps=_BY_SOURCE[1:],
        description="Each site's weather from all its sources, hourly and at the tasks' steps.",
    )
    generation = dg.AssetSpec(
        "clean_generation",
        deps=["int_generation", "clean_weather"],
        description="Generation with quality flags and imputed values, at the same steps.",
    )

    @dg.multi_asset(
        specs=[weather, generation], check_specs=[plausible, unremarkable, fresh], group_name=GROUP
    )
    def clean_series() -> Iterator[Any]:
        logger.info("Flagging and imputing")
        tables = series.clean_series(project, *(read_model(project, name) for name in _BY_SOURCE))
        for name, rows in tables.items():
            write_partition(project, name, rows)
        rows = tables.pop("clean_generation").query("step_minutes == 60")
        observed = tables["clean_weather_observed"]
        yield table_result(project, "clean_weather", max(tables.values(), key=len))
        yield table_result(project, "clean_generation", rows, plot("clean_generation", rows))
        for task in configured_tasks(project):
            for note in task.notes(current_inputs(project)):
                logger.warning("%s", note)

        findings = stored_findings(project)
        errors = [finding for finding in findings if finding.severity == "error"]
        doubts = [f"{f.site_id}: {f.message}" for f in findings if f.severity != "error"]
        for doubt in doubts:
            logger.warning("%s", doubt)
        is_everywhere = {error.site_id for error in errors} >= {site.id for site in project.sites}
        messages = [f"{error.site_id}: {error.message}" for error in errors]
        yield check_result(project, plausible, messages, is_error=True, is_fatal=is_everywhere)
        yield check_result(project, unremarkable, doubts, alert=False)
        yield check_result(project, fresh, stale_sites(project, rows, observed))

    return clean_series


def _analysis(project: Project, analysis: Analysis) -> dg.AssetsDefinition:
    @dg.asset(
        name=analysis.name,
        description=analysis.description,
        deps=clean_inputs(project),
        group_name="analyses",
    )
    def table() -> dg.MaterializeResult[None]:
        rows = store_analysis(project, analysis)
        return table_result(project, analysis.name, rows, plot(analysis.name, rows))

    return table
