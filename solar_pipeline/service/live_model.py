"""A stored version, loaded and ready to forecast."""

import hashlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from solar_pipeline.forecasting.blending import Blend, fit_blend, rolling_blend
from solar_pipeline.forecasting.fallback import with_fallback
from solar_pipeline.forecasting.fits import forecast_with
from solar_pipeline.forecasting.parts import Forecasts, Part, assemble, by_model
from solar_pipeline.models.forecaster import Forecaster
from solar_pipeline.schema.samples import SHARED_COLUMNS, known_by
from solar_pipeline.service.registry import Version, version_folder
from solar_pipeline.tasks.task import ENSEMBLE, Task, load_task

logger = logging.getLogger(__name__)

# Settings that change how a model is made, but not what it forecasts or from which samples.
_RECIPE = {"models", "ensemble_members", "options", "seeds", "holdout_days", "backtest", "clusters"}


def problem_of(task: Task) -> str:
    """A digest of what the task forecasts. Only versions that share it can stand in for another."""
    settings = task.settings.model_dump_json(exclude=_RECIPE, exclude_defaults=True)
    problem = (settings, task.live_model(), task.weather_bases()[0])
    return hashlib.sha256(repr(problem).encode()).hexdigest()[:12]


def blended_members(task: Task, raw: Forecasts) -> dict[str, np.ndarray]:
    """The raw forecasts that make up the live model's."""
    return by_model(raw, task.members() if task.live_model() == ENSEMBLE else [task.live_model()])


def finish(
    task: Task, samples: pd.DataFrame, raw: Forecasts, blend: Blend | None = None
) -> tuple[np.ndarray, pd.Series]:
    """The live model's forecast and fallback reasons. Without a `blend`, it rolls through time."""
    main = np.full((len(samples), len(task.settings.quantiles)), np.nan)
    if members := blended_members(task, raw):
        outcomes = samples[SHARED_COLUMNS]
        main = blend.apply(outcomes, members) if blend else rolling_blend(task, outcomes, members)
    return with_fallback(task, samples, main, by_model(raw, task.models))


@dataclass
class LiveModel:
    """A version's fitted parts, with its task as it was configured when they were trained."""

    task: Task
    version: Version
    parts: list[tuple[Part, Forecaster]]

    @classmethod
    def load(cls, task: Task, version: Version) -> "LiveModel":
        """Load the parts that can be loaded; the fallback covers for the others."""
        recipe = {key: value for key, value in version.settings.items() if key in _RECIPE}
        settings = type(task.settings).model_validate({**dict(task.settings), **recipe})
        task = load_task(task.project.model_copy(update={task.name: settings}), task.name)
        return cls(task, version, list(_load_parts(task, version)))

    def unseen(self, history: pd.DataFrame, as_of: pd.Timestamp) -> pd.DataFrame:
        """The recent samples that this version did not train on, and whose outcomes are known."""
        recent = as_of - pd.Timedelta(days=self.task.blend_window_days)
        since = max(pd.Timestamp(self.version.data_cutoff_at), recent)
        rows = history[known_by(history, as_of) & (history["issued_at"] >= since)]
        return rows.reset_index(drop=True)

    def raw_forecasts(self, samples: pd.DataFrame) -> Forecasts:
        """Each model's own forecast. One that fails is left out."""
        parts, forecasts = [], []
        with threadpool_limits(1):
            for part, model in self.parts:
                try:
                    forecasts.append(forecast_with(model, part.rows(samples)))
                    parts.append(part)
                except Exception as error:
                    logger.warning("%s of %s failed: %r", part.name, self.version.version, error)
        return assemble(samples, parts, forecasts)

    def blend(self, unseen: pd.DataFrame, raw: Forecasts, as_of: pd.Timestamp) -> Blend:
        """Weights and calibration from its forecasts for `unseen` samples."""
        if members := blended_members(self.task, raw):
            return fit_blend(self.task, unseen[SHARED_COLUMNS], members, as_of)
        return Blend(self.task.settings.quantiles, {}, {})


def _load_parts(task: Task, version: Version) -> Iterator[tuple[Part, Forecaster]]:
    for part in version.parts:
        try:
            model = task.models[part.model].build(task.model_context(part.model, part.seed))
            model.load(version_folder(task.project, task.name, version.version) / part.name)
            yield part, model
        except Exception as error:
            logger.warning("%s of %s could not be loaded: %r", part.name, version.version, error)
