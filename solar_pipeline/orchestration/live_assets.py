"""Assets of the live service: training, forecasting, and what the forecasts are scored against."""

import logging
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Any

import dagster as dg
import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.locks import give_way
from solar_pipeline.lake.partitions import preview_partitions, read_partitions
from solar_pipeline.monitoring.journal import note
from solar_pipeline.orchestration.preparation_assets import clean_inputs
from solar_pipeline.orchestration.previews import plot
from solar_pipeline.orchestration.results import check_result, only_selected, table_result
from solar_pipeline.orchestration.side_steps import side_step
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.service.issue_times import (
    LATEST,
    latest_supported,
    nightly_training_time,
    resolve_issues,
)
from solar_pipeline.service.issuing import issue
from solar_pipeline.service.outcomes import store_outcomes
from solar_pipeline.service.retraining import challenge
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.tasks.task import Task

logger = logging.getLogger(__name__)
GROUP = "live"
TOTALS = {
    "fleet_forecasts": "The fleet's total.",
    "group_totals": "Each group's total.",
    "energy_forecasts": "Each plant's energy by day.",
}


class IssueConfig(dg.Config):
    """`issue_time`: latest, now, due, missed, or a time in ISO 8601. No `tasks` means all."""

    issue_time: str = LATEST
    tasks: list[str] | None = None


def live_assets(project: Project) -> list[dg.AssetsDefinition]:
    """The registry, the forecasts and their outcomes."""
    return [_training(project), _forecasts(project), _outcomes(project)]


def _for_each(
    project: Project, topic: str, names: list[str] | None, work: Callable[[Task], object]
) -> list[str]:
    """Work on these tasks or on all, and return the failures: one must not stop the others."""
    failures, tasks = {}, configured_tasks(project)
    known = [task.name for task in tasks]
    if unknown := [name for name in names or () if name not in known]:
        return [f"{unknown[0]!r} is no task of this project; choose from {', '.join(known)}"]
    skipped = [task.name for task in tasks if names and task.name not in names]
    for task in tasks:
        if task.name in skipped:
            continue
        give_way(project)
        try:
            work(task)
        except (OSError, MemoryError):
            raise
        except Exception as error:
            logger.debug("%s failed", task.name, exc_info=True)
            is_plain = isinstance(error, UserError)
            failures[task.name] = str(error) if is_plain else f"{task.name}: {error!r}"
    note(project, topic, failures, unexamined=skipped)
    return list(failures.values())


def _training(project: Project) -> dg.AssetsDefinition:
    trained = dg.AssetCheckSpec("training_ran", asset="model_versions")
    complete = dg.AssetCheckSpec("every_model_was_fitted", asset="model_versions")
    versions = dg.AssetSpec(
        "model_versions",
        deps=[*clean_inputs(project), "backtests"],
        description="Trains a challenger, and promotes it unless it is clearly worse.",
    )
    importances = dg.AssetSpec(
        "importances", deps=["model_versions"], description="What each champion relies on."
    )

    @dg.multi_asset(
        specs=[versions, importances], check_specs=[trained, complete], group_name=GROUP
    )
    def training(context: dg.AssetExecutionContext) -> Iterator[Any]:
        as_of = nightly_training_time if context.job_name == "nightly" else latest_supported
        flawed = []

        def train(task: Task) -> None:
            version = challenge(task, as_of(task))
            if version and version.decision == "failed":
                raise UserError(f"{task.name}: no model could be fitted. {version.error}")
            if version and version.error:
                flawed.append(f"{task.name}: {version.error}")

        failures = _for_each(project, "training", None, train)
        for name in ("model_versions", "importances"):
            rows = read_partitions(project, name).drop(columns="settings", errors="ignore")
            yield table_result(project, name, rows.iloc[::-1])
        yield check_result(trained, failures, is_error=True)
        yield check_result(complete, flawed)

    return training


def _forecasts(project: Project) -> dg.AssetsDefinition:
    issued = dg.AssetCheckSpec("every_task_issued", asset="forecasts")
    regular = dg.AssetCheckSpec("no_site_needed_a_fallback", asset="forecasts")
    daily = dg.FreshnessPolicy.time_window(timedelta(hours=30), warn_window=timedelta(hours=25))
    by_site = dg.AssetSpec(
        "forecasts",
        deps=["model_versions", *clean_inputs(project)],
        description="The champions' forecasts, with a marked fallback where inputs are missing.",
        freshness_policy=daily if configured_tasks(project) else None,
    )
    totals = [
        dg.AssetSpec(name, deps=["forecasts"], description=text) for name, text in TOTALS.items()
    ]

    @dg.multi_asset(
        specs=[by_site, *totals], check_specs=[issued, regular], group_name=GROUP, can_subset=True
    )
    def issuing(context: dg.AssetExecutionContext, config: IssueConfig) -> Iterator[Any]:
        yield from only_selected(context, results(config, with_plot=context.job_name != "forecast"))

    def results(config: IssueConfig, with_plot: bool) -> Iterator[Any]:
        made: list[dict[str, pd.DataFrame]] = []

        def issue_all(task: Task) -> None:
            made.extend(issue(task, *owed) for owed in resolve_issues(task, config.issue_time))

        failures = _for_each(project, "issuing", config.tasks, issue_all)
        tables = {
            name: pd.concat([empty_table(name), *(one[name] for one in made if name in one)])
            for name in ("forecasts", *TOTALS)
        }
        for name, rows in tables.items():
            yield table_result(project, name, rows, plot(name, rows) if with_plot else None)
        causes = tables["forecasts"][["task", "site_id", "fallback_reason"]].dropna()
        fallbacks = [": ".join(cause) for cause in causes.drop_duplicates().itertuples(index=False)]
        yield check_result(issued, failures, is_error=True)
        yield check_result(regular, fallbacks)

    return issuing


def _outcomes(project: Project) -> dg.AssetsDefinition:
    @dg.asset(deps=["forecasts", *clean_inputs(project)], group_name=GROUP)
    def outcomes(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
        """What was measured in the intervals that have been forecast."""
        with side_step(project, context, "outcomes"):
            store_outcomes(project)
        rows, count = preview_partitions(project, "outcomes")
        return table_result(project, "outcomes", rows, count=count)

    return outcomes
