"""The project file's sites, sources and tasks as lake tables, for dbt to join."""

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.lake.partitions import write_partition
from solar_pipeline.schema.tables import conform
from solar_pipeline.solar.grid import hour_offset
from solar_pipeline.tasks.configured import configured_tasks


def write_catalog(project: Project) -> dict[str, pd.DataFrame]:
    """Store the three tables, and return them by name."""
    sites = pd.DataFrame(
        site.model_dump()
        | {"site_id": site.id, "hour_offset_s": hour_offset(site.timezone).seconds}
        for site in project.sites
    )
    sources = pd.DataFrame(
        {"source_id": source.id, "kind": source.kind, "priority": priority}
        | {"vendor": source.feed_name if "power_forecast" in source.roles else None}
        for priority, source in enumerate(project.sources)
    )
    tasks = pd.DataFrame(
        {
            "task": task.name,
            "reference_model": task.reference_model,
            "live_model": task.live_model(),
            "drift_ratio": project.operations.drift_ratio,
        }
        for task in configured_tasks(project)
    )
    tables = {"project_sites": sites, "project_sources": sources, "project_tasks": tasks}
    for name, rows in tables.items():
        write_partition(project, name, rows)
    return {name: conform(name, rows) for name, rows in tables.items()}
