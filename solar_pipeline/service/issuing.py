"""Issuing a forecast and storing it for good."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np
import pandas as pd

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.member_log import LIVE_LOG, log_issue, log_rows, read_log
from solar_pipeline.forecasting.policy import final_forecast
from solar_pipeline.forecasting.sample_store import issue_samples
from solar_pipeline.forecasting.totals import totals
from solar_pipeline.lake.partitions import read_partitions, write_partition
from solar_pipeline.schema.flags import WEATHER_MISSING
from solar_pipeline.schema.tables import conform
from solar_pipeline.service.live_model import LiveModel, serving_version
from solar_pipeline.service.promotion import is_too_old
from solar_pipeline.service.pruning import kept_for
from solar_pipeline.service.registry import read_registry
from solar_pipeline.tasks.assumptions import assumptions_by_row
from solar_pipeline.tasks.task import Task

ISSUE_TABLES = {
    "forecasts": "The champions' forecasts, with a marked fallback where inputs are missing.",
    "fleet_forecasts": "The fleet's total of each issue.",
    "group_totals": "Each group's total of each issue.",
    "energy_forecasts": "Each plant's energy by day, of each issue.",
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
    samples = issue_samples(task, issued_at, site_ids)
    if samples.empty:  # they are all retired
        return {}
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
    final = final_forecast(task, samples, raw, logged.members, is_old)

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
        if table in tables:
            _append(task.project, table, partition, made[table], "forecasts" in tables)
    if LIVE_LOG in tables:
        log_issue(task, log_rows(task, raw, final), kept_for(task))
    return made


def _append(
    project: Project, table: str, partition: str, rows: pd.DataFrame, may_revise: bool
) -> None:
    """Add an issue's rows as a new revision, unless they repeat its newest one."""
    if rows.empty:
        return
    stored = read_partitions(project, table, partition)
    earlier = stored[stored["issued_at"] == rows["issued_at"].iloc[0]]
    revision = earlier["revision"].max() if len(earlier) else 0
    newest = earlier[earlier["revision"] == revision].reindex(columns=rows.columns)
    if (may_revise or earlier.empty) and not newest.reset_index(drop=True).equals(rows):
        rows = conform(table, rows.assign(created_at=clock.now(), revision=revision + 1))
        write_partition(project, table, pd.concat([stored, rows]), partition)
