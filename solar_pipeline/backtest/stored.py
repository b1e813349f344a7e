"""The backtester over the lake: folds in, the tables that dbt scores out."""

import functools
import logging
import shutil
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.backtest.walk_forward import (
    FoldPlan,
    Replay,
    combine_folds,
    fit_folds,
    plan_fold,
    require_history,
    require_test_days,
    without_warm_up,
)
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.errors import NoHistoryError
from solar_pipeline.forecasting.fits import cache_path, run_fits
from solar_pipeline.forecasting.member_log import BACKTEST_LOG, log_backtest, log_rows
from solar_pipeline.forecasting.sample_store import past_samples
from solar_pipeline.forecasting.shared_rows import SharedFolder, shared_folder
from solar_pipeline.forecasting.totals import totals
from solar_pipeline.lake.partitions import (
    keep_only,
    partition_files,
    partition_path,
    read_files,
    table_folder,
    write_partition,
)
from solar_pipeline.lake.watermark import Change
from solar_pipeline.memory import trim_memory
from solar_pipeline.schema.tables import conform
from solar_pipeline.sources.ingestion import data_spans
from solar_pipeline.tasks.assumptions import as_text, assumptions, assumptions_by_row
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.tasks.folds import Fold, plan_folds
from solar_pipeline.tasks.task import Days, Task
from solar_pipeline.workers import has_helpers, map_all, release_workers

logger = logging.getLogger(__name__)


def folds_table(task: Task[Project]) -> str:
    """The table with a file for each fit, at `BASIS/FOLD/DIGEST.parquet`."""
    return f"{task.name}_folds"


def task_folds(task: Task[Project]) -> list[Fold]:
    """The task's folds, known from the project file and its sources before any ingestion."""
    span = data_spans(task.project).get(task.target_role, (clock.now(),) * 2)
    first, last = (time.tz_convert(task.project.zone).date() for time in span)
    return plan_folds(task.settings.backtest, first, last)


def tested_days(task: Task[Project]) -> Days:
    """From the first day of the warm-up to the last of the test period."""
    folds = task_folds(task)
    return folds[0].start, folds[-1].end


def store_folds(task: Task[Project], change: Change) -> None:
    """Run the fits that the selected folds lack. Too short a history leaves no folds at all."""
    every = task_folds(task)
    folds = [fold for fold in every if change.may_write(fold.key)]
    # Without a fixed test period, the folds move on with the data.
    _keep_folds(task, {(basis, fold.key) for basis in task.weather_bases() for fold in every})
    run = functools.partial(run_fits, task.project)
    try:
        for basis in task.weather_bases():
            with shared_folder(task.project) as shared:
                fit_folds(task, _plans(task, basis, folds, shared), run)
    except NoHistoryError:
        _keep_folds(task, set())
        logger.warning("%s", task.skipped_backtest_note())


def backtest_obstacle(task: Task[Project]) -> str | None:
    """Why the task has no folds, if its history is to blame."""
    if _fit_files(task, "*/*"):
        return None
    try:
        samples = _tested_samples(task, task.weather_bases()[0])
        for fold in task_folds(task)[1:]:
            train, test = fold.split(samples)
            if not test.empty:
                require_history(task, fold, train)
    except NoHistoryError as error:
        return str(error)
    return None


def store_results(project: Project, tables: Collection[str]) -> None:
    """Blend and calibrate every task's stored folds, and replace these tables of results."""
    logger.info("Blending and calibrating the backtests")
    tasks = configured_tasks(project)
    if len(tasks) < 2:
        release_workers()  # they would sit idle through the step that needs the most memory
    store = functools.partial(_store_results, set(tables))
    map_all(project, store, tasks, inline=not has_helpers(), is_local=True)
    for table in set(tables) - {BACKTEST_LOG}:
        keep_only(project, table, [task.name for task in tasks])


def missing_models(task: Task[Project]) -> list[str]:
    """Listed models that gave no forecast at all, in a backtest that there was."""
    path = partition_path(task.project, "backtests", task.name)
    if not (path.exists() and _fit_files(task, "*/*")):
        return []
    present = set(read_files([path], columns=["model"])["model"].unique())
    return [name for name in task.listed_models() if name not in present]


def _store_results(tables: set[str], task: Task[Project]) -> None:
    results = _results(task)
    for table in tables:
        rows = pd.concat(results[table], ignore_index=True) if results[table] else pd.DataFrame()
        if table == BACKTEST_LOG:
            log_backtest(task, rows)
            continue
        rows = rows.drop_duplicates() if table == "comparisons" else rows
        write_partition(task.project, table, rows.assign(task=task.name), task.name)


def _keep_folds(task: Task[Project], current: set[tuple[str, str]]) -> None:
    for folder in table_folder(task.project, folds_table(task)).glob("*/*"):
        if (folder.parent.name, folder.name) not in current:
            shutil.rmtree(folder)


def _fit_files(task: Task[Project], fold: str) -> list[Path]:
    return partition_files(task.project, folds_table(task), f"{fold}/*")


def _tested_samples(task: Task[Project], basis: WeatherBasis) -> pd.DataFrame:
    samples = past_samples(task, basis, tested_days(task))
    require_test_days(task, samples, task_folds(task))
    return samples


def _plans(
    task: Task[Project], basis: WeatherBasis, folds: Sequence[Fold], shared: SharedFolder
) -> list[FoldPlan]:
    """The samples are let go on return, before the fits need the memory."""
    samples = _tested_samples(task, basis)
    folder = table_folder(task.project, folds_table(task)) / basis
    plans = [_cached(plan_fold(task, samples, f, shared.put), folder / f.key) for f in folds]
    for fold in folds:
        logger.info("%s: fold %s, %s to %s", task.name, fold.key, fold.start, fold.end)
    return plans


def _cached(plan: FoldPlan, folder: Path) -> FoldPlan:
    """The plan with its results kept in the folder, from which all other fits are removed."""
    for path in set(folder.glob("*.parquet")) - {cache_path(folder, fit) for fit in plan.fits}:
        path.unlink()
    return replace(plan, fits=[replace(fit, cache=folder) for fit in plan.fits])


def _results(task: Task[Project]) -> dict[str, list[pd.DataFrame]]:
    """Each table's rows on every weather basis; nothing, if the task's folds have not been run."""
    from solar_pipeline.backtest.comparisons import compare_models  # scipy.stats is slow to import

    results: dict[str, list[pd.DataFrame]] = defaultdict(list)
    baselines = [name for name, spec in task.models.items() if spec.is_baseline]
    for basis in task.weather_bases():
        if (replay := _replay(task, basis)) is None:
            return defaultdict(list)
        for kind, total in totals(task, replay.final, replay.final).items():
            labelled = without_warm_up(total).assign(model=task.live_model(), weather_basis=basis)
            results[f"{kind}_backtests"].append(labelled)
        is_first = basis == task.weather_bases()[0]
        if is_first:
            results[BACKTEST_LOG].append(log_rows(task, replay.raw, replay.final))
        table = without_warm_up(replay.by_model)
        del replay  # at 1-minute steps, each copy of these rows takes hundreds of megabytes
        trim_memory()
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


def _replay(task: Task[Project], basis: WeatherBasis) -> Replay | None:
    folds = [
        read_files(paths).assign(fold=fold.key)
        for fold in task_folds(task)
        if (paths := _fit_files(task, f"{basis}/{fold.key}"))
    ]
    if not folds:
        return None
    days = tested_days(task)
    samples = past_samples(task, basis, days, since=pd.Timestamp(days[0]))
    return combine_folds(task, samples, folds, basis)
