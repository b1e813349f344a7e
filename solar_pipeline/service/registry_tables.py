"""The registries as tables, for dbt."""

import json
from collections.abc import Iterator

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.lake.partitions import is_readable, read_files, write_partition
from solar_pipeline.lake.watermark import Change
from solar_pipeline.schema.tables import conform, empty_table
from solar_pipeline.service.registry import Registry, importances_path, read_registry


def version_rows(project: Project, task: str = "*") -> pd.DataFrame:
    """One row per version of the task, or of every task that has ever been trained."""
    rows = [
        version.model_dump(exclude={"parts", "holdout_parts", "failed_parts", "digests"})
        | {
            "task": own_task,
            "settings": json.dumps(version.settings),
            "seeds": json.dumps(version.settings["seeds"]),
            "is_champion": registry.champions[-1:] == [name],
            "is_held": registry.is_held and registry.champions[-1:] == [name],
        }
        for own_task, registry in _registries(project, task)
        for name, version in registry.versions.items()
    ]
    return conform("model_versions", pd.DataFrame(rows)) if rows else empty_table("model_versions")


def store_versions(project: Project, change: Change) -> None:
    """Write the table `model_versions`."""
    write_partition(project, "model_versions", version_rows(project))


def store_importances(project: Project, change: Change) -> None:
    """Write the table `importances`, of the versions that still have their weights."""
    paths = [
        path
        for task, registry in _registries(project)
        for version in registry.versions
        if is_readable(path := importances_path(project, task, version))
    ]
    write_partition(project, "importances", read_files(paths) if paths else pd.DataFrame())


def _registries(project: Project, task: str = "*") -> Iterator[tuple[str, Registry]]:
    for folder in sorted(project.data_dir.glob(f"models/{task}/")):
        yield folder.name, read_registry(project, folder.name)
