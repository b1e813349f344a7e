"""Running jobs from a command or a notebook, in the project's instance, so they show in the UI."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.data_dir import exclusive
from solar_pipeline.lake.owner import check_owner
from solar_pipeline.library_logs import silenced
from solar_pipeline.monitoring.alerts import send_alerts
from solar_pipeline.monitoring.journal import noted
from solar_pipeline.monitoring.webhook import notify
from solar_pipeline.orchestration.event_log import connections_kept
from solar_pipeline.orchestration.graph import build_definitions
from solar_pipeline.orchestration.instance import COMMAND_TAG, instance_home
from solar_pipeline.orchestration.jobs import issue_config, new_months, partition_range
from solar_pipeline.workers import release_workers

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class Launcher:
    """Runs a command's jobs one after another, and collects what their checks found wrong."""

    def __init__(self, project: Project, command: str, instance: dg.DagsterInstance) -> None:
        self._project, self._command, self._instance = project, command, instance
        self._definitions = build_definitions(project)
        self.errors: list[str] = []
        self.is_fatal = False
        self.last_job: str | None = None

    def run(self, name: str, issue_time: str | None = None, tasks: list[str] | None = None) -> None:
        """Run a job over all its folds, or over the months with anything new."""
        job, self.last_job = self._definitions.resolve_job_def(name), name
        tags = {COMMAND_TAG: self._command}
        if isinstance(job.partitions_def, dg.TimeWindowPartitionsDefinition):
            tags |= new_months(self._project, recent_only=name == "forecast")
        elif job.partitions_def is not None:
            tags |= partition_range(list(job.partitions_def.get_partition_keys()))
        config: dict[str, Any] = _QUIET | (issue_config(issue_time, tasks) if issue_time else {})
        result = job.execute_in_process(config, self._instance, tags=tags)
        for check in result.get_asset_check_evaluations():
            if not check.passed and check.severity == dg.AssetCheckSeverity.ERROR:
                self.errors.append(check.description or f"The check {check.check_name} failed")
                self.is_fatal |= bool(
                    check.metadata.get("is_fatal", dg.BoolMetadataValue(False)).value
                )

    def run_op(self, name: str, /, **config: object) -> Any:
        """Run a job of one op, and return the op's result."""
        result = self._definitions.resolve_job_def(name).execute_in_process(
            _QUIET | {"ops": {f"{name}_op": {"config": config}}},
            self._instance,
            tags={COMMAND_TAG: self._command},
        )
        return result.output_for_node(f"{name}_op")

    def prepare(self) -> None:
        """Bring the clean series up to date, and stop if none of the input is usable."""
        self.run("prepare")
        if self.is_fatal:
            raise UserError(self.errors.pop())
        # Folds follow the data, and a download's extent is only known now.
        if any(source.path is None for source in self._project.sources):
            self._definitions = build_definitions(self._project)


@contextmanager
def launcher(project: Project, command: str) -> Iterator[Launcher]:
    """Hold the data directory for one command. Errors found on the way are raised at its end."""
    for name in ("dagster", "dagster.builtin", "alembic"):
        logging.getLogger(name).propagate = False
    check_owner(project)
    jobs = None
    try:
        with (
            exclusive(project, is_urgent=command == "forecast"),
            silenced(),
            _open_instance(project) as instance,
            connections_kept(instance),
        ):
            try:
                yield (jobs := Launcher(project, command, instance))
            finally:
                release_workers()
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except Exception as error:
        if not (jobs and f"run:{jobs.last_job}" in noted(project)):  # or else the alerts have it
            notify(project, f"`{command}` failed: {error}")
        if jobs and isinstance(error, UserError):
            raise UserError("\n".join([*jobs.errors, str(error)])) from None
        raise
    finally:
        send_alerts(project)
    if jobs.errors:
        raise UserError("\n".join(jobs.errors))


def _open_instance(project: Project) -> dg.DagsterInstance:
    home = instance_home(project)
    try:
        return dg.DagsterInstance.from_config(str(home))
    except OSError:
        raise
    except Exception as error:
        cause = str(error.__cause__ or error).strip().partition("\n\n")[0]
        cause = cause.rpartition("PostProcessingError: ")[2]  # an unset variable, without the noise
        raise UserError(
            f"{home / 'dagster.yaml'}: Dagster's storage cannot be opened: {cause}\n"
            "For Postgres, see that the server is up, that the `postgres` extra is installed, and "
            "that its address starts with postgresql+psycopg2://"
        ) from error
