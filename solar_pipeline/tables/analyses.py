"""Tables that describe the clean series: clusters, reports on quality, and the plants' events."""

import functools
import logging
from collections.abc import Mapping, Sequence

from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.cleaning.cluster_tables import CLUSTER_TABLES
from solar_pipeline.cleaning.imputation_scores import IMPUTATION_SCORES
from solar_pipeline.cleaning.inputs import SERIES, Excerpt
from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.config.project import Project
from solar_pipeline.lake.partitions import write_partition
from solar_pipeline.lake.storage import in_lake
from solar_pipeline.lake.table import Table, alone
from solar_pipeline.lake.watermark import Change
from solar_pipeline.service.conditions import follows_changes, store_conditions
from solar_pipeline.tables.settings import SERIES_LIBRARIES, site_settings, source_settings
from solar_pipeline.tasks.task import Task
from solar_pipeline.workers import has_helpers, map_all

logger = logging.getLogger(__name__)
FLEET_ANALYSES = (*CLUSTER_TABLES, IMPUTATION_SCORES)
STEP = "analyses"


def all_analyses(tasks: Sequence[Task]) -> list[Analysis]:
    """The fleet's, and those of these tasks."""
    return [*FLEET_ANALYSES, *(analysis for task in tasks for analysis in task.analyses)]


def analysis_stage(project: Project, tasks: Sequence[Task]) -> list[Table]:
    """Each analysis reads the whole history, so the jobs let them lag."""
    settings: dict[Analysis, object] = dict.fromkeys(CLUSTER_TABLES, project.clusters)
    settings[IMPUTATION_SCORES] = project.imputation
    for task in tasks:
        settings |= dict.fromkeys(task.analyses, task.settings.model_dump_json(exclude={"options"}))
    build, sites = functools.partial(_compute, project, list(settings)), site_settings(project)
    tables = [
        Table(
            analysis.name,
            "clusters" if analysis in CLUSTER_TABLES else "analyses",
            analysis.description,
            build,
            in_lake(project, analysis.name),
            inputs=tuple(f"clean_{name}" for name in analysis.series) or ("sky_frames",),
            settings=(sites, own),
            libraries=("tslearn",) if analysis in CLUSTER_TABLES else SERIES_LIBRARIES,
            version=2 if analysis in CLUSTER_TABLES else 1,
            step=STEP,
        )
        for analysis, own in settings.items()
    ]
    conditions = Table(
        "plant_conditions",
        "analyses",
        "What each plant's power showed on each day: its usual output, or an event.",
        alone(functools.partial(store_conditions, project)),
        in_lake(project, "plant_conditions", "month"),
        inputs=(*(f"clean_{name}" for name in SERIES), "raw_availability"),
        settings=(sites, source_settings(project, "weather_forecast"), follows_changes(project)),
        libraries=SERIES_LIBRARIES,
        look_back_months=4,
    )
    return [*tables, conditions]


def _compute(project: Project, analyses: list[Analysis], changes: Mapping[str, Change]) -> None:
    """Those that read the same series are made together, and may share their work."""
    by_series: dict[tuple[str, ...], list[Analysis]] = {}
    for analysis in analyses:
        if analysis.name in changes:
            logger.info("Computing %s", analysis.name)
            by_series.setdefault(analysis.series, []).append(analysis)
    store = functools.partial(_store, project)
    # Fits are planned here, so this process has spent the seconds that tslearn takes to start.
    is_here = not has_helpers() or changes.keys() <= {table.name for table in CLUSTER_TABLES}
    map_all(project, store, list(by_series.values()), inline=is_here, is_local=True)


def _store(project: Project, analyses: list[Analysis]) -> None:
    inputs = load_inputs(project, Excerpt(series=analyses[0].series))
    for analysis in analyses:
        write_partition(project, analysis.name, analysis.compute(inputs))
