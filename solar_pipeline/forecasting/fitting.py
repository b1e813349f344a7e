"""Fitting a model and forecasting with it: the unit of work of backtests, training and studies."""

import logging
import shutil
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from solar_pipeline.errors import UserError
from solar_pipeline.library_logs import silenced
from solar_pipeline.models.forecaster import Forecaster, ModelContext, ModelSpec, Rule
from solar_pipeline.models.quantiles import bounded
from solar_pipeline.schema.samples import prediction_rows, training_rows

logger = logging.getLogger(__name__)
_KEPT_BITS = 14  # a little over four significant digits


class StoredRows(Protocol):
    """Samples that lie elsewhere until a fit reads them, so that a job is cheap to send."""

    def of_sites(self, sites: tuple[str, ...] | None) -> Self:
        """Those sites' rows; with None, all."""

    def read(self) -> pd.DataFrame:
        """The rows, on a fresh index."""


Rows = TypeVar("Rows")  # a frame, or `StoredRows`


@dataclass(frozen=True)
class Fit(Generic[Rows]):
    """One model to train on `train` and run on `test`, both slices of a sample table.

    Stored ones are already `training_rows` and `prediction_rows`. With a `cache` folder, a fit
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


Runner = Callable[[Sequence[Fit]], list[FitResult]]


def run_here(fits: Sequence[Fit]) -> list[FitResult]:
    """The `Runner` that needs no workers and writes no cache."""
    return [reported(fit, run_fit(fit)) for fit in fits]


def reported(fit: Fit, result: FitResult) -> FitResult:
    """The result, after a warning if the fit failed."""
    if result.error:
        logger.warning("%s could not be fitted: %s", fit.name, result.error)
    return result


def run_fit(fit: Fit) -> FitResult:
    """A failed fit is reported in its result, not raised."""
    return fit_model(fit)[1]


def fit_model(fit: Fit) -> tuple[Forecaster, FitResult]:
    """`run_fit`, with the model. That is of no use if the result has an `error`."""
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
            if fit.save_to is not None:
                # A Dask worker may have died half-way through this same fit.
                shutil.rmtree(fit.save_to, ignore_errors=True)
                fit.save_to.mkdir(parents=True)
                model.save(fit.save_to)
        except (OSError, MemoryError):
            raise
        except Exception as error:
            if fit.warm_from is not None:  # the earlier weights may be what is wrong
                return fit_model(replace(fit, warm_from=None))
            cause = str(error) if isinstance(error, UserError) else repr(error)
            count = len(_read(fit.test, prediction_rows))
            nothing = np.full((count, len(fit.context.quantiles)), np.nan)
            return model, FitResult(nothing, time.perf_counter() - started, cause)
    return model, FitResult(forecast, seconds)


def _read(
    rows: pd.DataFrame | StoredRows, prepare: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    return prepare(rows) if isinstance(rows, pd.DataFrame) else rows.read()
