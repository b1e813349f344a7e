"""Running jobs from a command or a notebook, in the project's instance, so they show in the UI."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.errors import TablesFailedError, UserError
from solar_pipeline.lake.owner import check_owner
from solar_pipeline.library_logs import silenced
from solar_pipeline.monitoring.alerts import send_alerts
from solar_pipeline.monitoring.journal import noted
from solar_pipeline.monitoring.webhook import notify
from solar_pipeline.orchestration.instance import COMMAND_TAG, LOCATION, QUIET, instance_home
from solar_pipeline.orchestration.jobs import STEP, job_config, project_job
from solar_pipeline.orchestration.names import Names
from solar_pipeline.tables.jobs import JOBS

# A job's page lists the runs that name its code location.
_ORIGIN = {".dagster/repository": f"__repository__@{LOCATION}"}


def launch(project: Project, job: str, command: str | None = None, /, **config: object) -> Any:
    """Run a job, and return its result. What its checks found wrong is raised once it is done."""
    for name in ("dagster", "dagster.builtin", "alembic"):
        logging.getLogger(name).propagate = False
    check_owner(project)
    tags = {COMMAND_TAG: command or job, **_ORIGIN}
    with _reporting(project, job, command or job), silenced(), _open_instance(project) as instance:
        definition = project_job(project, job, Names())
        run = definition.execute_in_process(QUIET | job_config(**config), instance, tags=tags)
    result = run.output_for_node(STEP)
    if job in JOBS and result:
        raise TablesFailedError("\n".join(result))
    return result


@contextmanager
def _reporting(project: Project, job: str, command: str) -> Iterator[None]:
    """Post a failure that the alerts do not have, and then send those."""
    try:
        yield
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except Exception as error:
        if not (isinstance(error, TablesFailedError) or f"run:{job}" in noted(project)):
            notify(project, f"`{command}` failed: {error}")
        raise
    finally:
        send_alerts(project)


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
