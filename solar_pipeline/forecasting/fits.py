"""Fits on a project's workers, with their results cached in files."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from solar_pipeline.config.project import Project
from solar_pipeline.forecasting.fitting import Fit, FitResult, reported, run_fit
from solar_pipeline.forecasting.shared_rows import SharedFolder, SharedRows, shared_folder
from solar_pipeline.lake.atomic import write_parquet
from solar_pipeline.lake.fingerprints import digest_of, fingerprint
from solar_pipeline.lake.locks import lock_released
from solar_pipeline.lake.partitions import is_readable, read_files
from solar_pipeline.lake.table import library_version
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.schema.samples import KEYS, prediction_rows, training_rows
from solar_pipeline.workers import has_other_workers, run_all

FIT_VERSION = 2  # raise it when a change to a model gives other forecasts from the same rows
MODEL_LIBRARIES = ("lightgbm", "torch", "pytorch-forecasting", "scikit-learn", "pvlib")
_Prepare = Callable[[pd.DataFrame], pd.DataFrame]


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
        for position, result in run_all(project, run_fit, jobs, inline=is_light):
            index = pending[position]
            results[index] = reported(fits[index], result)
            if not result.error and (path := paths[index]):
                _write_result(path, fits[index], result)
    return [results[index] for index in range(len(fits))]


def cache_path(cache: Path, fit: Fit) -> Path:
    """Where a fit's result is kept: named for everything that could change it."""
    sites = fit.context.project.model_dump_json(include={"sites"}, exclude_defaults=True)
    code = (FIT_VERSION, [*map(library_version, MODEL_LIBRARIES)])
    context = (fit.context.quantiles, fit.context.seed, sorted(fit.context.options.items()))
    clusters = sorted((fit.context.clusters or {}).items())
    data = [
        rows.digest if isinstance(rows, SharedRows) else fingerprint(prepare(rows))
        for rows, prepare in ((fit.train, training_rows), (fit.test, prediction_rows))
    ]
    name = digest_of(fit.model, fit.spec, context, clusters, fit.settings, sites, data, code)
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


def _write_result(path: Path, fit: Fit, result: FitResult) -> None:
    keys = fit.test.read(KEYS) if isinstance(fit.test, SharedRows) else fit.test[KEYS]
    levels = pd.DataFrame(result.forecast, columns=quantile_columns(fit.context.quantiles))
    rows = keys.reset_index(drop=True).join(levels).assign(model=fit.model, seed=fit.context.seed)
    write_parquet(path, rows, {b"seconds": str(result.seconds).encode()})


def _read_result(path: Path, fit: Fit) -> FitResult:
    levels = read_files([path], columns=quantile_columns(fit.context.quantiles))
    return FitResult(levels.to_numpy(float), float(pq.read_schema(path).metadata[b"seconds"]))
