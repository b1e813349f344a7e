"""Issuing a forecast and storing it for good."""

import logging

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.backtest.walk_forward import forecast_table
from solar_pipeline.config.project import Project
from solar_pipeline.forecasting.sample_cache import current_inputs, past_samples
from solar_pipeline.lake.partitions import read_partitions, write_partition
from solar_pipeline.schema.tables import conform
from solar_pipeline.service.live_model import LiveModel, finish, problem_of
from solar_pipeline.service.registry import Version, read_registry
from solar_pipeline.service.retraining import retrain
from solar_pipeline.tasks.task import Task, configured_tasks

logger = logging.getLogger(__name__)


def issue(task: Task, issued_at: pd.Timestamp) -> dict[str, pd.DataFrame]:
    """Forecast every site from what was available at `issued_at`. Returns the rows by table.

    If no version was trained by then, one is trained now, on that same data.
    """
    basis = task.weather_bases()[0]
    samples = task.samples(current_inputs(task.project), basis, issued_at)
    version, evidence = _version_at(task, issued_at), []
    if version is None:
        forecast, reasons = finish(task, samples, {})
    else:
        model = LiveModel.load(task, version)
        unseen = model.unseen(past_samples(task), issued_at)
        past = model.raw_forecasts(unseen)
        blend = model.blend(unseen, past, issued_at)
        forecast, reasons = finish(model.task, samples, model.raw_forecasts(samples), blend)
        if len(unseen) and task.has_total:
            evidence = [forecast_table(task, unseen, finish(model.task, unseen, past, blend)[0])]

    rows = forecast_table(task, samples, forecast).assign(actual=float("nan"), is_scored=False)
    tables = {"forecasts": rows.assign(is_fallback=reasons.notna(), fallback_reason=reasons)}
    if task.has_total:
        totals = task.total(pd.concat([*evidence, rows], ignore_index=True).assign(fold="live"))
        tables["fleet_forecasts"] = totals[totals["issued_at"] == issued_at]
    labels = {
        "task": task.name,
        "model": task.live_model(),
        "model_version": version.version if version else "untrained",
        "weather_basis": basis,
    }
    partition = f"{task.name}/{issued_at:%Y-%m-%d}"
    for table, frame in tables.items():
        tables[table] = conform(table, frame.assign(**labels)).reset_index(drop=True)
        _append(task.project, table, partition, tables[table])
    return tables


def store_outcomes(project: Project) -> pd.DataFrame:
    """Store what was measured for the intervals that have been forecast, for dbt to score."""
    found = []
    for task in configured_tasks(project):
        keys = read_partitions(project, "forecasts", f"{task.name}/*")[["site_id", "valid_at"]]
        if len(keys):
            history = past_samples(task)
            measured = history.loc[history["is_scored"], ["site_id", "valid_at", "actual"]]
            measured = conform("outcomes", measured).drop_duplicates(["site_id", "valid_at"])
            found.append(measured.merge(keys.drop_duplicates()).assign(task=task.name))
            write_partition(project, "outcomes", found[-1], task.name)
    return pd.concat(found) if found else pd.DataFrame()


def _version_at(task: Task, time: pd.Timestamp) -> Version | None:
    def reigning() -> Version | None:
        return read_registry(task.project, task.name).champion_at(time, problem_of(task))

    if reigning() is None:
        retrain(task, time)
    return reigning()


def _append(project: Project, table: str, partition: str, rows: pd.DataFrame) -> None:
    """Add an issue's rows as a new revision, unless they repeat its newest one."""
    if rows.empty:
        return
    stored = read_partitions(project, table, partition)
    earlier = stored[stored["issued_at"] == rows["issued_at"].iloc[0]]
    revision = earlier["revision"].max() if len(earlier) else 0
    newest = earlier[earlier["revision"] == revision].reindex(columns=rows.columns)
    if not newest.reset_index(drop=True).equals(rows):
        rows = conform(table, rows.assign(created_at=clock.now(), revision=revision + 1))
        write_partition(project, table, pd.concat([stored, rows]), partition)
