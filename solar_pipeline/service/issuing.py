"""Issuing a forecast and storing it for good."""

import logging
from collections.abc import Collection
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.errors import DamagedFileError, UserError
from solar_pipeline.forecasting.member_log import LIVE_LOG, log_issue, log_rows, read_log
from solar_pipeline.forecasting.policy import Made, made_forecast
from solar_pipeline.forecasting.sample_store import issue_samples
from solar_pipeline.forecasting.totals import totals
from solar_pipeline.lake.partitions import (
    partition_files,
    read_files,
    read_partitions,
    write_partition,
)
from solar_pipeline.schema.flags import WEATHER_MISSING
from solar_pipeline.schema.tables import conform
from solar_pipeline.service.bids import ISSUED_BIDS, issued_bids
from solar_pipeline.service.live_model import LiveModel, serving_version
from solar_pipeline.service.promotion import is_too_old
from solar_pipeline.service.pruning import kept_for
from solar_pipeline.service.reasons import issued_members, issued_reasons
from solar_pipeline.service.registry import read_registry
from solar_pipeline.tasks.assumptions import assumptions_by_row
from solar_pipeline.tasks.task import Task

logger = logging.getLogger(__name__)
ISSUE_TABLES = {
    "forecasts": "The champions' forecasts, with a marked fallback where inputs are missing.",
    "fleet_forecasts": "The fleet's total of each issue.",
    "group_totals": "Each group's total of each issue.",
    "energy_forecasts": "Each plant's energy by day, of each issue.",
    "issued_members": "Each member's own forecast and its weight, of each revision of an issue.",
    "issued_reasons": "What each revision knew, and the steps from a clear day to its energy.",
    ISSUED_BIDS: "Each strategy's bids of each day-ahead issue, if the project has a market.",
    LIVE_LOG: "Each member's own forecast, which later issues are blended and calibrated on.",
}
_TOTAL_TABLES = {"energy": "energy_forecasts", "fleet": "fleet_forecasts", "group": "group_totals"}


def issue(
    task: Task[Project],
    issued_at: pd.Timestamp,
    site_ids: Collection[str] | None = None,
    tables: Collection[str] = tuple(ISSUE_TABLES),
) -> dict[str, pd.DataFrame]:
    """Forecast these sites, or all, from what was available at `issued_at`. Returns rows by table.

    They are stored in these `tables`. Without `forecasts` among them, no stored row is revised.
    """
    explained = issue_samples(task, issued_at, site_ids, explained=True)
    if explained.empty:  # they are all retired
        return {}
    samples = explained.filter(regex="^(?!why_)")
    version = None
    with suppress(UserError):  # a fallback is still owed, and the run goes on to name the registry
        version = serving_version(task, read_registry(task.project, task.name), issued_at)
    model = LiveModel(task, version) if version else None
    if model:
        task = model.task
    name = version.version if version else "untrained"
    logged = read_log(task, name, issued_at)
    raw = model.raw_forecasts(samples) if model else {}
    is_old = version is not None and is_too_old(task, version, issued_at)
    forecast = made_forecast(task, samples, raw, logged.members, is_old)
    final = forecast.final

    made = {_TOTAL_TABLES[kind]: rows for kind, rows in totals(task, final, logged.final).items()}
    basis, by_site = (
        task.weather_bases()[0],
        task.at_resolution(final).assign(model=task.live_model()),
    )
    made["forecasts"] = by_site.assign(  # stored last, so it marks a whole issue
        lacks_weather=by_site["fallback_reason"] == WEATHER_MISSING,
        assumptions=assumptions_by_row(task, by_site, basis),
    )
    labels = {"task": task.name, "model": task.live_model(), "model_version": name}
    partition = f"{task.name}/{issued_at:%Y-%m-%d}"
    for table, rows in made.items():
        seen = np.where(rows["lacks_weather"], "none", basis)
        made[table] = conform(
            table, rows.assign(**labels, weather_basis=seen).reset_index(drop=True)
        )
    failure = None
    try:
        made = issued_bids(task, samples, final, made.get("group_totals")) | made
        _store_reasons(task, explained, forecast, made["forecasts"], partition, tables)
    except (OSError, MemoryError):
        raise
    except Exception as error:  # the forecast is still owed
        failure = error
    for table, rows in made.items():
        if table in tables:
            _append(task.project, table, partition, rows, "forecasts" in tables)
    if LIVE_LOG in tables:
        log_issue(task, log_rows(task, raw, final), kept_for(task))
    if failure:
        raise failure
    return made


def _store_reasons(
    task: Task[Project],
    explained: pd.DataFrame,
    forecast: Made,
    published: pd.DataFrame,
    partition: str,
    tables: Collection[str],
) -> None:
    """Under the revision that the `published` rows have, or are about to get."""
    revision, is_repeat = _revision(task.project, "forecasts", partition, published)
    if not (is_repeat or "forecasts" in tables):  # they would explain rows that are not stored
        return
    explaining = {
        "issued_members": issued_members(task, explained, forecast),
        "issued_reasons": issued_reasons(task, explained, forecast.final),
    }
    for table, rows in explaining.items():
        if table in tables:
            rows = conform(table, rows.assign(task=task.name, revision=revision))
            _attach(task.project, table, partition, rows, is_repeat)


def _revision(project: Project, table: str, partition: str, rows: pd.DataFrame) -> tuple[int, bool]:
    """The number of an issue's rows, and whether they repeat its newest revision."""
    paths = partition_files(project, table, partition)
    if not paths or rows.empty:
        return 1, False
    earlier = read_files(paths, pc.field("issued_at") == rows["issued_at"].iloc[0])
    revision = int(earlier["revision"].max()) if len(earlier) else 0
    newest = earlier[earlier["revision"] == revision].reindex(columns=rows.columns)
    is_repeat = newest.reset_index(drop=True).equals(rows)
    return revision + (not is_repeat), is_repeat


def _append(
    project: Project, table: str, partition: str, rows: pd.DataFrame, may_revise: bool
) -> None:
    """Add an issue's rows as a new revision, unless they repeat its newest one."""
    revision, is_repeat = _revision(project, table, partition, rows)
    if len(rows) and (may_revise or revision == 1) and not is_repeat:
        rows = conform(table, rows.assign(created_at=clock.now(), revision=revision))
        stored = read_partitions(project, table, partition)
        write_partition(project, table, pd.concat([stored, rows]), partition)


def _attach(
    project: Project, table: str, partition: str, rows: pd.DataFrame, is_repeat: bool
) -> None:
    """Store what explains a revision, once. What a killed run left under its number is replaced."""
    if rows.empty:
        return
    try:
        stored = read_partitions(project, table, partition)
    except DamagedFileError as error:  # the forecast is still owed
        logger.warning("%s", error)
        return
    first = rows.iloc[0]
    is_same = (stored["issued_at"] == first["issued_at"]) & (
        stored["revision"] == first["revision"]
    )
    if not (is_repeat and is_same.any()):
        write_partition(project, table, pd.concat([stored[~is_same], rows]), partition)
