"""The clean series that a task reads, loaded once for as long as they stay the same."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from solar_pipeline.cleaning.inputs import CLEAN_TABLES, Inputs
from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.config.project import Project
from solar_pipeline.lake.fingerprints import digest_of, file_state
from solar_pipeline.lake.monthly import monthly_files
from solar_pipeline.tasks.task import Task


@dataclass(frozen=True)
class _Held:
    state: str
    since: pd.Timestamp
    inputs: Inputs


_held: dict[tuple[object, ...], _Held] = {}


def recent_inputs(task: Task[Project], since: pd.Timestamp, with_weather: bool = False) -> Inputs:
    """The history around issues from `since` on, for their times and outcomes. Do not change it."""
    project, excerpt = task.project, replace(task.excerpt(since), with_records=False)
    if not with_weather:
        series = tuple(name for name in excerpt.series if name in ("generation", "station"))
        excerpt = replace(excerpt, series=series)
    key = (excerpt.series, excerpt.look_back)
    files = [(path, file_state(path)) for path in clean_files(project)]
    state = digest_of(project.settings, files)
    if key not in _held or _held[key].state != state or _held[key].since > since:
        _held.pop(key, None)
        _held[key] = _Held(state, since, load_inputs(project, excerpt))
    return _held[key].inputs


def release_inputs() -> None:
    """Give the memory back, before work that needs much of it."""
    _held.clear()


def clean_files(project: Project) -> list[Path]:
    """Every file of the clean series."""
    return [path for table in CLEAN_TABLES for path in monthly_files(project, table)]
