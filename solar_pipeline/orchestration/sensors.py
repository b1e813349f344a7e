"""Sensors. They start with the daemon."""

import hashlib

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.orchestration.instance import COMMAND_TAG
from solar_pipeline.orchestration.jobs import UNFINISHED, partition_range
from solar_pipeline.orchestration.source_assets import month_keys
from solar_pipeline.orchestration.webhook import notify
from solar_pipeline.sources.ingestion import local_files, table_sources


def sensors(project: Project) -> list[dg.SensorDefinition]:
    """Ingestion of new files, and the webhook for runs that fail."""
    running = dg.DefaultSensorStatus.RUNNING

    @dg.sensor(job_name="ingest", minimum_interval_seconds=60, default_status=running)
    def new_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Ingests when a source's files have changed since the last look."""
        state = _files_state(project)
        if context.instance.get_runs_count(dg.RunsFilter(job_name="ingest", statuses=UNFINISHED)):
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


def _files_state(project: Project) -> str:
    sources = [source for source in table_sources(project) if source.path]
    files = [(raw.name, raw.path.stat()) for s in sources for raw in local_files(project, s)]
    state = [(name, stat.st_size, stat.st_mtime_ns) for name, stat in files]
    return hashlib.sha256(repr(state).encode()).hexdigest()
