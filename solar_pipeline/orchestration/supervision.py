"""What happens around every run, whether a command, a schedule or the UI started it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.data_dir import exclusive
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.lake.owner import check_owner, claim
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
from solar_pipeline.orchestration.instance import COMMAND_TAG, PROJECT_TAG

_Status = dg.DagsterRunStatus
_UNFINISHED = [_Status.QUEUED, _Status.NOT_STARTED, _Status.STARTING, _Status.STARTED]
_LONGEST_START_S = 600


def project_tag(project: Project) -> str:
    """Tells the project's runs from any others of the instance."""
    return digest_of(str(project.data_dir))


@contextmanager
def writing(project: Project, is_urgent: bool = False) -> Iterator[None]:
    """Hold the data directory, which must be this project's."""
    check_owner(project)
    with exclusive(project, is_urgent), silenced():
        claim(project)
        yield


@contextmanager
def supervised(project: Project, context: dg.OpExecutionContext, job: str) -> Iterator[None]:
    """Around a job: hold the directory, note how it ended, and alert. A command alerts itself."""
    try:
        with alive(project, job, context.run.run_id), writing(project, job == "forecast"):
            _close_dead_runs(project, context.instance)
            try:
                yield
            except BaseException as error:
                is_plain = isinstance(error, UserError | OSError)
                note_outcome(project, job, str(error) if is_plain else repr(error))
                raise
            note_outcome(project, job, None)
    finally:
        if COMMAND_TAG not in context.run.tags:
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
    for record in instance.get_run_records(
        dg.RunsFilter(tags={PROJECT_TAG: project_tag(project)}, statuses=_UNFINISHED[1:])
    ):
        run = record.dagster_run
        is_overdue = time.time() - record.update_timestamp.timestamp() > _LONGEST_START_S
        if run.run_id in killed or (is_overdue and not has_marker(project, run.run_id)):
            instance.report_run_failed(run, KILLED)
    for run_id, job in killed.items():
        bury(project, job, run_id)
