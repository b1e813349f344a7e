"""A project's Dagster definitions. Making them writes nothing."""

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.lake.data_dir import check_format
from solar_pipeline.lake.owner import check_owner
from solar_pipeline.library_logs import silenced
from solar_pipeline.orchestration.assets import table_assets, table_checks
from solar_pipeline.orchestration.jobs import project_jobs
from solar_pipeline.orchestration.names import Names
from solar_pipeline.orchestration.schedules import schedules
from solar_pipeline.orchestration.sensors import sensors
from solar_pipeline.tables.graph import project_graph


def project_definitions(project: Project, prefix: str | None = None) -> dg.Definitions:
    """Every asset, check, job, schedule and sensor. They need no resource and name no executor."""
    check_format(project)
    check_owner(project)
    graph, names = project_graph(project), Names(prefix)
    with silenced():
        return dg.Definitions(
            assets=table_assets(graph, names),
            asset_checks=table_checks(graph, names),
            jobs=project_jobs(project, names),
            schedules=schedules(project, names),
            sensors=sensors(project, names),
        )
