"""A stored version, and its forecasts.

Models are loaded in a helper where one is running: it has had time to import their libraries.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from threadpoolctl import threadpool_limits

from solar_pipeline.forecasting.fits import forecast_with
from solar_pipeline.forecasting.parts import Forecasts, Part, assemble, positions_of
from solar_pipeline.models.forecaster import Forecaster
from solar_pipeline.schema.samples import prediction_rows
from solar_pipeline.service.registry import Version, holdout_folder, version_folder
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.task import RECIPE, Task
from solar_pipeline.workers import has_helpers, map_all

logger = logging.getLogger(__name__)
Result = TypeVar("Result")
_WORTH_SHARING_ROWS = 10_000
_EXPLAINED_ROWS = 20_000


def stored_parts(task: Task, version: Version, held_out: bool = False) -> dict[Part, Path]:
    """Where the parts lie that serve, or with `held_out` those that have not seen those days."""
    if held_out and version.holdout_parts:
        parts, folder = (
            version.holdout_parts,
            holdout_folder(task.project, task.name, version.version),
        )
    else:
        parts, folder = version.parts, version_folder(task.project, task.name, version.version)
    return {part: folder / part.name for part in parts}


class LiveModel:
    """A version's fitted parts, with its task as it was configured when they were trained."""

    def __init__(self, task: Task, version: Version, held_out: bool = False) -> None:
        recipe = {key: value for key, value in version.settings.items() if key in RECIPE}
        settings = type(task.settings).model_validate({**dict(task.settings), **recipe})
        self.task = load_task(task.project.model_copy(update={task.name: settings}), task.name)
        self.version, self._folders = version, stored_parts(task, version, held_out)

    def raw_forecasts(self, samples: pd.DataFrame) -> Forecasts:
        """Each model's own forecast. A part that fails is left out; the fallback covers for it."""
        found = self._on_each_part(forecast_with, samples)
        return assemble(samples, list(found), list(found.values()))

    def explanations(self, samples: pd.DataFrame) -> dict[Part, pd.DataFrame]:
        """What each part relies on for these rows."""
        return self._on_each_part(_explained, samples)

    def _on_each_part(
        self, use: Callable[[Forecaster, pd.DataFrame], Result], samples: pd.DataFrame
    ) -> dict[Part, Result]:
        groups: dict[str, dict[Part, Path]] = {}
        is_shared = len(samples) >= _WORTH_SHARING_ROWS
        for part, folder in reversed(self._folders.items()):
            groups.setdefault(part.model if is_shared else "", {})[part] = folder
        rows = prediction_rows(samples)
        jobs = [_Job(self.task, self.version.version, own, rows, use) for own in groups.values()]
        results = map_all(self.task.project, _use, jobs, inline=not has_helpers(), is_local=True)
        found = {part: result for own in results for part, result in own.items()}
        return {part: found[part] for part in self._folders if part in found}


@dataclass(frozen=True)
class _Job:
    task: Task
    version: str
    folders: dict[Part, Path]
    rows: pd.DataFrame
    use: Callable[[Forecaster, pd.DataFrame], Any]


def _use(job: _Job) -> dict[Part, Any]:
    task, models, found = job.task, {}, {}
    for part, folder in job.folders.items():
        try:
            model = task.models[part.model].build(task.model_context(part.model, part.seed))
            model.load(folder)
            models[part] = model
        except Exception as error:
            logger.warning("%s of %s could not be loaded: %r", part.name, job.version, error)
    with threadpool_limits(1):
        for (part, model), at in zip(models.items(), positions_of(job.rows, models), strict=True):
            try:
                found[part] = job.use(model, job.rows.iloc[at])
            except Exception as error:
                logger.warning("%s of %s failed: %r", part.name, job.version, error)
    return found


def _explained(model: Forecaster, rows: pd.DataFrame) -> pd.DataFrame:
    return model.explain(rows.tail(_EXPLAINED_ROWS).reset_index(drop=True)) if len(rows) else rows
