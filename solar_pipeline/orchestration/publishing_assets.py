"""The two things people open: the warehouse and the report."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any

import dagster as dg
import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.monitoring.journal import note
from solar_pipeline.orchestration.delivery_assets import ISSUE_FILES, OWN_MODELS
from solar_pipeline.orchestration.preparation_assets import all_analyses
from solar_pipeline.orchestration.results import check_result, table_result
from solar_pipeline.warehouse.dbt_builds import failed_marts
from solar_pipeline.warehouse.own_models import own_files
from solar_pipeline.warehouse.publishing import publish

logger = logging.getLogger(__name__)
GROUP = "publishing"


def publishing_assets(project: Project, marts: Iterable[dg.AssetKey]) -> list[dg.AssetsDefinition]:
    """The warehouse, downstream of every mart and analysis, and the report drawn from it."""
    analyses = all_analyses(project)
    sound = dg.AssetCheckSpec("every_mart_is_current", asset="warehouse")

    @dg.asset(
        deps=[*marts, *(a.name for a in analyses)],
        check_specs=[sound],
        group_name=GROUP,
        kinds={"duckdb"},
    )
    def warehouse() -> Iterator[Any]:
        """`warehouse.duckdb`: a finished copy of every table, swapped in whole."""
        logger.info("Publishing the warehouse")
        failed = {
            name: f"The table {name} was not brought up to date: {cause}"
            for name, cause in failed_marts(project).items()
        }
        counts = pd.DataFrame(publish(project, analyses, failed).items(), columns=["table", "rows"])
        note(project, "mart", failed)
        if not own_files(project):
            note(project, OWN_MODELS, {})
        if project.operations.issue_folder is None:
            note(project, ISSUE_FILES, {})
        largest_first = counts.sort_values("rows", ascending=False)
        yield table_result(project, "warehouse", largest_first, count=int(counts["rows"].sum()))
        yield check_result(sound, failed.values(), is_error=True)

    @dg.asset(deps=["warehouse"], group_name=GROUP)
    def report() -> dg.MaterializeResult[None]:
        """`report/index.html`: one file that works offline."""
        from solar_pipeline.report.page import write_report

        logger.info("Writing the report")
        path = write_report(project)
        return dg.MaterializeResult(
            metadata={"path": dg.MetadataValue.path(path), "bytes": path.stat().st_size}
        )

    return [warehouse, report]
