"""What happens around every run, whether a command, a schedule or the UI started it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.lake.data_dir import exclusive
from solar_pipeline.library_logs import silenced
from solar_pipeline.monitoring.alerts import send_alerts
from solar_pipeline.monitoring.runs import (
    KILLED,
    alive,
    bury,
    has_marker,
    killed_runs,
    note_outcome,
)
from solar_pipeline.orchestration.event_log import connections_kept
from solar_pipeline.orchestration.instance import COMMAND_TAG
from solar_pipeline.orchestration.run_history import prune_runs

_Status = dg.DagsterRunStatus
_UNFINISHED = [_Status.QUEUED, _Status.NOT_STARTED, _Status.STARTING, _Status.STARTED]
_LONGEST_START_S = 600
_USER_ERROR = "solar_pipeline.errors.UserError: "


@contextmanager
def supervised(
    project: Project, instance: dg.DagsterInstance, run: dg.DagsterRun
) -> Iterator[None]:
    """Hold the data directory, note how the run ended, and alert. A command alerts at its end."""
    try:
        with (
            alive(project, run.job_name, run.run_id),
            exclusive(project, is_urgent=run.job_name == "forecast"),
            silenced(),
            connections_kept(instance),
        ):
            _close_dead_runs(project, instance)
            yield
            note_outcome(project, run.job_name, _failure(instance, run))
            prune_runs(project, instance, run.job_name)
    finally:
        if COMMAND_TAG not in run.tags:
            send_alerts(project)


def is_under_way(
    project: Project,
    instance: dg.DagsterInstance,
    job: str | None = None,
    tags: dict[str, str] | None = None,
) -> bool:
    """Whether such a run is waiting or working. One that was killed does not count."""
    _close_dead_runs(project, instance)
    return bool(
        instance.get_runs_count(dg.RunsFilter(job_name=job, tags=tags, statuses=_UNFINISHED))
    )


def _close_dead_runs(project: Project, instance: dg.DagsterInstance) -> None:
    killed = killed_runs(project)
    for record in instance.get_run_records(dg.RunsFilter(statuses=_UNFINISHED[1:])):
        run = record.dagster_run
        is_overdue = time.time() - record.update_timestamp.timestamp() > _LONGEST_START_S
        if run.run_id in killed or (is_overdue and not has_marker(project, run.run_id)):
            instance.report_run_failed(run, KILLED)
    for run_id, job in killed.items():
        bury(project, job, run_id)


def _failure(instance: dg.DagsterInstance, run: dg.DagsterRun) -> str | None:
    """The message of the first error, without Dagster's wrapping."""
    for entry in instance.all_logs(run.run_id, of_type=dg.DagsterEventType.STEP_FAILURE):
        error = entry.get_dagster_event().step_failure_data.error
        if error is None:
            return str(entry.message)
        return (error.cause or error).message.strip().removeprefix(_USER_ERROR)
    return None
