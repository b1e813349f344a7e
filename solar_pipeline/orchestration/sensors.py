"""Sensors. They start with the daemon."""

import dagster as dg
import pandas as pd

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.stores import is_url
from solar_pipeline.errors import ProviderError
from solar_pipeline.lake.data_dir import upgrade
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.monitoring.alerts import send_alerts
from solar_pipeline.monitoring.journal import noted, noted_under
from solar_pipeline.monitoring.runs import SERVICE_JOBS, failure_message, note_outcome
from solar_pipeline.monitoring.status import read_status
from solar_pipeline.monitoring.webhook import notify
from solar_pipeline.orchestration.instance import COMMAND_TAG, PROJECT_TAG
from solar_pipeline.orchestration.jobs import job_config
from solar_pipeline.orchestration.names import Names
from solar_pipeline.orchestration.supervision import is_under_way, project_tag
from solar_pipeline.outputs.delivery import is_behind
from solar_pipeline.service.issue_times import DUE
from solar_pipeline.sources.ingestion import kept_state, survey
from solar_pipeline.sources.stores.polling import glance_at_stores

_STORE_RETRY_EVERY = "5min"
_RETRY_EVERY, _RETRY_FOR = "30min", pd.Timedelta(hours=6)


def sensors(project: Project, names: Names) -> list[dg.SensorDefinition]:
    """Ingestion of new files, and the watch for what no run reports."""
    running = dg.DefaultSensorStatus.RUNNING
    ingest, forecast = names.of("ingest"), names.of("forecast")

    @dg.sensor(
        ingest, name=names.of("new_files"), minimum_interval_seconds=60, default_status=running
    )
    def new_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Keeps new files and rows as soon as it sees them, and then has them ingested.

        While a store is down, or an output is behind, it has that tried again.
        """
        upgrade(project)
        # A store that is down is left to a run, whose end closes the connections that hang.
        is_down = any(
            is_url(s.path) and s.id in noted_under(project, "provider") for s in project.sources
        )
        unanswered = {} if is_down else glance_at_stores(project)
        errors = [*unanswered.values(), *survey(project)]
        if is_under_way(project, context.instance, ingest):
            return dg.SkipReason("An ingestion is under way")
        seen, state = context.cursor, digest_of(kept_state(project), list(map(str, errors)))
        is_down |= any(isinstance(error, ProviderError) for error in unanswered.values())
        if is_owed := is_down or is_behind(project):
            state += str(clock.now().floor(_STORE_RETRY_EVERY))
        context.update_cursor(state)
        if seen == state or (seen is None and not is_owed):
            return dg.SkipReason("No file has changed")
        return dg.RunRequest(run_config=job_config(recent_only=True))

    @dg.sensor(
        forecast, name=names.of("watchdog"), minimum_interval_seconds=300, default_status=running
    )
    def watchdog(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Alerts to what time alone brings about, and tries a missed day-ahead issue again."""
        is_forecasting = is_under_way(project, context.instance, forecast)
        send_alerts(project)
        if is_forecasting or not _has_just_missed_an_issue(project):
            return dg.SkipReason("No issue is to be tried again")
        return dg.RunRequest(
            run_key=str(clock.now().floor(_RETRY_EVERY)),
            run_config=job_config(issue_time=DUE, tasks=["day_ahead"]),
        )

    @dg.run_failure_sensor(name=names.of("failure_webhook"), default_status=running)
    def failure_webhook(context: dg.RunFailureSensorContext) -> None:
        """Reports failed runs, even one that never started. Commands report their own."""
        run, cause = context.dagster_run, context.failure_event.message or "see its log"
        if COMMAND_TAG in run.tags:
            return
        job = next((name for name in SERVICE_JOBS if names.of(name) == run.job_name), None)
        if job is None and run.tags.get(PROJECT_TAG) == project_tag(project):
            notify(project, failure_message(run.job_name, cause))
        elif job and not context.get_step_failure_events():  # or else the run has noted it
            [newest] = context.instance.get_run_ids(dg.RunsFilter(job_name=run.job_name), limit=1)
            if newest == run.run_id and f"run:{job}" not in noted(project):
                note_outcome(project, job, cause)
        send_alerts(project)

    return [new_files, watchdog, failure_webhook]


def _has_just_missed_an_issue(project: Project) -> bool:
    """A project whose last issue was a replay is no running service, and is left alone."""
    return project.day_ahead is not None and any(
        task.overdue_since and clock.now() - task.overdue_since < _RETRY_FOR and not task.is_replay
        for task in read_status(project).tasks
        if task.task == "day_ahead"
    )
