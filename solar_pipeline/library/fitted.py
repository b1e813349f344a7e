"""A live model in memory: what the pipeline keeps as a version and its log of forecasts."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.operations import OperationsSettings
from solar_pipeline.errors import NoHistoryError, UserError
from solar_pipeline.forecasting.calibration_rows import WINDOW, past_forecasts
from solar_pipeline.forecasting.fitting import fit_model, forecast_with, reported
from solar_pipeline.forecasting.parts import (
    Forecasts,
    Part,
    assemble,
    by_model,
    fitted_models,
    plan_parts,
)
from solar_pipeline.forecasting.policy import final_forecast
from solar_pipeline.lake.fingerprints import fingerprint
from solar_pipeline.models.forecaster import Forecaster
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.schema.samples import LIMITS, SHARED_COLUMNS, as_known, known_by
from solar_pipeline.solar.grid import DAY
from solar_pipeline.tasks.holdout import holdout_span, in_training_window, split_holdout
from solar_pipeline.tasks.task import Task
from solar_pipeline.tasks.turns import is_read

logger = logging.getLogger(__name__)
Models = dict[Part, Forecaster | None]  # None where the fit failed


@dataclass(frozen=True)
class Fitted:
    """`held_out` has the members' forecasts of days that an earlier fit had not seen."""

    task: Task
    version: str
    as_of: pd.Timestamp
    learnt_until: pd.Timestamp  # when the last of the measurements that it was given arrived
    models: Models
    held_out: pd.DataFrame

    def issue(self, inputs: Inputs, issued_at: pd.Timestamp) -> pd.DataFrame:
        """The final rows of one issue."""
        task = self.task
        samples = task.in_service(task.issue_samples(inputs, task.weather_bases()[0], issued_at))
        if samples.empty:
            raise UserError(f"There is nothing to forecast at {issued_at}: every plant is retired")
        log = pd.concat([*self._issues_since_fit(inputs, issued_at), self.held_out])
        log = log.reset_index(drop=True)
        members = {
            m: log.reindex(columns=_columns(task, m)).to_numpy() for m in task.live_members()
        }
        past = past_forecasts(log, members, task.fleet_stride)
        is_old = issued_at - self.as_of > OperationsSettings().max_champion_age
        return final_forecast(task, samples, _raw(task, self.models, samples), past, is_old)

    def _issues_since_fit(self, inputs: Inputs, issued_at: pd.Timestamp) -> list[pd.DataFrame]:
        """What a service would have logged, so that weights and intervals follow the season."""
        task, first = self.task, max(self.as_of, issued_at - WINDOW - DAY)
        if first >= issued_at.floor("D"):
            return []
        days = ((first - DAY).date(), (issued_at + DAY).date())
        rows = task.in_service(task.past_rows(inputs, task.weather_bases()[0], days=days))
        if len(rows):
            rows = rows[rows["issued_at"].between(first, issued_at, inclusive="left")]
        rows = task.completed(rows.reset_index(drop=True))
        return [_logged(task, self.models, rows)] if len(rows) else []


def fit(task: Task, inputs: Inputs, as_of: pd.Timestamp) -> Fitted:
    """Fit without the newest days to forecast those, and then on all that was known at `as_of`."""
    samples = task.past_samples(inputs, task.weather_bases()[0], holdout_span(task, as_of))
    known = as_known(samples[known_by(samples, as_of)], as_of)
    if (count := int(known["is_sampled"].sum())) > task.max_training_rows:
        known = known[is_read(known, count, task.max_training_rows, known["target_day"].max())]
    train, holdout = split_holdout(task, known)
    if (days := train.loc[train["is_trained"], "target_day"].nunique()) < task.min_training_days:
        raise NoHistoryError(
            f"The history is too short: {days} days of usable generation were known by {as_of}, "
            f"besides those held out, and {task.name} needs {task.min_training_days}"
        )
    held_out = _logged(task, _fit_all(task, list(task.live_members()), train), holdout)
    known = in_training_window(task, known[known["is_sampled"]], as_of)
    models = _fit_all(task, fitted_models(task, [task.live_model()]), known)
    version = f"{as_of:%Y%m%d}-{fingerprint(held_out)[:6]}"
    arrivals = inputs.generation["available_at"]
    learnt_until = arrivals[arrivals <= as_of].max()
    return Fitted(task, version, as_of, learnt_until, models, held_out)


def _fit_all(task: Task, names: list[str], train: pd.DataFrame) -> Models:
    models: Models = {}
    errors = []
    for part in plan_parts(task, names, train):
        job = part.fit(task, train, train.iloc[:0])
        model, result = fit_model(job)
        models[part] = None if reported(job, result).error else model
        errors += [f"{part.model}: {result.error}"] if result.error else []
    if not any(model and part.model in task.live_members() for part, model in models.items()):
        raise UserError(f"No model could be fitted. {'; '.join(errors)}")
    return models


def _raw(task: Task, models: Models, samples: pd.DataFrame) -> Forecasts:
    """That of a part which has failed, or fails now, is NaN."""
    forecasts = []
    for part, model in models.items():
        forecast = np.full((1, len(task.settings.quantiles)), np.nan)
        try:
            with threadpool_limits(1):
                forecast = forecast_with(model, part.rows(samples)) if model else forecast
        except Exception as error:
            logger.warning("%s failed: %r", part.name, error)
        forecasts.append(forecast)
    return assemble(samples, list(models), forecasts)


def _logged(task: Task, models: Models, samples: pd.DataFrame) -> pd.DataFrame:
    """The rows with their outcomes, and a column for each member and quantile."""
    members = {part: model for part, model in models.items() if part.model in task.live_members()}
    rows = samples.filter([*SHARED_COLUMNS, *LIMITS]).reset_index(drop=True)
    for name, values in by_model(_raw(task, members, samples), task.live_members()).items():
        rows[_columns(task, name)] = values
    return rows[rows["is_daylight"]].reset_index(drop=True)


def _columns(task: Task, member: str) -> list[str]:
    return [f"{member} {level}" for level in quantile_columns(task.settings.quantiles)]
