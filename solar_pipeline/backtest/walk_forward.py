"""The walk-forward backtester of all tasks.

Folds are independent: each fits on what was known at its first issue time and stores the models'
raw forecasts. `combine_folds` then walks through them in time to blend and calibrate.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.forecasting.fitting import Fit, FitResult, Runner, StoredRows, run_here
from solar_pipeline.forecasting.parts import Forecasts, Part, assemble, fitted_models, plan_parts
from solar_pipeline.forecasting.policy import final_forecast, own_forecast
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.schema.samples import KEYS, prediction_rows, training_rows
from solar_pipeline.tasks.folds import WARM_UP, Fold
from solar_pipeline.tasks.task import ENSEMBLE, Task
from solar_pipeline.tasks.turns import is_read


@dataclass(frozen=True)
class Replay:
    """A backtest's rows. Those of the warm-up fold are included; they are there to learn from."""

    raw: Forecasts  # aligned with `final`
    final: pd.DataFrame  # what the live model would have issued
    by_model: pd.DataFrame  # one row per listed model, seed and sample that it forecast


@dataclass(frozen=True)
class FoldPlan:
    """A fold's fits, and the keys of the rows that they forecast."""

    fold: Fold
    keys: pd.DataFrame
    parts: list[Part]
    fits: list[Fit]


def plan_fold(
    task: Task,
    samples: pd.DataFrame,
    fold: Fold,
    store: Callable[[pd.DataFrame], StoredRows] | None = None,
) -> FoldPlan:
    """`store` takes the fits' rows, so that they need not stay in memory."""
    train, test = fold.split(samples)
    if fold.key != WARM_UP and not test.empty:
        require_history(task, fold, train)
    keys = test[KEYS].reset_index(drop=True)
    if train.empty:
        return FoldPlan(fold, keys, [], [])
    is_kept = is_read(train, len(train), task.max_training_rows, train["target_day"].max())
    train = train if is_kept.all() else train[is_kept]
    parts = plan_parts(task, fitted_models(task, task.listed_models()), train)
    rows = (store(training_rows(train)), store(prediction_rows(test))) if store else (train, test)
    return FoldPlan(fold, keys, parts, [part.fit(task, *rows) for part in parts])


def fit_folds(task: Task, plans: Sequence[FoldPlan], run: Runner) -> list[list[FitResult]]:
    """Each fold's results."""
    models = fitted_models(task, task.listed_models())
    # All folds share the workers, model by model, so that each worker imports few libraries.
    order = sorted(
        (models.index(part.model), number, position)
        for number, plan in enumerate(plans)
        for position, part in enumerate(plan.parts)
    )
    fitted = run([plans[number].fits[at] for _, number, at in order])
    results = {(number, at): result for (_, number, at), result in zip(order, fitted, strict=True)}
    return [[results[n, at] for at in range(len(plan.parts))] for n, plan in enumerate(plans)]


def run_folds(task: Task, plans: Sequence[FoldPlan], run: Runner) -> Iterator[pd.DataFrame]:
    """Each fold's raw forecasts: one row per model, seed and sample."""
    levels = quantile_columns(task.settings.quantiles)
    for plan, results in zip(plans, fit_folds(task, plans, run), strict=True):
        forecasts = [result.forecast for result in results]
        tables = [
            plan.keys.join(pd.DataFrame(values, columns=levels)).assign(model=model, seed=seed)
            for (model, seed), values in assemble(plan.keys, plan.parts, forecasts).items()
        ]
        none = plan.keys.iloc[:0].assign(model="", seed=0)
        yield pd.concat(tables or [none]).assign(fold=plan.fold.key)


def combine_folds(
    task: Task, samples: pd.DataFrame, folds: Sequence[pd.DataFrame], basis: WeatherBasis
) -> Replay:
    """Blend and calibrate the folds' raw forecasts, walking forward in time."""
    rows, raw = _aligned(task, samples, pd.concat(folds, ignore_index=True))
    if (rows["fold"] == WARM_UP).all():
        raise task.empty_backtest_error()
    final, live = final_forecast(task, rows, raw), task.live_model()
    tables = {(ENSEMBLE, task.settings.seeds[0]): final} if live == ENSEMBLE else {}
    for (model, seed), values in raw.items():
        if model == live:
            one_seed = {key: v for key, v in raw.items() if key[0] != live or key[1] == seed}
            tables[model, seed] = final_forecast(task, rows, one_seed)
        elif model in task.listed_models():
            tables[model, seed] = own_forecast(task, rows, model, values)
    labelled = [
        table.dropna(subset="p50").assign(
            model=model, seed=seed, weather_basis=_basis(task, model, basis)
        )
        for (model, seed), table in tables.items()
    ]
    return Replay(raw, final, pd.concat(labelled, ignore_index=True))


def backtest(
    task: Task,
    samples: pd.DataFrame,
    folds: Sequence[Fold],
    basis: WeatherBasis,
    run: Runner = run_here,
) -> Replay:
    """Run and combine folds, without storing them."""
    tables = [next(run_folds(task, [plan_fold(task, samples, fold)], run)) for fold in folds]
    return combine_folds(task, samples, tables, basis)


def require_test_days(task: Task, samples: pd.DataFrame, folds: Sequence[Fold]) -> None:
    """Raise `NoHistoryError` if no sample lies in the folds after the warm-up."""
    start, end = pd.Timestamp(folds[1].start), pd.Timestamp(folds[-1].end)
    if not samples["target_day"].between(start, end).any():
        raise task.empty_backtest_error()


def without_warm_up(table: pd.DataFrame) -> pd.DataFrame:
    """A table's rows without those of the warm-up fold."""
    return table[table["fold"] != WARM_UP].reset_index(drop=True)


def _aligned(
    task: Task, samples: pd.DataFrame, stored: pd.DataFrame
) -> tuple[pd.DataFrame, Forecasts]:
    """The samples that the folds forecast, and each fit's forecast for them."""
    stored = stored.merge(samples[KEYS].reset_index(names="sample"), on=KEYS)
    positions, first, row = np.unique(stored["sample"], return_index=True, return_inverse=True)
    folds = stored["fold"].iloc[first].reset_index(drop=True)
    rows = pd.concat([samples.loc[positions].reset_index(drop=True), folds], axis="columns")
    values = stored.reindex(columns=quantile_columns(task.settings.quantiles)).to_numpy(float)
    raw: Forecasts = {}
    for (model, seed), own in sorted(stored.groupby(["model", "seed"]).indices.items()):
        raw[model, int(seed)] = np.full((len(rows), values.shape[1]), np.nan)
        raw[model, int(seed)][row[own]] = values[own]
    return rows, raw


def _basis(task: Task, model: str, basis: WeatherBasis) -> WeatherBasis:
    return basis if model == ENSEMBLE or task.models[model].uses_weather else "none"


def require_history(task: Task, fold: Fold, train: pd.DataFrame) -> None:
    """Raise `NoHistoryError` if the fold's training rows are too few."""
    days = train.loc[train["is_trained"] & train["actual"].notna(), "target_day"].nunique()
    if days < task.min_training_days:
        raise task.short_history_error(days, fold.start)
