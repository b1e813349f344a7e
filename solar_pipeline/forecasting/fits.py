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
import pyarrow.parquet as pq
from threadpoolctl import threadpool_limits

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.shared_rows import SharedFolder, SharedRows, shared_folder
from solar_pipeline.lake.atomic import write_parquet
from solar_pipeline.lake.fingerprints import digest_of, fingerprint
from solar_pipeline.lake.locks import lock_released
from solar_pipeline.lake.partitions import is_readable, read_files
from solar_pipeline.lake.table import library_version
from solar_pipeline.library_logs import silenced
from solar_pipeline.models.forecaster import Forecaster, ModelContext, ModelSpec, Rule
from solar_pipeline.models.quantiles import bounded
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.schema.samples import KEYS, prediction_rows, training_rows
from solar_pipeline.workers import has_other_workers, run_all

logger = logging.getLogger(__name__)
FIT_VERSION = 1  # raise it when a change to a model gives other forecasts from the same rows
MODEL_LIBRARIES = ("lightgbm", "torch", "pytorch-forecasting", "scikit-learn", "pvlib")
_KEPT_BITS = 14  # a little over four significant digits
Rows = TypeVar("Rows", pd.DataFrame, SharedRows)
_Prepare = Callable[[pd.DataFrame], pd.DataFrame]


@dataclass(frozen=True)
class Fit(Generic[Rows]):
    """One model to train on `train` and run on `test`, both slices of a sample table.

    Shared ones are already `training_rows` and `prediction_rows`. With a `cache` folder, a fit
    whose data, settings and libraries are unchanged is not run again.
    """

    name: str
    spec: ModelSpec
    context: ModelContext
    train: Rows
    test: Rows
    save_to: Path | None = None
    warm_from: Path | None = None
    cache: Path | None = None
    model: str = ""  # labels its rows in the cache
    settings: str = ""  # what the model reads of the project file, besides the sites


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
    values = model.predict(prediction_rows(samples))
    if not isinstance(model, Rule):
        # A fit's further digits are noise, and would be two thirds of the stored forecasts' bytes.
        mantissa, exponent = np.frexp(np.asarray(values, float))
        values = np.ldexp(np.round(np.ldexp(mantissa, _KEPT_BITS)), exponent - _KEPT_BITS)
    return bounded(values, samples, quantiles)


def run_fits(project: Project, fits: Sequence[Fit], cache: Path | None = None) -> list[FitResult]:
    """Run fits on the project's workers. A failed fit is reported in its result, not raised.

    `cache` is for the fits without their own. List the quick ones first.
    """
    paths = [cache_path(folder, fit) if (folder := fit.cache or cache) else None for fit in fits]
    results = {i: _read_result(p, fits[i]) for i, p in enumerate(paths) if p and is_readable(p)}
    pending = [index for index in reversed(range(len(fits))) if index not in results]
    is_light = sum(not fits[index].spec.is_baseline for index in pending) < 2
    with shared_folder(project) as shared, lock_released(project):
        jobs = [fits[index] for index in pending]
        if not is_light and has_other_workers(project):
            jobs = _with_shared_rows(shared, jobs)
        for position, result in run_all(project, _run, jobs, inline=is_light):
            index = pending[position]
            results[index] = result
            if result.error:
                logger.warning("%s could not be fitted: %s", fits[index].name, result.error)
            elif path := paths[index]:
                _write_result(path, fits[index], result)
    return [results[index] for index in range(len(fits))]


def cache_path(cache: Path, fit: Fit) -> Path:
    """Where a fit's result is kept: named for everything that could change it."""
    sites = fit.context.project.model_dump_json(include={"sites"}, exclude_defaults=True)
    code = (FIT_VERSION, [*map(library_version, MODEL_LIBRARIES)])
    context = (fit.context.quantiles, fit.context.seed, sorted(fit.context.options.items()))
    data = [
        rows.digest if isinstance(rows, SharedRows) else fingerprint(prepare(rows))
        for rows, prepare in ((fit.train, training_rows), (fit.test, prediction_rows))
    ]
    name = digest_of(fit.model, fit.spec, context, fit.settings, sites, data, code)
    return cache / f"{name}.parquet"


def _with_shared_rows(shared: SharedFolder, fits: Sequence[Fit]) -> list[Fit]:
    known: dict[tuple[int, object], SharedRows] = {}

    def put(rows: pd.DataFrame | SharedRows, prepare: _Prepare) -> SharedRows:
        if isinstance(rows, SharedRows):
            return rows
        if (id(rows), prepare) not in known:
            known[id(rows), prepare] = shared.put(prepare(rows))
        return known[id(rows), prepare]

    return [
        replace(fit, train=put(fit.train, training_rows), test=put(fit.test, prediction_rows))
        for fit in fits
    ]


def _read(rows: pd.DataFrame | SharedRows, prepare: _Prepare) -> pd.DataFrame:
    return rows.read() if isinstance(rows, SharedRows) else prepare(rows)


def _write_result(path: Path, fit: Fit, result: FitResult) -> None:
    keys = fit.test.read(KEYS) if isinstance(fit.test, SharedRows) else fit.test[KEYS]
    levels = pd.DataFrame(result.forecast, columns=quantile_columns(fit.context.quantiles))
    rows = keys.reset_index(drop=True).join(levels).assign(model=fit.model, seed=fit.context.seed)
    write_parquet(path, rows, {b"seconds": str(result.seconds).encode()})


def _read_result(path: Path, fit: Fit) -> FitResult:
    levels = read_files([path], columns=quantile_columns(fit.context.quantiles))
    return FitResult(levels.to_numpy(float), float(pq.read_schema(path).metadata[b"seconds"]))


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
