"""A stored version, and its forecasts.

Models are loaded in a helper where one is running: it has had time to import their libraries.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from solar_pipeline.config.project import Project
from solar_pipeline.forecasting.definitions import current_definition
from solar_pipeline.forecasting.fitting import forecast_with
from solar_pipeline.forecasting.parts import (
    Forecasts,
    Part,
    assemble,
    fitted_models,
    outdated_models,
    positions_of,
)
from solar_pipeline.models.forecaster import Forecaster
from solar_pipeline.schema.samples import prediction_rows
from solar_pipeline.service.registry import Registry, Version
from solar_pipeline.service.weights import intact_parts, stored_parts
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.task import ENSEMBLE, RECIPE, Task
from solar_pipeline.workers import has_helpers, map_all

logger = logging.getLogger(__name__)
Result = TypeVar("Result")
_WORTH_SHARING_ROWS = 10_000
_EXPLAINED_ROWS = 20_000
_kept: dict[str, tuple[object, dict[Path, Forecaster]]] = {}


def serving_version(task: Task[Project], registry: Registry, time: pd.Timestamp) -> Version | None:
    """The version to forecast with at `time`, unless its members are dropped or redesigned."""
    version = registry.champion_at(time, current_definition(task))
    if version is None or outdated_models(task, version.parts):
        return None
    return version if set(members_of(task, version)) & set(task.live_members()) else None


def members_of(task: Task[Project], version: Version) -> tuple[str, ...]:
    """The members that a version was trained with."""
    return _configured(task, version.settings).live_members()


class LiveModel:
    """A version's fitted parts, with its task as it was configured when they were trained.

    A member that the project has dropped since is left out.
    """

    def __init__(self, task: Task[Project], version: Version, held_out: bool = False) -> None:
        members = [name for name in members_of(task, version) if name in task.live_members()]
        self.task = _configured(task, version.settings | {"ensemble_members": members or None})
        self.version = version
        models = fitted_models(self.task, [self.task.live_model()])
        parts = [
            *stored_parts(task, version, held_out),
            *([] if held_out else version.failed_parts),
        ]
        self._parts = [part for part in parts if part.model in models]
        intact = intact_parts(task, version, held_out)
        self._folders = {part: intact[part] for part in self._parts if part in intact}
        for part in set(self._parts) - {*intact, *version.failed_parts}:
            logger.warning("%s of %s is damaged, and is left out", part.name, version.version)

    def raw_forecasts(self, samples: pd.DataFrame) -> Forecasts:
        """Each model's own forecast. That of a part which is damaged, or fails, is NaN."""
        found = self._on_each_part(forecast_with, samples)
        nothing = np.full((1, len(self.task.settings.quantiles)), np.nan)
        return assemble(samples, self._parts, [found.get(part, nothing) for part in self._parts])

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
        name, digests = self.version.version, self.version.digests
        jobs = [_Job(self.task, name, digests, own, rows, use) for own in groups.values()]
        results = map_all(self.task.project, _use, jobs, inline=not has_helpers(), is_local=True)
        found = {part: result for own in results for part, result in own.items()}
        return {part: found[part] for part in self._folders if part in found}


def _configured(task: Task[Project], trained_with: dict[str, Any]) -> Task:
    recipe = {key: value for key, value in trained_with.items() if key in RECIPE}
    known = (*task.models, ENSEMBLE)  # a vendor's models go when its source does
    for key in ("models", "ensemble_members"):
        recipe[key] = [name for name in recipe.get(key) or () if name in known] or None
    settings = type(task.settings).model_validate({**dict(task.settings), **recipe})
    return load_task(task.project.model_copy(update={task.name: settings}), task.name)


@dataclass(frozen=True)
class _Job:
    task: Task[Project]
    version: str
    digests: dict[str, str]
    folders: dict[Part, Path]
    rows: pd.DataFrame
    use: Callable[[Forecaster, pd.DataFrame], Any]


def _use(job: _Job) -> dict[Part, Any]:
    models, found = {}, {}
    for part, folder in job.folders.items():
        try:
            models[part] = _loaded(job, part, folder)
        except Exception as error:
            logger.warning("%s of %s could not be loaded: %r", part.name, job.version, error)
    with threadpool_limits(1):
        for (part, model), at in zip(models.items(), positions_of(job.rows, models), strict=True):
            try:
                found[part] = job.use(model, job.rows.iloc[at])
            except Exception as error:
                logger.warning("%s of %s failed: %r", part.name, job.version, error)
    return found


def _loaded(job: _Job, part: Part, folder: Path) -> Forecaster:
    """A process keeps each task's last models, so that its next issue need not load them."""
    task, key = job.task, (job.version, job.task.project, job.digests)
    if task.name not in _kept or _kept[task.name][0] != key:
        _kept[task.name] = (key, {})
    models = _kept[task.name][1]
    if folder not in models or task.project.has_camera:  # an image model holds the frames' index
        model = task.models[part.model].build(task.model_context(part.model, part.seed))
        model.load(folder)
        models[folder] = model
    return models[folder]


def _explained(model: Forecaster, rows: pd.DataFrame) -> pd.DataFrame:
    return model.explain(rows.tail(_EXPLAINED_ROWS).reset_index(drop=True)) if len(rows) else rows
