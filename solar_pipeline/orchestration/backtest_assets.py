"""Backtest assets: each task's fits, partitioned by fold, and their combined results."""

import logging
from collections.abc import Iterator
from typing import Any

import dagster as dg
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq

from solar_pipeline.backtest.stored import (
    drop_folds,
    has_folds,
    missing_models,
    store_backtests,
    store_folds,
    task_folds,
)
from solar_pipeline.config.project import Project
from solar_pipeline.errors import NoHistoryError
from solar_pipeline.lake.locks import give_way
from solar_pipeline.lake.partitions import read_files
from solar_pipeline.monitoring.journal import note
from solar_pipeline.orchestration.instance import COMMAND_TAG
from solar_pipeline.orchestration.preparation_assets import clean_inputs
from solar_pipeline.orchestration.previews import plot
from solar_pipeline.orchestration.results import check_result, only_selected, table_result
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.tasks.task import Task

logger = logging.getLogger(__name__)
GROUP = "backtests"
RESULTS = {
    "backtests": "Every fold's forecasts, blended and calibrated on earlier folds alone.",
    "fleet_backtests": "The fleet's total, calibrated on earlier totals.",
    "group_backtests": "Each group's total, calibrated likewise.",
    "energy_backtests": "Each day's energy, calibrated on earlier days.",
    "comparisons": "Significance tests between the models.",
}


def backtest_assets(project: Project) -> list[dg.AssetsDefinition]:
    """One partitioned asset per task, and the results of all."""
    tasks = configured_tasks(project)
    return [*map(_folds, tasks), _results(project, tasks)]


def _folds(task: Task) -> dg.AssetsDefinition:
    folds = task_folds(task)
    possible = dg.AssetCheckSpec("history_allows_a_backtest", asset=f"{task.name}_folds")

    @dg.asset(
        name=f"{task.name}_folds",
        description="Raw forecasts of models fitted on what was known at each fold's first issue.",
        # A backfill from the UI reaches only partitioned assets that are directly linked.
        deps=[
            dg.AssetDep(f"raw_{task.target_role}", partition_mapping=dg.AllPartitionMapping()),
            *clean_inputs(task.project),
        ],
        group_name=GROUP,
        partitions_def=dg.StaticPartitionsDefinition([fold.key for fold in folds]),
        backfill_policy=dg.BackfillPolicy.single_run(),
        check_specs=[possible],
    )
    def fold_forecasts(context: dg.AssetExecutionContext) -> Iterator[Any]:
        chosen, reasons = [fold for fold in folds if fold.key in context.partition_keys], []
        try:
            summary = store_folds(task, chosen)
        except NoHistoryError as error:
            if context.run.tags.get(COMMAND_TAG) == "backtest":
                raise
            drop_folds(task)
            summary, reasons = pd.DataFrame({"rows": []}), [error]
            logger.warning("%s", task.skipped_backtest_note())
        count = int(summary["rows"].sum())
        yield table_result(task.project, f"{task.name}_folds", summary, count=count)
        yield check_result(possible, reasons, is_error=task.settings.backtest.is_dated)

    return fold_forecasts


def _results(project: Project, tasks: list[Task]) -> dg.AssetsDefinition:
    complete = dg.AssetCheckSpec("every_model_gave_forecasts", asset="backtests")
    folds = [f"{task.name}_folds" for task in tasks] or clean_inputs(project)
    specs = [
        dg.AssetSpec(name, description=text, deps=folds if name == "backtests" else ["backtests"])
        for name, text in RESULTS.items()
    ]

    @dg.multi_asset(specs=specs, check_specs=[complete], group_name=GROUP, can_subset=True)
    def backtest_results(context: dg.AssetExecutionContext) -> Iterator[Any]:
        yield from only_selected(context, results())

    def results() -> Iterator[Any]:
        give_way(project)
        logger.info("Blending and calibrating the backtests")
        stored = store_backtests(project)
        live = {task.name: task.live_model() for task in tasks}
        for name, paths in stored.items():
            shown = pd.DataFrame()
            if paths:
                is_live = pc.field("model") == live[paths[0].stem]
                shown = read_files(paths[:1], is_live if name == "backtests" else None)
            count = sum(pq.read_metadata(path).num_rows for path in paths)
            yield table_result(project, name, shown, plot(name, shown), count)
        missing = {
            f"{task.name} {model}": (
                f"{task.name}: {model} gave no backtest forecast; the run's log says why"
            )
            for task in filter(has_folds, tasks)
            for model in missing_models(task, stored["backtests"])
        }
        note(project, "backtest", missing)
        for message in missing.values():
            logger.warning("%s", message)
        yield check_result(complete, missing.values())

    return backtest_results
