"""The walk-forward backtester of all tasks.

Folds are independent: each fits on what was known at its first issue time and stores the models'
raw forecasts. `combine_folds` then walks through them in time to blend and calibrate.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.forecasting.blending import rolling_blend
from solar_pipeline.forecasting.fallback import with_fallback
from solar_pipeline.forecasting.fits import cache_path, run_fits
from solar_pipeline.forecasting.parts import (
    Forecasts,
    assemble,
    by_model,
    fitted_models,
    plan_parts,
)
from solar_pipeline.schema.samples import KEYS, SHARED_COLUMNS
from solar_pipeline.tasks.folds import WARM_UP, Fold
from solar_pipeline.tasks.task import ENSEMBLE, Task


def quantile_columns(quantiles: Sequence[float]) -> list[str]:
    """Column names for quantile levels: p05, p10, p97_5."""
    return [f"p{round(100 * level, 4):02g}".replace(".", "_") for level in quantiles]


def forecast_table(task: Task, rows: pd.DataFrame, forecast: np.ndarray) -> pd.DataFrame:
    """Samples without their features, beside a forecast's `quantile_columns`."""
    # The last bits of a weighted sum depend on memory layout; a watt is precision enough.
    levels = pd.DataFrame(forecast.round(6), columns=quantile_columns(task.settings.quantiles))
    kept = rows.filter([*SHARED_COLUMNS, "fold"]).drop(columns="fallback_reason")
    return pd.concat([kept.reset_index(drop=True), levels], axis=1)


def run_folds(
    task: Task, samples: pd.DataFrame, folds: Sequence[Fold], cache: Path | None = None
) -> dict[str, pd.DataFrame]:
    """Each fold's rows by its key, with a column `model|seed|level` for every raw forecast.

    `cache` gets a folder per fold, from which fits that no longer apply are removed.
    """
    models = fitted_models(task, task.listed_models())
    tables = {}
    for fold in folds:
        train, test = fold.split(samples)
        if fold.key != WARM_UP and not test.empty:
            _require_history(task, fold, train)
        parts = [] if train.empty else plan_parts(task, models, train)
        fits = [part.fit(task, train, test) for part in parts]
        folder = cache / fold.key if cache else None
        results = run_fits(task.project, fits, folder)
        if folder:
            for path in set(folder.glob("*.npz")) - {cache_path(folder, fit) for fit in fits}:
                path.unlink()
        forecasts = assemble(test, parts, [result.forecast for result in results])
        columns = {
            f"{model}|{seed}|{level}": values[:, index]
            for (model, seed), values in forecasts.items()
            for index, level in enumerate(task.settings.quantiles)
        }
        keys = test[KEYS].reset_index(drop=True).assign(fold=fold.key)
        tables[fold.key] = pd.concat([keys, pd.DataFrame(columns)], axis=1)
    return tables


def combine_folds(
    task: Task, samples: pd.DataFrame, folds: Sequence[pd.DataFrame], basis: WeatherBasis
) -> pd.DataFrame:
    """The final forecasts: one row per model, seed and sample, with `quantile_columns`.

    The warm-up fold's rows are included; they are evidence, not results.
    """
    stored = pd.concat(folds, ignore_index=True)
    position = samples[KEYS].reset_index(names="position")
    stored = position.merge(stored, on=KEYS)
    rows = samples.loc[stored["position"]].reset_index(drop=True).assign(fold=stored["fold"])
    raw = _unpack(task, stored)
    outcomes = rows[SHARED_COLUMNS]

    final = {
        (model, seed): rolling_blend(task, outcomes, {model: values})
        for (model, seed), values in raw.items()
        if model in task.listed_models()
    }
    reasons = None
    if members := by_model(raw, task.members()):
        blended = rolling_blend(task, outcomes, members)
        others = by_model(raw, task.models)
        final[ENSEMBLE, task.settings.seeds[0]], reasons = with_fallback(
            task, rows, blended, others
        )

    tables = []
    for (model, seed), values in final.items():
        uses_weather = model == ENSEMBLE or task.models[model].uses_weather
        table = forecast_table(task, rows, values).assign(
            model=model,
            seed=seed,
            weather_basis=basis if uses_weather else "none",
            is_fallback=reasons.notna() if model == ENSEMBLE and reasons is not None else False,
        )
        tables.append(table[table["p50"].notna()])
    if not tables or (rows["fold"] == WARM_UP).all():
        raise task.empty_backtest_error()
    return pd.concat(tables, ignore_index=True)


def backtest(
    task: Task,
    samples: pd.DataFrame,
    folds: Sequence[Fold],
    basis: WeatherBasis,
    cache: Path | None = None,
) -> pd.DataFrame:
    """Run and combine folds in memory, and return the test period's rows."""
    tables: Mapping[str, pd.DataFrame] = run_folds(task, samples, folds, cache)
    result = combine_folds(task, samples, list(tables.values()), basis)
    return result[result["fold"] != WARM_UP].reset_index(drop=True)


def _unpack(task: Task, stored: pd.DataFrame) -> Forecasts:
    fits = dict.fromkeys(tuple(name.split("|")[:2]) for name in stored.columns if "|" in name)
    return {
        (model, int(seed)): stored.reindex(
            columns=[f"{model}|{seed}|{level}" for level in task.settings.quantiles]
        ).to_numpy(float)
        for model, seed in fits
    }


def _require_history(task: Task, fold: Fold, train: pd.DataFrame) -> None:
    days = train.loc[train["is_trained"] & train["actual"].notna(), "target_day"].nunique()
    if days < task.min_training_days:
        raise task.short_history_error(days, fold.start)
