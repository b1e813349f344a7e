"""The model registry on disk: `models/<task>/registry.json`, and a folder for each version.

A version exists once the registry lists it. Until then it is noted as `unfinished`, so that the
next training can remove what a stop half-way left.
"""

from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, ValidationError

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.parts import Part
from solar_pipeline.lake.atomic import write_bytes

Decision = Literal["first", "promoted", "new_problem", "rejected", "failed", "replay"]
NEVER_SERVE = ("rejected", "failed")
VERSION_FOLDERS = "[0-9]*-*"


class Version(BaseModel):
    """One training of a task's live model. `schema` describes the published fields."""

    version: str
    model: str
    definition: str  # `current_definition`
    settings: dict[str, Any]
    parts: list[Part] = []  # those that serve, fitted on all the data
    holdout_parts: list[Part] = []  # those that are judged; empty if `parts` are both
    failed_parts: list[Part] = []  # those that should serve, and could not be fitted
    digests: dict[str, str] = {}  # of each part's files, by its path in the version's folder
    is_pruned: bool = False
    data_fingerprint: str
    trained_as_of: datetime
    holdout_start: datetime  # the first issue of the held-out days
    data_cutoff_at: datetime
    fit_seconds: float = 0
    decision: Decision = "rejected"
    compared_with: str | None = None
    holdout_error: float | None = None
    champion_error: float | None = None
    holdout_loss: float | None = None
    champion_loss: float | None = None
    holdout_rows: int = 0
    error: str | None = None


class Registry(BaseModel):
    """A task's versions, and the champions in the order that they took over."""

    versions: dict[str, Version] = {}
    champions: list[str] = []  # after a rollback, one stands here twice
    is_held: bool = False  # by a rollback
    unfinished: list[str] = []  # versions whose training has begun

    @property
    def champion(self) -> Version | None:
        """The version that serves now."""
        return self.versions[self.champions[-1]] if self.champions else None

    def champion_at(self, time: pd.Timestamp, definition: str) -> Version | None:
        """The version to forecast with: the champion, or the latest that predates `time`."""
        usable = {
            name: version
            for name, version in self.versions.items()
            if version.trained_as_of <= time and version.definition == definition
            if not version.is_pruned
        }
        last = next((name for name in reversed(self.champions) if name in usable), None)
        if last and last == self.champions[-1]:
            return usable[last]
        earlier = [v for name, v in usable.items() if name == last or v.decision == "replay"]
        return max(reversed(earlier), key=lambda version: version.trained_as_of, default=None)

    def is_replay(self, version: Version) -> bool:
        """Whether it was trained for a time before that of a champion which it could replace."""
        if self.champion is None or self.champion.definition != version.definition:
            return False
        return version.trained_as_of < self.champion.trained_as_of


def version_folder(project: Project, task: str, version: str) -> Path:
    """Where a version's weights lie, in a subfolder for each part."""
    return project.data_dir / "models" / task / version


def holdout_folder(project: Project, task: str, version: str) -> Path:
    """Where the weights lie that have not seen the version's held-out days."""
    return version_folder(project, task, version) / "holdout"


def importances_path(project: Project, task: str, version: str) -> Path:
    """What the version relies on, as found when it was trained."""
    return version_folder(project, task, version) / "importances.parquet"


def read_registry(project: Project, task: str) -> Registry:
    """The task's registry; empty before its first training.

    One that was lost is an error: an empty one would have every version's weights removed.
    """
    path = registry_path(project, task)
    try:
        return Registry.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        if not any(path.parent.glob(VERSION_FOLDERS)):
            return Registry()
        fault = "missing"
    except ValidationError:
        fault = "damaged"
    raise UserError(
        f"{path} is {fault}. Restore it from a backup. Or move its folder out of the data "
        "directory, and the next run trains a first version"
    )


def registry_path(project: Project, task: str) -> Path:
    """Where the task's registry lies."""
    return version_folder(project, task, "registry.json")


def write_registry(project: Project, task: str, registry: Registry) -> None:
    """Store it."""
    write_bytes(registry_path(project, task), registry.model_dump_json().encode())
