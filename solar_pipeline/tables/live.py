"""The live service's stages: the models, the issues, and what those are scored against."""

import functools
import logging
from collections.abc import Mapping, Sequence

import pandas as pd
import pyarrow.compute as pc

from solar_pipeline.cleaning.cluster_tables import SITE_CLUSTERS
from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.member_log import LIVE_LOG
from solar_pipeline.forecasting.parts import fitted_models
from solar_pipeline.forecasting.sample_store import samples_table
from solar_pipeline.lake.partitions import partition_files, read_files
from solar_pipeline.lake.storage import OnDisk, in_lake
from solar_pipeline.lake.table import Check, Table, alone
from solar_pipeline.lake.watermark import Change
from solar_pipeline.monitoring.journal import note, noted_under
from solar_pipeline.service.issue_times import Issue, latest_supported, nightly_training_time
from solar_pipeline.service.issuing import ISSUE_TABLES, issue
from solar_pipeline.service.live_model import serving_version
from solar_pipeline.service.outcomes import store_outcomes
from solar_pipeline.service.registry import read_registry, registry_path
from solar_pipeline.service.registry_tables import store_importances, store_versions
from solar_pipeline.service.retraining import challenge, retrain
from solar_pipeline.tables.backtests import series_of
from solar_pipeline.tables.request import Request
from solar_pipeline.tables.settings import site_settings
from solar_pipeline.tasks.task import Task

logger = logging.getLogger(__name__)


def model_of(task: Task[Project]) -> str:
    """The name of the task's registry and weights."""
    return f"{task.name}_model"


def lacks_champion(task: Task[Project], at: pd.Timestamp) -> bool:
    """Whether no version was trained in time for an issue."""
    return serving_version(task, read_registry(task.project, task.name), at) is None


def model_stage(project: Project, tasks: Sequence[Task], request: Request) -> list[Table]:
    """Each task's model, and the tables that describe them all."""
    described = {
        "model_versions": ("Every trained version, from the registries.", store_versions),
        "importances": ("What each version relies on.", store_importances),
    }
    return [_model(task, request) for task in tasks] + [
        Table(
            name,
            "models",
            text,
            alone(functools.partial(store, project)),
            in_lake(project, name),
            inputs=tuple(map(model_of, tasks)),
        )
        for name, (text, store) in described.items()
    ]


def forecast_stage(project: Project, tasks: Sequence[Task], request: Request) -> list[Table]:
    """The issues, and their outcomes."""
    checks = (
        Check(
            "every_task_issued",
            "Each task's last attempt at an issue succeeded.",
            lambda: noted_under(project, "issuing"),
            is_error=True,
        ),
        Check(
            "no_site_needed_a_fallback",
            "No row of any task's newest issue is marked as a fallback.",
            lambda: {key: key for task in tasks for key in _fallbacks(task)},
        ),
    )
    series = tuple(dict.fromkeys(name for task in tasks for name in series_of(task)))
    build = functools.partial(_issue_all, project, tasks, request)
    tables = [
        Table(
            name,
            "forecasts",
            text,
            build,
            in_lake(project, name, "month", keeps_files=name != LIVE_LOG),  # which is pruned
            inputs=(*map(model_of, tasks), *series, "sky_frames", "member_backtests")
            if name == "forecasts"
            else ("forecasts", *(["raw_price"] if name == "issued_bids" else [])),
            step="issuing",
            look_back_months=4 if name == "forecasts" else 0,
            checks=checks if name == "forecasts" else (),
            is_derived=False,
            tolerates_damage=True,  # a forecast is still owed
        )
        for name, text in ISSUE_TABLES.items()
    ]
    outcomes = Table(
        "outcomes",
        "forecasts",
        "What was measured in the intervals that have been forecast.",
        alone(functools.partial(store_outcomes, project)),
        in_lake(project, "outcomes", "month"),
        inputs=("forecasts", "clean_generation", "clean_station"),
        settings=(site_settings(project), [task.definition() for task in tasks]),
        look_back_months=1,
    )
    return [*tables, outcomes]


def _model(task: Task[Project], request: Request) -> Table:
    project = task.project

    def train(change: Change) -> None:
        if request.training == "if_missing":
            for owed in request.issues_of(task):
                if lacks_champion(task, owed.issued_at):
                    retrain(task, owed.issued_at)
            return
        as_of = nightly_training_time if request.training == "nightly" else latest_supported
        version = challenge(task, as_of(task))
        if version and version.decision == "failed":
            raise UserError(f"{task.name}: no model could be fitted. {version.error}")

    def unfitted() -> dict[str, str]:
        newest = next(reversed(read_registry(project, task.name).versions.values()), None)
        return {task.name: f"{task.name}: {newest.error}"} if newest and newest.error else {}

    is_clustered = task.needs_clusters(fitted_models(task, [task.live_model()]))
    clusters = [SITE_CLUSTERS.name] if is_clustered else []
    # Reading the registry tells whether it was lost.
    storage = OnDisk(project, lambda: [registry_path(project, task.name)], keeps_files=False)
    text = "Every model of the newest version could be fitted."
    return Table(
        model_of(task),
        "models",
        "The registry and its weights. Trains a challenger, and promotes it unless clearly worse.",
        alone(train),
        storage,
        inputs=(samples_table(task), *series_of(task), *clusters, "sky_frames", "member_backtests"),
        checks=(Check("every_model_was_fitted", text, unfitted),),
        is_derived=False,
        current_inputs=(samples_table(task),),
        tolerates_damage=True,
    )


def _issue_all(
    project: Project, tasks: Sequence[Task], request: Request, changes: Mapping[str, Change]
) -> None:
    """One task's failure must not stop the others. Only the selected tables and months are written.

    Without `forecasts`, no issue is made: the other tables get what they lack of the newest one.
    """
    known, failures = [task.name for task in tasks], {}
    if unknown := [name for name in request.tasks or () if name not in known]:
        raise UserError(
            f"{unknown[0]!r} is no task of this project; choose from {', '.join(known)}"
        )
    months = next(iter(changes.values()))
    for task in tasks:
        try:
            issues = request.issues_of(task) if "forecasts" in changes else _newest_issue(task)
            for owed in issues:
                if months.may_write(f"{owed.issued_at:%Y-%m}"):
                    issue(task, *owed, tables=changes.keys())
        except (OSError, MemoryError):
            raise
        except Exception as error:
            logger.debug("%s failed", task.name, exc_info=True)
            is_plain = isinstance(error, UserError)
            failures[task.name] = str(error) if is_plain else f"{task.name}: {error!r}"
    if "forecasts" in changes:
        skipped = [name for name in known if request.tasks and name not in request.tasks]
        note(project, "issuing", failures, unexamined=skipped)
    elif failures:
        raise UserError("\n".join(failures.values()))


def _newest_rows(task: Task[Project], columns: list[str]) -> pd.DataFrame:
    """Those of each site's last revision of its newest issue, among the last day's."""
    paths = partition_files(task.project, "forecasts", f"{task.name}/*")[-1:]
    keys = ["site_id", "issued_at", "revision"]
    if not paths:
        return pd.DataFrame(columns=[*keys, *columns])
    where = pc.field("site_id").isin([site.id for site in task.project.sites])
    rows = read_files(paths, where, [*keys, *columns])
    return rows.merge(rows[keys].drop_duplicates().sort_values(keys).groupby("site_id").tail(1))


def _newest_issue(task: Task[Project]) -> list[Issue]:
    by_time = _newest_rows(task, []).groupby("issued_at")["site_id"].unique()
    return [Issue(time, tuple(site_ids)) for time, site_ids in by_time.items()]


def _fallbacks(task: Task[Project]) -> list[str]:
    marked = _newest_rows(task, ["fallback_reason"]).dropna(subset="fallback_reason")
    causes = marked[["site_id", "fallback_reason"]].drop_duplicates().itertuples(index=False)
    return [f"{task.name}: {site_id}: {reason}" for site_id, reason in causes]
