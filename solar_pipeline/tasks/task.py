"""What a task gives the shared backtester and live service."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import ClassVar

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role, WeatherBasis
from solar_pipeline.config.task import TaskSettings
from solar_pipeline.errors import UserError
from solar_pipeline.models.forecaster import ModelContext, ModelSpec

ENSEMBLE = "ensemble"
TASK_NAMES = ("day_ahead", "intraday", "nowcast")
_MODULES = {
    "day_ahead": "plant_power.day_ahead",
    "intraday": "plant_power.intraday",
    "nowcast": "irradiance.task",
}
_LATE_TELEMETRY = ". This task also needs prompt telemetry, not a source that publishes once a day"


@dataclass(frozen=True)
class Analysis:
    """A table computed from the inputs. It becomes an asset and a warehouse table of its name."""

    name: str
    description: str
    columns: Mapping[str, str]  # name: description
    compute: Callable[[Inputs], pd.DataFrame]


class Task(ABC):
    """One forecasting problem. Its module, `<name>.task`, stays free of slow imports."""

    name: ClassVar[str]
    target_role: ClassVar[Role]
    models: ClassVar[Mapping[str, ModelSpec]]
    default_models: ClassVar[tuple[str, ...]]  # includes `ensemble`
    reference_model: ClassVar[str]  # skill is measured against it
    min_training_days: ClassVar[int] = 14
    # For each `fallback_reason`, the fitted models to try in order before `last_resort`.
    fallbacks: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    analyses: ClassVar[tuple[Analysis, ...]] = ()
    # Ensemble weights and intervals are refitted this often, on this much of the past.
    blend_every_days: ClassVar[int] = 7
    blend_window_days: ClassVar[int] = 60

    def __init__(self, project: Project) -> None:
        self.project = project
        self.settings: TaskSettings = getattr(project, self.name)
        named = (*self.listed_models(), *self.members(), *self.settings.options)
        if unknown := [name for name in named if name not in self.models and name != ENSEMBLE]:
            raise UserError(
                f"{project.file}: [{self.name}] names the unknown model {unknown[0]!r}; "
                f"choose from {', '.join([*self.models, ENSEMBLE])}"
            )

    @abstractmethod
    def samples(
        self, inputs: Inputs, basis: WeatherBasis, issued_at: pd.Timestamp | None = None
    ) -> pd.DataFrame:
        """The sample table for all regular past issues, or for one issue at any instant.

        One issue has rows for every site of the task, however little data the site has.
        """

    @abstractmethod
    def last_issue_time(self, inputs: Inputs) -> pd.Timestamp:
        """The latest issue time for which the data is fresh enough to need no fallback."""

    @abstractmethod
    def last_resort(self, samples: pd.DataFrame) -> np.ndarray:
        """Shape (rows, quantiles), never NaN: the best forecast without any fitted model."""

    def weather_bases(self) -> tuple[WeatherBasis, ...]:
        """The bases to backtest. The first is the live one, so it is never `observed`."""
        return (self.project.forecast_basis,)

    def clusters(self, training: pd.DataFrame) -> dict[str, int]:
        """Which sites train together, judged on these training rows alone."""
        return dict.fromkeys(training["site_id"].unique(), 1)

    def total(self, forecasts: pd.DataFrame) -> pd.DataFrame:
        """The total over sites of one model's `combine_folds` rows; empty where none is defined."""
        return pd.DataFrame()

    @property
    def has_total(self) -> bool:
        """Whether the task defines `total`."""
        return type(self).total is not Task.total

    def listed_models(self) -> tuple[str, ...]:
        """The models whose forecasts are published, with the reference always among them."""
        chosen = self.settings.models or self.default_models
        return tuple(dict.fromkeys((self.reference_model, *chosen)))

    def live_model(self) -> str:
        """The model that issues forecasts: `ensemble`, or else the last one listed."""
        chosen = self.settings.models or self.default_models
        return ENSEMBLE if ENSEMBLE in chosen else chosen[-1]

    def members(self) -> tuple[str, ...]:
        """What `ensemble` blends: by default, the listed models that are not baselines."""
        if ENSEMBLE not in self.listed_models():
            return ()
        if self.settings.ensemble_members:
            return tuple(name for name in self.settings.ensemble_members if name != ENSEMBLE)
        return self._learners(self.listed_models()) or self._learners(self.default_models)

    def model_context(self, model: str, seed: int) -> ModelContext:
        """The context to build one of this task's models with."""
        options = self.settings.options.get(model, {})
        return ModelContext(self.project, self.settings.quantiles, seed, options)

    def short_history_error(self, days: int, start: date) -> UserError:
        """The error for a test period with too few days of measurements before it."""
        return UserError(
            f"{self.project.file}: the history is too short: {days} days of measurements were "
            f"available before {start}, and {self.name} needs {self.min_training_days}. "
            f"Add earlier data, or set a later `start` under [{self.name}.backtest]"
            + ("" if days or self.name == "day_ahead" else _LATE_TELEMETRY)
        )

    def empty_backtest_error(self) -> UserError:
        """The error for a test period without data."""
        return UserError(
            f"{self.project.file}: [{self.name}.backtest] covers no day with data; "
            "set `start` and `end` within the data, or leave them out"
        )

    def _learners(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(n for n in names if n in self.models and not self.models[n].is_baseline)


def load_task(project: Project, name: str) -> Task:
    """The named task, which the project must configure."""
    if name not in TASK_NAMES or getattr(project, name) is None:
        raise UserError(f"{project.file}: there is no [{name}] section; add one to use that task")
    module = importlib.import_module(f"solar_pipeline.tasks.{_MODULES[name]}")
    task: Task = getattr(module, f"{name.title().replace('_', '')}Task")(project)
    return task


def configured_tasks(project: Project) -> list[Task]:
    """The tasks that have a section in the project file."""
    return [load_task(project, name) for name in TASK_NAMES if getattr(project, name) is not None]


def required_tasks(project: Project) -> list[Task]:
    """The configured tasks, for a command that needs at least one."""
    if tasks := configured_tasks(project):
        return tasks
    raise UserError(
        f"{project.file}: there is nothing to forecast; "
        "add a [day_ahead], [intraday] or [nowcast] section"
    )
