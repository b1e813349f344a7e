"""Removing the weights that no forecast or rollback is likely to ask for again."""

import shutil

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.service.registry import (
    NEVER_SERVE,
    VERSION_FOLDERS,
    Registry,
    Version,
    version_folder,
)
from solar_pipeline.solar.grid import DAY
from solar_pipeline.tasks.task import Task

_ALWAYS_KEPT = 5  # of the last champions, and of the last replays


def mark_pruned(task: Task[Project], registry: Registry) -> None:
    """Note which versions lose their weights."""
    if registry.champion is None:
        return
    since = registry.champion.trained_as_of - kept_for(task)
    replays = [name for name, v in registry.versions.items() if v.decision == "replay"]
    kept = {*registry.champions[-_ALWAYS_KEPT:], *replays[-_ALWAYS_KEPT:]}
    for name, version in registry.versions.items():
        is_old = version.trained_as_of < since and name not in kept
        if is_old or version.decision in NEVER_SERVE:
            _forget_parts(version)


def remove_unused(task: Task[Project], registry: Registry) -> None:
    """Remove what the stored registry has no use for, and what a killed training left."""
    pruned = {name for name, version in registry.versions.items() if version.is_pruned}
    unused = pruned | (set(registry.unfinished) - registry.versions.keys())
    for folder in version_folder(task.project, task.name, "").glob(VERSION_FOLDERS):
        if folder.name in unused:
            shutil.rmtree(folder)


def kept_for(task: Task[Project]) -> pd.Timedelta:
    """A missed issue is made up with the champion of its time."""
    operations = task.project.operations
    return max(pd.Timedelta(operations.keep_models), (operations.catch_up_days + 2) * DAY)


def _forget_parts(version: Version) -> None:
    """For a fleet, their list would be most of the registry."""
    version.is_pruned = True
    version.parts, version.holdout_parts, version.failed_parts, version.digests = [], [], [], {}
