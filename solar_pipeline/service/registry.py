"""The model registry on disk: `models/<task>/registry.json`, and a folder for each version.

A version exists once the registry names it, so a stop half-way leaves only a folder that the next
training overwrites.
"""

import json
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel

from solar_pipeline.config.project import Project
from solar_pipeline.forecasting.parts import Part
from solar_pipeline.lake.atomic import write_bytes
from solar_pipeline.lake.partitions import write_partition

Decision = Literal["first", "promoted", "new_problem", "rejected", "replay"]


class Version(BaseModel):
    """One training of a task's live model. `schema` describes the published fields."""

    version: str
    model: str
    definition: str  # `Task.definition`
    settings: dict[str, Any]
    parts: list[Part] = []  # those that serve, fitted on all the data
    holdout_parts: list[Part] = []  # those that are judged; empty if `parts` are both
    data_fingerprint: str
    trained_as_of: datetime
    holdout_start: datetime  # the first issue of the held-out days
    data_cutoff_at: datetime
    fit_seconds: float = 0
    decision: Decision = "rejected"
    compared_with: str | None = None
    holdout_error: float | None = None
    champion_error: float | None = None
    holdout_rows: int = 0


class Registry(BaseModel):
    """A task's versions, and the line of champions: the last one serves."""

    versions: dict[str, Version] = {}
    champions: list[str] = []

    def champion_at(self, time: pd.Timestamp, definition: str) -> Version | None:
        """The version to forecast with: the latest champion that knows nothing after `time`."""
        replays = [v for v in self.versions.values() if v.decision == "replay"]
        line = sorted(replays, key=lambda v: v.trained_as_of)
        line += [self.versions[name] for name in self.champions]
        usable = [v for v in line if v.trained_as_of <= time and v.definition == definition]
        return usable[-1] if usable else None


def version_folder(project: Project, task: str, version: str) -> Path:
    """Where a version's weights lie, in a subfolder for each part."""
    return project.data_dir / "models" / task / version


def holdout_folder(project: Project, task: str, version: str) -> Path:
    """Where the weights lie that have not seen the version's held-out days."""
    return version_folder(project, task, version) / "holdout"


def read_registry(project: Project, task: str) -> Registry:
    """The task's registry; empty before its first training."""
    path = version_folder(project, task, "registry.json")
    return Registry.model_validate_json(path.read_bytes()) if path.exists() else Registry()


def write_registry(project: Project, task: str, registry: Registry) -> None:
    """Store the registry, and its table for dbt."""
    path = version_folder(project, task, "registry.json")
    write_bytes(path, registry.model_dump_json(indent=1).encode())
    write_partition(project, "model_versions", registry_table(task, registry), task)


def registry_table(task: str, registry: Registry) -> pd.DataFrame:
    """One row per version."""
    return pd.DataFrame(
        version.model_dump()
        | {
            "task": task,
            "settings": json.dumps(version.settings),
            "seeds": json.dumps(version.settings["seeds"]),
            "is_champion": registry.champions[-1:] == [name],
        }
        for name, version in registry.versions.items()
    )
