"""Fitting a model and forecasting with it: the unit of work of backtests, training and studies."""

import functools
import hashlib
import logging
import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.workers import run_all
from solar_pipeline.lake.atomic import replacing
from solar_pipeline.library_logs import silenced
from solar_pipeline.models.forecaster import Forecaster, ModelContext, ModelSpec
from solar_pipeline.models.quantiles import bounded
from solar_pipeline.schema.samples import prediction_rows, training_rows

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fit:
    """One model to train on `train` and run on `test`, both slices of a sample table."""

    name: str
    spec: ModelSpec
    context: ModelContext
    train: pd.DataFrame
    test: pd.DataFrame
    save_to: Path | None = None
    warm_from: Path | None = None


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

    With a `cache` folder, a fit whose data, settings and code are unchanged is not run again.
    """
    paths = [cache_path(cache, fit) if cache else None for fit in fits]
    results = {i: _read_result(path) for i, path in enumerate(paths) if path and path.exists()}
    pending = [index for index in range(len(fits)) if index not in results]
    is_light = sum(not fits[index].spec.is_baseline for index in pending) < 2
    for position, result in run_all(project, _run, [fits[i] for i in pending], inline=is_light):
        index = pending[position]
        results[index] = result
        if result.error:
            logger.warning("%s could not be fitted: %s", fits[index].name, result.error)
        elif path := paths[index]:
            with replacing(path) as scratch, scratch.open("wb") as file:
                np.savez_compressed(file, forecast=result.forecast, seconds=result.seconds)
    return [results[index] for index in range(len(fits))]


def cache_path(cache: Path, fit: Fit) -> Path:
    """Where a fit's result is kept: named for everything that could change it."""
    project = fit.context.project
    settings = project.model_dump_json(exclude={"file", "data_dir", "compute", "operations"})
    context = (fit.context.quantiles, fit.context.seed, sorted(fit.context.options.items()))
    data = (fingerprint(training_rows(fit.train)), fingerprint(prediction_rows(fit.test)))
    key = repr((fit.spec, context, settings, data, code_fingerprint()))
    return cache / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.npz"


def fingerprint(frame: pd.DataFrame) -> str:
    """A short digest of a frame's columns and values."""
    digest = hashlib.sha256(repr(list(frame.columns)).encode())
    digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:16]


@functools.cache
def code_fingerprint() -> str:
    """A digest of the package's source, so that no cached result outlives the code that made it."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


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
                model.fit(training_rows(fit.train))
                seconds = time.perf_counter() - started
                forecast = forecast_with(model, fit.test)
        except (OSError, MemoryError):
            raise
        except Exception as error:
            cause = str(error) if isinstance(error, UserError) else repr(error)
            nothing = np.full((len(fit.test), len(fit.context.quantiles)), np.nan)
            return FitResult(nothing, time.perf_counter() - started, cause)
        if fit.save_to is not None:
            # A Dask worker may have died half-way through this same fit.
            shutil.rmtree(fit.save_to, ignore_errors=True)
            fit.save_to.mkdir(parents=True)
            model.save(fit.save_to)
    return FitResult(forecast, seconds)
