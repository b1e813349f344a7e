"""Fitting a model and forecasting with it: the unit of work of backtests, training and studies."""

import logging
import shutil
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.shelf import Shelf, Shelved, shelf
from solar_pipeline.lake.atomic import replacing
from solar_pipeline.lake.fingerprints import code_fingerprint, digest_of, fingerprint
from solar_pipeline.lake.locks import stepping_aside
from solar_pipeline.library_logs import silenced
from solar_pipeline.models.forecaster import Forecaster, ModelContext, ModelSpec
from solar_pipeline.models.quantiles import bounded
from solar_pipeline.schema.samples import prediction_rows, training_rows
from solar_pipeline.workers import has_other_workers, run_all

logger = logging.getLogger(__name__)
Rows = TypeVar("Rows", pd.DataFrame, Shelved)
_Prepare = Callable[[pd.DataFrame], pd.DataFrame]


@dataclass(frozen=True)
class Fit(Generic[Rows]):
    """One model to train on `train` and run on `test`, both slices of a sample table.

    Shelved ones are already `training_rows` and `prediction_rows`. With a `cache` folder, a fit
    whose data, settings and code are unchanged is not run again.
    """

    name: str
    spec: ModelSpec
    context: ModelContext
    train: Rows
    test: Rows
    save_to: Path | None = None
    warm_from: Path | None = None
    cache: Path | None = None


@dataclass(frozen=True)
class FitResult:
    """Forecasts for a fit's test rows, shape (rows, quantiles). All NaN if there is an `error`."""

    forecast: np.ndarray
    seconds: float
    error: str | None = None


def forecast_with(model: Forecaster, samples: pd.DataFrame) -> np.ndarray:
    """A fitted model's bounded forecast, made without sight of the outcomes."""
    quantiles = model.context.quantiles
    if samples.empty:
        return np.empty((0, len(quantiles)))
    return bounded(model.predict(prediction_rows(samples)), samples, quantiles)


def run_fits(project: Project, fits: Sequence[Fit], cache: Path | None = None) -> list[FitResult]:
    """Run fits on the project's workers. A failed fit is reported in its result, not raised.

    `cache` is for the fits without their own. List the quick ones first.
    """
    paths = [cache_path(folder, fit) if (folder := fit.cache or cache) else None for fit in fits]
    results = {i: _read_result(path) for i, path in enumerate(paths) if path and path.exists()}
    pending = [index for index in reversed(range(len(fits))) if index not in results]
    is_light = sum(not fits[index].spec.is_baseline for index in pending) < 2
    with shelf(project) as rack, stepping_aside(project):
        jobs = [fits[index] for index in pending]
        if not is_light and has_other_workers(project):
            jobs = _shelved(rack, jobs)
        for position, result in run_all(project, _run, jobs, inline=is_light):
            index = pending[position]
            results[index] = result
            if result.error:
                logger.warning("%s could not be fitted: %s", fits[index].name, result.error)
            elif path := paths[index]:
                with replacing(path) as scratch, scratch.open("wb") as file:
                    np.savez(file, forecast=result.forecast, seconds=result.seconds)
    return [results[index] for index in range(len(fits))]


def cache_path(cache: Path, fit: Fit) -> Path:
    """Where a fit's result is kept: named for everything that could change it."""
    project = fit.context.project
    settings = project.model_dump_json(exclude={"file", "data_dir", "compute", "operations"})
    context = (fit.context.quantiles, fit.context.seed, sorted(fit.context.options.items()))
    data = [
        rows.digest if isinstance(rows, Shelved) else fingerprint(prepare(rows))
        for rows, prepare in ((fit.train, training_rows), (fit.test, prediction_rows))
    ]
    return cache / f"{digest_of(fit.spec, context, settings, data, code_fingerprint())}.npz"


def _shelved(rack: Shelf, fits: Sequence[Fit]) -> list[Fit]:
    known: dict[tuple[int, object], Shelved] = {}

    def put(rows: pd.DataFrame | Shelved, prepare: _Prepare) -> Shelved:
        if isinstance(rows, Shelved):
            return rows
        if (id(rows), prepare) not in known:
            known[id(rows), prepare] = rack.put(prepare(rows))
        return known[id(rows), prepare]

    return [
        replace(fit, train=put(fit.train, training_rows), test=put(fit.test, prediction_rows))
        for fit in fits
    ]


def _read(rows: pd.DataFrame | Shelved, prepare: _Prepare) -> pd.DataFrame:
    return rows.read() if isinstance(rows, Shelved) else prepare(rows)


def _read_result(path: Path) -> FitResult:
    with np.load(path) as stored:
        return FitResult(stored["forecast"], float(stored["seconds"]))


def _run(fit: Fit) -> FitResult:
    with silenced():
        model = fit.spec.build(fit.context)
        started = time.perf_counter()
        try:
            # One thread makes the result the same on any worker.
            with threadpool_limits(1):
                if fit.warm_from is not None:
                    model.warm_start(fit.warm_from)
                model.fit(_read(fit.train, training_rows))
                seconds = time.perf_counter() - started
                forecast = forecast_with(model, _read(fit.test, prediction_rows))
        except (OSError, MemoryError):
            raise
        except Exception as error:
            if fit.warm_from is not None:  # the earlier weights may be what is wrong
                return _run(replace(fit, warm_from=None))
            cause = str(error) if isinstance(error, UserError) else repr(error)
            count = len(_read(fit.test, prediction_rows))
            nothing = np.full((count, len(fit.context.quantiles)), np.nan)
            return FitResult(nothing, time.perf_counter() - started, cause)
        if fit.save_to is not None:
            # A Dask worker may have died half-way through this same fit.
            shutil.rmtree(fit.save_to, ignore_errors=True)
            fit.save_to.mkdir(parents=True)
            model.save(fit.save_to)
    return FitResult(forecast, seconds)
