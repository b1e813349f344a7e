"""What is derived from the clean series, built once for as long as they stay the same."""

import functools
import hashlib
import logging
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.forecasting.fits import code_fingerprint
from solar_pipeline.lake.atomic import write_bytes
from solar_pipeline.lake.partitions import partition_path, read_partitions, write_partition
from solar_pipeline.tasks.task import Days, Task

logger = logging.getLogger(__name__)


@dataclass
class _Held:
    inputs: Inputs | None = None
    samples: dict[tuple[str, WeatherBasis, Days | None], pd.DataFrame] = field(default_factory=dict)


def current_inputs(project: Project) -> Inputs:
    """The clean series now in the lake. Callers must not change the frames."""
    held = _held(project.data_dir, _state(project))
    if held.inputs is None:
        held.inputs = load_inputs(project)
    return held.inputs


def past_samples(
    task: Task, basis: WeatherBasis | None = None, whole: Days | None = None
) -> pd.DataFrame:
    """`Task.past_samples` of those series, by default on the task's live weather basis."""
    basis, whole = basis or task.weather_bases()[0], whole if task.is_sampled else None
    held, key = _held(task.project.data_dir, _state(task.project)), (task.name, basis, whole)
    if key not in held.samples:
        held.samples[key] = task.past_samples(current_inputs(task.project), basis, whole)
    return held.samples[key]


def store_analysis(project: Project, analysis: Analysis) -> pd.DataFrame:
    """Compute and store an analysis, unless its inputs, the project and the code are unchanged."""
    stamp = project.data_dir / "cache" / "analyses" / analysis.name
    state = f"{_state(project)} {code_fingerprint()}".encode()
    is_current = stamp.exists() and stamp.read_bytes() == state
    if not (is_current and partition_path(project, analysis.name).exists()):
        logger.info("Computing %s", analysis.name)
        stamp.unlink(missing_ok=True)
        write_partition(project, analysis.name, analysis.compute(current_inputs(project)))
        write_bytes(stamp, state)
    return read_partitions(project, analysis.name)


@functools.lru_cache(maxsize=1)
def _held(data_dir: Path, state: str) -> _Held:
    return _Held()


def _state(project: Project) -> str:
    digest = hashlib.sha256(project.model_dump_json(exclude={"file", "data_dir"}).encode())
    lake = project.data_dir / "lake"
    for file in sorted(lake.glob("clean_*/all.parquet")):
        digest.update(file.read_bytes())
    for file in sorted(lake.glob("sky_frames/**/*.*")):  # too large to read each time
        digest.update(repr((file.name, file.stat().st_size, file.stat().st_mtime_ns)).encode())
    return digest.hexdigest()
