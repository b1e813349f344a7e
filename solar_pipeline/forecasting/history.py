"""A project's inputs and sample tables, built once for all the steps of a run that need them."""

import functools
from dataclasses import dataclass, field

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.forecasting.inputs import Inputs
from solar_pipeline.forecasting.task import Task
from solar_pipeline.storage.inputs import load_inputs


@dataclass
class _Held:
    inputs: Inputs | None = None
    samples: dict[tuple[str, WeatherBasis], pd.DataFrame] = field(default_factory=dict)


def current_inputs(project: Project) -> Inputs:
    """The clean series now in the lake. Callers must not change the frames."""
    held = _held(_state(project))
    if held.inputs is None:
        held.inputs = load_inputs(project)
    return held.inputs


def past_samples(task: Task, basis: WeatherBasis | None = None) -> pd.DataFrame:
    """The task's samples for all regular issues, by default on its live weather basis."""
    key = (task.name, basis or task.weather_bases()[0])
    held = _held(_state(task.project))
    if key not in held.samples:
        held.samples[key] = task.samples(current_inputs(task.project), key[1])
    return held.samples[key]


@functools.lru_cache(maxsize=1)
def _held(state: tuple[object, ...]) -> _Held:
    return _Held()


def _state(project: Project) -> tuple[object, ...]:
    lake = project.data_dir / "lake"
    files = sorted([*lake.glob("clean_*/all.parquet"), *lake.glob("sky_frames/**/*.*")])
    stats = [file.stat() for file in files]
    return (project.model_dump_json(), *((s.st_ino, s.st_mtime_ns, s.st_size) for s in stats))
