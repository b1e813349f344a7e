"""The two things people open: the warehouse and the report."""

import logging
from collections.abc import Iterable

import dagster as dg
import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.orchestration.preparation_assets import all_analyses
from solar_pipeline.orchestration.results import table_result
from solar_pipeline.warehouse.publishing import publish

logger = logging.getLogger(__name__)
GROUP = "publishing"


def publishing_assets(project: Project, marts: Iterable[dg.AssetKey]) -> list[dg.AssetsDefinition]:
    """The warehouse, downstream of every mart and analysis, and the report drawn from it."""
    analyses = all_analyses(project)

    @dg.asset(deps=[*marts, *(a.name for a in analyses)], group_name=GROUP, kinds={"duckdb"})
    def warehouse() -> dg.MaterializeResult[None]:
        """`warehouse.duckdb`: a finished copy of every table, swapped in whole."""
        logger.info("Publishing the warehouse")
        counts = pd.DataFrame(publish(project, analyses).items(), columns=["table", "rows"])
        largest_first = counts.sort_values("rows", ascending=False)
        return table_result(project, "warehouse", largest_first, count=int(counts["rows"].sum()))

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
