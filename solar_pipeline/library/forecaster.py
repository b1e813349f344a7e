"""`FleetForecaster`: fit, predict and backtest on frames, with the pipeline's own code."""

import logging
from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, Self, TypeVar

import pandas as pd
from pydantic import BaseModel, ValidationError

from solar_pipeline.backtest.walk_forward import backtest, require_test_days, without_warm_up
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.base import describe_errors
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.config.task import BacktestSettings
from solar_pipeline.errors import UserError
from solar_pipeline.library import saving
from solar_pipeline.library.fitted import Fitted, fit
from solar_pipeline.library.frames import Frames, Timing, clean_frames, given_frames, sources_of
from solar_pipeline.library.results import backtest_table, forecast_table
from solar_pipeline.own_code import Reference
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import plan_folds
from solar_pipeline.tasks.task import Task

logger = logging.getLogger(__name__)
Model = TypeVar("Model", bound=BaseModel)
Delay = str | timedelta
_TASKS = ("day_ahead", "intraday")


class FleetForecaster:
    """Forecasts of plants' power from long frames. It writes no file until `save`.

    `sites` has the keys of `[[sites]]`, as dicts or a frame, and further keywords are the keys of
    the `task`'s section. `delay` is how long after its interval a measurement is known, or a dict
    of that by frame. `assume_available` allows a weather forecast without `issued_at`.
    `estimators` gives models of your own by name: a scikit-learn regressor, a class, or the keys
    of `[models.NAME]`.
    """

    def __init__(
        self,
        sites: Sequence[Mapping[str, Any]] | pd.DataFrame,
        task: str = "day_ahead",
        *,
        delay: Delay | Mapping[str, Delay] | None = None,
        assume_available: bool = False,
        estimators: Mapping[str, Any] | None = None,
        imputation: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> None:
        if task not in _TASKS:
            raise UserError(
                f"FleetForecaster has no task {task!r}; choose from {', '.join(_TASKS)}"
            )
        if delay is not None and not isinstance(delay, Mapping):
            delay = {"generation": delay, "weather_observed": delay}
        timing = {"delay": delay or {}, "assume_available": assume_available}
        keys = {
            "sites": _site_keys(sites),
            "models": {name: _model_keys(name, own) for name, own in (estimators or {}).items()},
            "imputation": imputation or {},
            task: settings,
        }
        self._task_name, self._timing = task, _validated(Timing, timing)
        self._project = _validated(ProjectSettings, keys)
        self._fitted: Fitted | None = None
        # Which weather there is shows only later, but a misspelt model or option shows now.
        every = pd.DataFrame({"issued_at": [0]})
        self._task(given_frames(every, every, every)).check_models()

    def fit(
        self,
        generation: pd.DataFrame,
        weather_forecast: pd.DataFrame | None = None,
        weather_observed: pd.DataFrame | None = None,
        *,
        as_of: str | datetime | None = None,
    ) -> Self:
        """Train on the frames: on all their rows, or on those that were known at `as_of`."""
        until = None if as_of is None else _instant("as_of", as_of)
        frames = given_frames(generation, weather_forecast, weather_observed)
        task = self._task(frames)
        inputs = self._history(task, frames)
        self._fitted = fit(task, inputs, until or inputs.generation["settled_at"].max())
        return self

    def predict(
        self,
        issued_at: str | datetime,
        generation: pd.DataFrame,
        weather_forecast: pd.DataFrame | None = None,
        weather_observed: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """The forecast from what was known at `issued_at`, with the columns of `TASK_forecasts`.

        If the fit has learnt what arrived after that time, these frames are fitted as of then.
        """
        fitted, at = self._require_fit(), _instant("issued_at", issued_at)
        frames = given_frames(generation, weather_forecast, weather_observed)
        inputs = clean_frames(_with_timing_of(fitted.task.project, frames), frames, self._timing)
        if at < fitted.learnt_until:
            logger.warning("The fit has seen data after %s, so this forecast gets its own", at)
            fitted = fit(fitted.task, inputs, at)
        return forecast_table(fitted.task, fitted.issue(inputs, at), fitted.version)

    def backtest(
        self,
        generation: pd.DataFrame,
        weather_forecast: pd.DataFrame | None = None,
        weather_observed: pd.DataFrame | None = None,
        *,
        start: str | date | None = None,
        end: str | date | None = None,
    ) -> pd.DataFrame:
        """Walk forward over these local days, and give the columns of `TASK_backtest`.

        It makes its own fits, and neither needs nor changes that of `fit`.
        """
        frames = given_frames(generation, weather_forecast, weather_observed)
        task = self._task(frames)
        days = {key: day for key, day in (("start", start), ("end", end)) if day is not None}
        period = _validated(BacktestSettings, dict(task.settings.backtest) | days)
        inputs = self._history(task, frames)
        span = generation["valid_at"].dt.tz_convert(task.project.zone).agg(["min", "max"])
        folds = plan_folds(period, *(time.date() for time in span))
        tables: list[pd.DataFrame] = []
        for basis in task.weather_bases():
            samples = task.past_samples(inputs, basis, (folds[0].start, folds[-1].end))
            require_test_days(task, samples, folds)
            rows = without_warm_up(backtest(task, samples, folds, basis).by_model)
            # A model that uses no weather is the same on every basis.
            tables.append(rows[rows["weather_basis"] == basis] if tables else rows)
        return backtest_table(task, pd.concat(tables, ignore_index=True))

    def save(self, folder: str | Path) -> None:
        """Write the settings and the fit into a new folder, or over an earlier `save`."""
        saving.save(self._require_fit(), self._timing, Path(folder))

    @classmethod
    def load(cls, folder: str | Path, trusted: Collection[Reference] = ()) -> Self:
        """What `save` wrote. `trusted` lists your own classes and functions that it uses."""
        forecaster = cls.__new__(cls)
        fitted, forecaster._timing = saving.load(Path(folder), trusted)
        forecaster._fitted, forecaster._task_name = fitted, fitted.task.name
        forecaster._project = fitted.task.project
        return forecaster

    def _task(self, frames: Frames) -> Task:
        try:
            project = self._project.model_copy(update={"sources": sources_of(frames)})
        except ValidationError as error:
            raise UserError(f"weather_forecast: {describe_errors(error)}") from None
        return load_task(project, self._task_name)

    def _history(self, task: Task, frames: Frames) -> Inputs:
        inputs = clean_frames(task.project, frames, self._timing)
        if inputs.generation.empty:
            raise UserError("generation has no measured power_mw to learn from")
        return inputs

    def _require_fit(self) -> Fitted:
        if self._fitted is None:
            raise UserError("This FleetForecaster has not been fitted; call `fit` first")
        return self._fitted


def _validated(kind: type[Model], keys: Mapping[str, Any]) -> Model:
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        raise UserError(f"FleetForecaster: {describe_errors(error)}") from None


def _site_keys(sites: Sequence[Mapping[str, Any]] | pd.DataFrame) -> Any:
    if not isinstance(sites, pd.DataFrame):
        return sites
    rows = sites.rename(columns={} if "id" in sites else {"site_id": "id"}).to_dict("records")
    return [{key: v for key, v in row.items() if pd.isna(v) is not True} for row in rows]


def _model_keys(name: str, given: Any) -> Any:
    """The keys of `[models.NAME]`. An estimator object stands for its class and parameters."""
    if isinstance(given, Mapping):
        return given
    if isinstance(given, str | type):
        return {"estimator": given}
    if not hasattr(given, "get_params"):
        raise UserError(
            f"FleetForecaster: the estimator {name!r} has no `get_params` to copy it by; give "
            '{"estimator": ITS_CLASS, "options": {...}} instead'
        )
    return {"estimator": type(given), "options": given.get_params(deep=False)}


def _with_timing_of(project: ProjectSettings, frames: Frames) -> ProjectSettings:
    """The fit's sources. A live forecast may have issue times, though its archive had none."""
    given = {(source.roles, source.feed_name): source for source in sources_of(frames)}
    sources = [given.pop((source.roles, source.feed_name), source) for source in project.sources]
    for extra in given.values():
        feed = f" of the feed {extra.feed_name!r}" if project.feeds(extra.role) else ""
        raise UserError(f"The fit had no {extra.role}{feed}; leave it out, or fit again with it")
    return project.model_copy(update={"sources": tuple(sources)})


def _instant(name: str, given: str | datetime) -> pd.Timestamp:
    try:
        time = pd.Timestamp(given)
    except (ValueError, TypeError):
        time = pd.NaT
    if time is pd.NaT or time.tzinfo is None:
        fault = "no time" if time is pd.NaT else "naive, without a time zone"
        raise UserError(f'{name}: {given!r} is {fault}; write it like "2025-03-01T13:00+01:00"')
    return time.tz_convert("UTC").as_unit("us")
