"""Schedules and sensors. They start with the daemon, in the project's zone."""

import hashlib
from datetime import date, datetime, time, timedelta
from typing import Any

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.orchestration.instance import COMMAND_TAG
from solar_pipeline.orchestration.jobs import issue_config, partition_range
from solar_pipeline.orchestration.source_assets import month_keys
from solar_pipeline.orchestration.webhook import notify
from solar_pipeline.service.issue_times import DUE, MISSED
from solar_pipeline.sources.ingestion import local_files, table_sources
from solar_pipeline.tasks.task import configured_tasks

_RECENT_MONTHS = 2
_WEATHER_LEAD = timedelta(minutes=20)
_UNFINISHED = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]


def schedules(project: Project) -> list[dg.ScheduleDefinition]:
    """Nightly retraining, the daily forecast, and hourly ones for the short-range tasks."""
    nightly = _daily(project.operations.nightly_time)
    found = [_schedule(project, "nightly_retrain", "nightly", nightly, issue_config(MISSED), 0)]
    if project.day_ahead:
        at, config = project.day_ahead.issue_time, issue_config(DUE, ["day_ahead"])
        found.append(_schedule(project, "daily_forecast", "forecast", _daily(at), config))
        if any(s.path is None and "weather_forecast" in s.roles for s in project.sources):
            # A run first fetched after the issue time is not available at it.
            before = (datetime.combine(date.max, at) - _WEATHER_LEAD).time()
            found.append(_schedule(project, "weather_before_issue", "prepare", _daily(before), {}))
    if hourly := [task.name for task in configured_tasks(project) if task.name != "day_ahead"]:
        config = issue_config(DUE, hourly)
        found.append(_schedule(project, "hourly_forecast", "forecast", "5 * * * *", config))
    return found


def sensors(project: Project) -> list[dg.SensorDefinition]:
    """Ingestion of new files, and the webhook for runs that fail."""
    running = dg.DefaultSensorStatus.RUNNING

    @dg.sensor(job_name="ingest", minimum_interval_seconds=60, default_status=running)
    def new_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Ingests when a source's files have changed since the last look."""
        state = _files_state(project)
        if context.instance.get_runs_count(dg.RunsFilter(job_name="ingest", statuses=_UNFINISHED)):
            return dg.SkipReason("An ingestion is under way")
        seen = context.cursor
        context.update_cursor(state)
        if seen in (None, state):
            return dg.SkipReason("No file has changed")
        return dg.RunRequest(tags=partition_range(month_keys(project)))

    @dg.run_failure_sensor(default_status=running)
    def failure_webhook(context: dg.RunFailureSensorContext) -> None:
        """Posts failed runs to the webhook. Commands post their own, as no daemon may be up."""
        run = context.dagster_run
        if COMMAND_TAG not in run.tags:
            notify(project, f"The {run.job_name} run failed: {context.failure_event.message}")

    return [new_files, failure_webhook]


def _daily(at: time) -> str:
    return f"{at.minute} {at.hour} * * *"


def _schedule(
    project: Project,
    name: str,
    job: str,
    cron: str,
    config: dict[str, Any],
    months: int = _RECENT_MONTHS,
) -> dg.ScheduleDefinition:
    """A schedule that ingests the last few `months`, or with 0 all of them."""

    def request(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        return dg.RunRequest(run_config=config, tags=partition_range(month_keys(project)[-months:]))

    return dg.ScheduleDefinition(
        name=name,
        job_name=job,
        cron_schedule=cron,
        execution_timezone=project.zone,
        execution_fn=request,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )


def _files_state(project: Project) -> str:
    sources = [source for source in table_sources(project) if source.path]
    files = [(raw.name, raw.path.stat()) for s in sources for raw in local_files(project, s)]
    state = [(name, stat.st_size, stat.st_mtime_ns) for name, stat in files]
    return hashlib.sha256(repr(state).encode()).hexdigest()
