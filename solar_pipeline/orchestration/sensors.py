"""Sensors. They start with the daemon."""

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.orchestration.instance import COMMAND_TAG
from solar_pipeline.orchestration.jobs import UNFINISHED, new_months
from solar_pipeline.orchestration.webhook import notify
from solar_pipeline.sources.ingestion import kept_state, survey


def sensors(project: Project) -> list[dg.SensorDefinition]:
    """Ingestion of new files, and the webhook for runs that fail."""
    running = dg.DefaultSensorStatus.RUNNING

    @dg.sensor(job_name="ingest", minimum_interval_seconds=60, default_status=running)
    def new_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Keeps new files as soon as it sees them, and then has them ingested."""
        errors = survey(project)
        if context.instance.get_runs_count(dg.RunsFilter(job_name="ingest", statuses=UNFINISHED)):
            return dg.SkipReason("An ingestion is under way")
        seen, state = context.cursor, digest_of(kept_state(project), list(map(str, errors)))
        context.update_cursor(state)
        if seen in (None, state):
            return dg.SkipReason("No file has changed")
        return dg.RunRequest(tags=new_months(project, recent_only=True))

    @dg.run_failure_sensor(default_status=running)
    def failure_webhook(context: dg.RunFailureSensorContext) -> None:
        """Posts failed runs to the webhook. Commands post their own, as no daemon may be up."""
        run = context.dagster_run
        if COMMAND_TAG not in run.tags:
            notify(project, f"The {run.job_name} run failed: {context.failure_event.message}")

    return [new_files, failure_webhook]
