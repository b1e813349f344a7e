"""Training a challenger, and promoting it only if it beats the champion."""

import hashlib
import logging
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd

from solar_pipeline import metrics
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.fits import fingerprint, run_fits
from solar_pipeline.forecasting.parts import Forecasts, assemble, fitted_models, plan_parts
from solar_pipeline.forecasting.sample_cache import past_samples
from solar_pipeline.forecasting.workers import release_workers
from solar_pipeline.lake.partitions import write_partition
from solar_pipeline.schema.samples import known_by, prediction_rows
from solar_pipeline.service.live_model import LiveModel, blended_members, finish, problem_of
from solar_pipeline.service.registry import (
    Registry,
    Version,
    read_registry,
    version_folder,
    write_registry,
)
from solar_pipeline.tasks.folds import Fold
from solar_pipeline.tasks.task import Task

logger = logging.getLogger(__name__)
_EXPLAINED_ROWS = 20_000


def retrain(task: Task, as_of: pd.Timestamp) -> Version | None:
    """Train on what was available at `as_of`, less some held-out days, and register the result.

    The same data and settings are trained on once. Returns None if nothing could be trained, in
    which case the champion or the fallback goes on forecasting.
    """
    history = past_samples(task)
    known = history[known_by(history, as_of)]
    train, holdout = _split(task, known)
    if train.loc[train["is_trained"], "target_day"].nunique() < task.min_training_days:
        logger.warning("%s: too little history to train on at %s", task.name, as_of)
        return None

    registry = read_registry(task.project, task.name)
    settings = task.settings.model_dump(mode="json")
    data, problem = fingerprint(known), problem_of(task)
    reigning = registry.champion_at(as_of, problem)
    for earlier in registry.versions.values() if reigning else ():
        is_same = (earlier.data_fingerprint, earlier.settings) == (data, settings)
        if is_same and earlier.problem == problem and earlier.trained_as_of <= as_of:
            write_registry(task.project, task.name, registry)
            return earlier

    digest = hashlib.sha256(repr((data, problem, settings, len(registry.versions))).encode())
    version = Version(
        version=f"{as_of:%Y%m%d}-{digest.hexdigest()[:6]}",
        model=task.live_model(),
        problem=problem,
        settings=settings,
        parts=[],
        data_fingerprint=data,
        trained_as_of=as_of,
        data_cutoff_at=holdout["issued_at"].min(),
        fit_seconds=0,
    )
    logger.info("%s: training version %s", task.name, version.version)
    raw = _fit(task, version, reigning, train, holdout)
    if not blended_members(task, raw):
        return None
    _judge(task, registry, version, reigning, holdout, raw)
    if version.decision != "rejected":
        _store_importances(task, version, holdout)
    registry.versions[version.version] = version
    if version.decision not in ("rejected", "replay"):
        registry.champions.append(version.version)
    write_registry(task.project, task.name, registry)
    if version.decision == "rejected":
        shutil.rmtree(version_folder(task.project, task.name, version.version))
    return version


def roll_back(task: Task, name: str | None = None) -> Version:
    """Make an earlier champion reign again: the named one, or the one before the present."""
    registry = read_registry(task.project, task.name)
    problem = problem_of(task)
    crowned = [v for v in registry.versions if v in registry.champions]
    usable = [v for v in crowned if registry.versions[v].problem == problem]
    if name is None:
        older = crowned[: crowned.index(registry.champions[-1])] if crowned else []
        name = next((v for v in reversed(older) if v in usable), None)
    if name is None or not usable:
        raise UserError(f"{task.name} has no earlier champion with these settings to roll back to")
    if name not in usable:
        raise UserError(f"{name!r} has not been a champion; choose from {', '.join(usable)}")
    registry.champions = [v for v in registry.champions if v != name] + [name]
    write_registry(task.project, task.name, registry)
    return registry.versions[name]


def _split(task: Task, known: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    days = known.loc[known["is_scored"], "target_day"].drop_duplicates().sort_values()
    if days.empty:
        return known.iloc[:0], known.iloc[:0]
    held = days.iloc[-max(1, min(task.settings.holdout_days, len(days) // 4)) :]
    backtest = task.settings.backtest
    window = backtest.window_days if backtest.window == "sliding" else None
    train, holdout = Fold("holdout", held.min().date(), held.max().date(), window).split(known)
    return train, holdout.reset_index(drop=True)


def _fit(
    task: Task, version: Version, start: Version | None, train: pd.DataFrame, holdout: pd.DataFrame
) -> Forecasts:
    folder = version_folder(task.project, task.name, version.version)
    parts = plan_parts(task, fitted_models(task, [task.live_model()]), train)
    fits = [replace(part.fit(task, train, holdout), save_to=folder / part.name) for part in parts]
    # Warm weights must not have seen the held-out days, and must have the same shape.
    if (
        start
        and start.data_cutoff_at <= version.data_cutoff_at
        and start.settings == version.settings
    ):
        earlier = version_folder(task.project, task.name, start.version)
        fits = [
            replace(fit, warm_from=earlier / part.name)
            if part in start.parts and (earlier / part.name).is_dir()
            else fit
            for part, fit in zip(parts, fits, strict=True)
        ]
    results = run_fits(task.project, fits)
    release_workers()  # this process is about to load the same libraries
    fitted = [(p, result) for p, result in zip(parts, results, strict=True) if not result.error]
    version.parts = [part for part, _ in fitted]
    version.fit_seconds = round(sum(result.seconds for result in results), 1)
    return assemble(holdout, version.parts, [result.forecast for _, result in fitted])


def _judge(
    task: Task,
    registry: Registry,
    version: Version,
    champion: Version | None,
    holdout: pd.DataFrame,
    raw: Forecasts,
) -> None:
    rows = holdout["is_scored"]
    if champion is not None:
        rows = rows & (holdout["issued_at"] >= champion.data_cutoff_at)
    version.holdout_rows = int(rows.sum())
    version.holdout_error = _error(task, holdout, rows, finish(task, holdout, raw)[0])
    newest = registry.versions[registry.champions[-1]] if registry.champions else None
    if newest is None:
        version.decision = "first"
    elif newest.trained_as_of > version.trained_as_of and newest.problem == version.problem:
        version.decision = "replay"
    elif champion is None:
        version.decision = "new_problem"
    else:
        rival = LiveModel.load(task, champion)
        forecast = finish(rival.task, holdout, rival.raw_forecasts(holdout))[0]
        version.compared_with = champion.version
        version.champion_error = _error(task, holdout, rows, forecast)
        errors = (version.holdout_error, version.champion_error)
        if errors[0] is not None and errors[1] is not None and errors[0] < errors[1]:
            version.decision = "promoted"


def _error(
    task: Task, samples: pd.DataFrame, rows: pd.Series, forecast: np.ndarray
) -> float | None:
    if not rows.any():
        return None
    measure = metrics.nrmse if task.settings.loss == "l2" else metrics.nmae
    median = forecast[rows.to_numpy(), task.settings.quantiles.index(0.5)]
    # A station has no capacity; dividing by 100 leaves its error in W/m2.
    return measure(samples["actual"][rows], median, samples["capacity"][rows].fillna(100.0))


def _store_importances(task: Task, version: Version, holdout: pd.DataFrame) -> None:
    tables = []
    for part, model in LiveModel.load(task, version).parts:
        rows = prediction_rows(part.rows(holdout).tail(_EXPLAINED_ROWS))
        if len(rows) and len(table := model.explain(rows)):
            tables.append(table.assign(task=task.name, version=version.version, model=part.model))
    if tables:
        name = f"{task.name}/{version.version}"
        write_partition(task.project, "importances", pd.concat(tables), name)
