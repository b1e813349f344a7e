"""The project file's sites, sources and tasks as tables, for dbt to join."""

import functools
from collections.abc import Sequence
from typing import Any

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.lake.partitions import write_partition
from solar_pipeline.lake.storage import in_lake
from solar_pipeline.lake.table import Table, alone
from solar_pipeline.lake.watermark import Change
from solar_pipeline.solar.grid import hour_offset
from solar_pipeline.tasks.task import Task


def catalog_tables(project: Project, tasks: Sequence[Task]) -> list[Table]:
    """Their rows are their settings."""
    offsets = {zone: hour_offset(zone).seconds for zone in {s.timezone for s in project.sites}}
    rows: dict[str, list[dict[str, Any]]] = {
        "sites": [
            site.model_dump() | {"site_id": site.id, "hour_offset_s": offsets[site.timezone]}
            for site in project.sites
        ],
        "sources": [
            {"source_id": source.id, "kind": source.kind, "priority": priority}
            | {"vendor": source.feed_name if "power_forecast" in source.roles else None}
            for priority, source in enumerate(project.sources)
        ],
        "tasks": [
            {
                "task": task.name,
                "reference_model": task.reference_model,
                "live_model": task.live_model(),
                "drift_ratio": project.operations.drift_ratio,
            }
            for task in tasks
        ],
    }
    return [
        Table(
            f"project_{name}",
            "raw",
            f"The project file's {name}.",
            alone(functools.partial(_store, project, f"project_{name}", own)),
            in_lake(project, f"project_{name}"),
            settings=own,
        )
        for name, own in rows.items()
    ]


def _store(project: Project, table: str, rows: list[dict[str, Any]], change: Change) -> None:
    write_partition(project, table, pd.DataFrame(rows))
