"""The backtester over the lake: folds in, the tables that dbt scores out."""

import logging
from collections.abc import Sequence

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.backtest.comparisons import compare_models
from solar_pipeline.backtest.walk_forward import combine_folds, run_folds
from solar_pipeline.config.project import Project
from solar_pipeline.forecasting.sample_cache import past_samples
from solar_pipeline.lake.partitions import partition_path, write_partition
from solar_pipeline.sources.ingestion import data_spans
from solar_pipeline.tasks.folds import WARM_UP, Fold, plan_folds
from solar_pipeline.tasks.task import TASK_NAMES, Task, load_task

logger = logging.getLogger(__name__)
_TABLES = ("backtests", "fleet_backtests", "comparisons")


def task_folds(task: Task) -> list[Fold]:
    """The task's folds, known from the project file and its sources before any ingestion."""
    span = data_spans(task.project).get(task.target_role, (clock.now(),) * 2)
    first, last = (time.tz_convert(task.project.zone).date() for time in span)
    return plan_folds(task.settings.backtest, first, last)


def store_folds(task: Task, folds: Sequence[Fold]) -> pd.DataFrame:
    """Fit and store these folds. Returns a summary of each."""
    summary = []
    for basis in task.weather_bases():
        samples = past_samples(task, basis)
        cache = task.project.data_dir / "cache" / task.name / basis
        for fold in folds:
            logger.info("%s: fold %s, %s to %s", task.name, fold.key, fold.start, fold.end)
            table = run_folds(task, samples, [fold], cache)[fold.key]
            write_partition(task.project, f"{task.name}_folds", table, f"{basis}/{fold.key}")
            summary.append((fold.key, basis, fold.start, fold.end, len(table)))
    return pd.DataFrame(summary, columns=["fold", "weather_basis", "start", "end", "rows"])


def store_backtests(project: Project) -> dict[str, list[pd.DataFrame]]:
    """Blend and calibrate every task's stored folds, and replace its results."""
    stored: dict[str, list[pd.DataFrame]] = {table: [] for table in _TABLES}
    for name in TASK_NAMES:
        tables = _results(load_task(project, name)) if getattr(project, name) else {}
        for table, frame in tables.items():
            stored[table].append(frame.assign(task=name))
            write_partition(project, table, stored[table][-1], name)
    return stored


def missing_models(task: Task, backtests: list[pd.DataFrame]) -> list[str]:
    """Listed models that gave no forecast at all."""
    present = {m for t in backtests if t["task"].iloc[0] == task.name for m in t["model"].unique()}
    return [name for name in task.listed_models() if name not in present]


def _results(task: Task) -> dict[str, pd.DataFrame]:
    backtests: list[pd.DataFrame] = []
    fleets, comparisons = [], []
    for basis in task.weather_bases():
        names = [f"{basis}/{fold.key}" for fold in task_folds(task)]
        paths = [partition_path(task.project, f"{task.name}_folds", name) for name in names]
        folds = [pd.read_parquet(path) for path in paths if path.exists()]
        if not folds:
            return {}
        table = combine_folds(task, past_samples(task, basis), folds, basis)
        live = table[
            (table["model"] == task.live_model()) & (table["seed"] == task.settings.seeds[0])
        ]
        fleet = task.total(live).assign(model=task.live_model(), weather_basis=basis)
        fleets.append(fleet[fleet["fold"] != WARM_UP] if len(fleet) else fleet)
        table = table[table["fold"] != WARM_UP]
        comparisons.append(compare_models(table))
        # A model that uses no weather is the same on every basis.
        backtests.append(table[table["weather_basis"] == basis] if backtests else table)
    backtest = pd.concat(backtests, ignore_index=True)
    baselines = [name for name, spec in task.models.items() if spec.is_baseline]
    backtest["is_baseline"] = backtest["model"].isin(baselines)
    return {
        "backtests": backtest,
        "fleet_backtests": pd.concat(fleets, ignore_index=True),
        "comparisons": pd.concat(comparisons, ignore_index=True).drop_duplicates(),
    }
