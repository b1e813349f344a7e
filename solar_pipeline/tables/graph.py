"""All of a project's tables, from its sources to its report."""

from solar_pipeline.config.project import Project
from solar_pipeline.lake.table import Graph
from solar_pipeline.tables.analyses import all_analyses, analysis_stage
from solar_pipeline.tables.backtests import backtest_stage, samples
from solar_pipeline.tables.catalog import catalog_tables
from solar_pipeline.tables.clean import clean_stage
from solar_pipeline.tables.live import forecast_stage, model_stage
from solar_pipeline.tables.market import market_tables
from solar_pipeline.tables.marts import mart_stage
from solar_pipeline.tables.outputs import output_stage
from solar_pipeline.tables.raw import raw_stage
from solar_pipeline.tables.request import Request
from solar_pipeline.tasks.configured import configured_tasks


def project_graph(project: Project, request: Request | None = None) -> Graph:
    """It writes nothing. The folds are those of the data as of the last look at the sources."""
    tasks, request = configured_tasks(project), request or Request()
    tables = [
        *catalog_tables(project, tasks),
        *raw_stage(project, request),
        *clean_stage(project),
        *analysis_stage(project, tasks),
        *map(samples, tasks),
        *backtest_stage(project, tasks, request),
        *model_stage(project, tasks, request),
        *forecast_stage(project, tasks, request),
        *market_tables(project),
    ]
    marts = mart_stage(project, all_analyses(tasks), [table.name for table in tables])
    return Graph(project, [*tables, *marts, *output_stage(project, request, marts)])
