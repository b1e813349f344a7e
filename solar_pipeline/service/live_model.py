"""A stored version, loaded and ready to forecast."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd
from threadpoolctl import threadpool_limits

from solar_pipeline.forecasting.fits import forecast_with
from solar_pipeline.forecasting.parts import Forecasts, Part, assemble
from solar_pipeline.models.forecaster import Forecaster
from solar_pipeline.service.registry import Version, holdout_folder, version_folder
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.task import RECIPE, Task

logger = logging.getLogger(__name__)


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


@dataclass
class LiveModel:
    """A version's fitted parts, with its task as it was configured when they were trained."""

    task: Task
    version: Version
    parts: dict[Part, Forecaster]

    @classmethod
    def load(cls, task: Task, version: Version, held_out: bool = False) -> Self:
        """Load the parts that can be loaded; the fallback covers for the others."""
        recipe = {key: value for key, value in version.settings.items() if key in RECIPE}
        settings = type(task.settings).model_validate({**dict(task.settings), **recipe})
        task = load_task(task.project.model_copy(update={task.name: settings}), task.name)
        parts = {}
        for part, folder in stored_parts(task, version, held_out).items():
            try:
                model = task.models[part.model].build(task.model_context(part.model, part.seed))
                model.load(folder)
                parts[part] = model
            except Exception as error:
                logger.warning(
                    "%s of %s could not be loaded: %r", part.name, version.version, error
                )
        return cls(task, version, parts)

    def raw_forecasts(self, samples: pd.DataFrame) -> Forecasts:
        """Each model's own forecast. One that fails is left out."""
        parts, forecasts = [], []
        with threadpool_limits(1):
            for part, model in self.parts.items():
                try:
                    forecasts.append(forecast_with(model, part.rows(samples)))
                    parts.append(part)
                except Exception as error:
                    logger.warning("%s of %s failed: %r", part.name, self.version.version, error)
        return assemble(samples, parts, forecasts)
