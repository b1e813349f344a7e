"""The backtester over the lake: folds in, the tables that dbt scores out."""

import logging
import shutil
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.backtest.walk_forward import (
    FoldPlan,
    Replay,
    combine_folds,
    plan_fold,
    run_folds,
    without_warm_up,
)
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.forecasting.member_log import log_backtest, log_rows
from solar_pipeline.forecasting.sample_store import past_samples
from solar_pipeline.forecasting.shelf import Shelf, shelf
from solar_pipeline.forecasting.totals import totals
from solar_pipeline.lake.partitions import (
    partition_files,
    partition_path,
    read_files,
    write_partition,
)
from solar_pipeline.memory import give_back
from solar_pipeline.schema.tables import conform
from solar_pipeline.sources.ingestion import data_spans
from solar_pipeline.tasks.assumptions import as_text, assumptions, assumptions_by_row
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.tasks.folds import Fold, plan_folds
from solar_pipeline.tasks.task import Days, Task
from solar_pipeline.workers import has_helpers, map_all, release_workers

logger = logging.getLogger(__name__)
_TABLES = ("backtests", "fleet_backtests", "group_backtests", "energy_backtests", "comparisons")


def task_folds(task: Task) -> list[Fold]:
    """The task's folds, known from the project file and its sources before any ingestion."""
    span = data_spans(task.project).get(task.target_role, (clock.now(),) * 2)
    first, last = (time.tz_convert(task.project.zone).date() for time in span)
    return plan_folds(task.settings.backtest, first, last)


def store_folds(task: Task, folds: Sequence[Fold]) -> pd.DataFrame:
    """Fit and store these folds. Returns a summary of each."""
    _remove_old_folds(task)
    summary = []
    for basis in task.weather_bases():
        with shelf(task.project) as rack:
            tables = run_folds(task, _plans(task, basis, folds, rack))
            for fold, table in zip(folds, tables, strict=True):
                write_partition(task.project, f"{task.name}_folds", table, f"{basis}/{fold.key}")
                rows = int(max(table.groupby(["model", "seed"]).size(), default=0))
                summary.append((fold.key, basis, fold.start, fold.end, rows))
    return pd.DataFrame(summary, columns=["fold", "weather_basis", "start", "end", "rows"])


def drop_folds(task: Task) -> None:
    """Leave the task without a backtest, and without the results of an earlier one."""
    if has_folds(task):
        _write_results(task, {table: [] for table in _TABLES})
    for path in partition_files(task.project, f"{task.name}_folds", "*/*"):
        path.unlink()


def has_folds(task: Task) -> bool:
    """Whether there is a backtest to combine."""
    return bool(partition_files(task.project, f"{task.name}_folds", "*/*"))


def store_backtests(project: Project) -> dict[str, list[Path]]:
    """Blend and calibrate every task's stored folds, and replace its results.

    Returns each table's files that have rows.
    """
    tasks = configured_tasks(project)
    if len(tasks) < 2:
        release_workers()  # they would sit idle through the step that needs the most memory
    filled = map_all(project, _store_results, tasks, inline=not has_helpers(), is_local=True)
    return {
        table: [
            partition_path(project, table, task.name)
            for task, own in zip(tasks, filled, strict=True)
            if table in own
        ]
        for table in _TABLES
    }


def _store_results(task: Task) -> set[str]:
    return _write_results(task, _results(task))


def _write_results(task: Task, results: dict[str, list[pd.DataFrame]]) -> set[str]:
    """Returns the tables that have rows."""
    filled = set()
    for table, frames in results.items():
        rows = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
        if table == "comparisons":
            rows = rows.drop_duplicates()
        write_partition(task.project, table, rows.assign(task=task.name), task.name)
        if len(rows):
            filled.add(table)
    return filled


def missing_models(task: Task, backtests: list[Path]) -> list[str]:
    """Listed models that gave no forecast at all."""
    own = [path for path in backtests if path.stem == task.name]
    present = set(read_files(own, columns=["model"])["model"].unique()) if own else set()
    return [name for name in task.listed_models() if name not in present]


def _remove_old_folds(task: Task) -> None:
    """Without a fixed test period, the folds move on with the data."""
    current = {(basis, fold.key) for basis in task.weather_bases() for fold in task_folds(task)}
    for path in partition_files(task.project, f"{task.name}_folds", "*/*"):
        if (path.parent.name, path.stem) not in current:
            path.unlink()
    for folder in _cache(task).glob("*/*"):
        if (folder.parent.name, folder.name) not in current:
            shutil.rmtree(folder)


def _cache(task: Task) -> Path:
    return task.project.data_dir / "cache" / task.name


def _plans(task: Task, basis: WeatherBasis, folds: Sequence[Fold], rack: Shelf) -> list[FoldPlan]:
    """The samples are let go on return, before the fits need the memory."""
    samples = past_samples(task, basis, _tested_days(task))
    scored = task_folds(task)[1:]  # the first is the warm-up
    start, end = pd.Timestamp(scored[0].start), pd.Timestamp(scored[-1].end)
    if not samples["target_day"].between(start, end).any():
        raise task.empty_backtest_error()
    plans = [plan_fold(task, samples, fold, rack, _cache(task) / basis) for fold in folds]
    for fold in folds:
        logger.info("%s: fold %s, %s to %s", task.name, fold.key, fold.start, fold.end)
    return plans


def _tested_days(task: Task) -> Days:
    folds = task_folds(task)
    return folds[0].start, folds[-1].end


def _results(task: Task) -> dict[str, list[pd.DataFrame]]:
    """Each table's rows on every weather basis; nothing, if the task's folds have not been run."""
    from solar_pipeline.backtest.comparisons import compare_models  # scipy.stats is slow to import

    results: dict[str, list[pd.DataFrame]] = {table: [] for table in _TABLES}
    baselines = [name for name, spec in task.models.items() if spec.is_baseline]
    for basis in task.weather_bases():
        if (replay := _replay(task, basis)) is None:
            return {}
        for kind, total in totals(task, replay.final, replay.final).items():
            labelled = without_warm_up(total).assign(model=task.live_model(), weather_basis=basis)
            results[f"{kind}_backtests"].append(labelled)
        is_first = basis == task.weather_bases()[0]
        if is_first:
            log_backtest(task, log_rows(task, replay.raw, replay.final))
        table = without_warm_up(replay.by_model)
        del replay  # at 1-minute steps, each copy of these rows takes hundreds of megabytes
        give_back()
        tests = compare_models(table)
        pairs = zip(tests["model_a"], tests["model_b"], strict=True)
        tests["assumptions"] = [as_text(assumptions(task, pair, basis).values()) for pair in pairs]
        results["comparisons"].append(tests)
        if not is_first:  # a model that uses no weather is the same on every basis
            table = table[table["weather_basis"] == basis]
        table = table.assign(is_baseline=table["model"].isin(baselines))
        table["assumptions"] = assumptions_by_row(task, table, basis)
        results["backtests"].append(conform("backtests", table))
    return results


def _replay(task: Task, basis: WeatherBasis) -> Replay | None:
    names = [f"{basis}/{fold.key}" for fold in task_folds(task)]
    paths = [partition_path(task.project, f"{task.name}_folds", name) for name in names]
    if not (folds := [pd.read_parquet(path) for path in paths if path.exists()]):
        return None
    days = _tested_days(task)
    samples = past_samples(task, basis, days, since=pd.Timestamp(days[0]))
    return combine_folds(task, samples, folds, basis)
