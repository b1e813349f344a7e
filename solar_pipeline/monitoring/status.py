"""The service's health at one moment. Reading it waits for no run, and changes no data."""

import shutil
from contextlib import nullcontext
from datetime import date, datetime

from duckdb import DuckDBPyConnection
from pydantic import BaseModel

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.monitoring.champions import ChampionStatus, champion_status
from solar_pipeline.monitoring.events import event_problems
from solar_pipeline.monitoring.issues import IssueStatus, issue_status
from solar_pipeline.monitoring.journal import Problems, noted
from solar_pipeline.monitoring.runs import KILLED, SERVICE_JOBS, failure_message, killed_runs
from solar_pipeline.monitoring.sensors import sensor_problems
from solar_pipeline.monitoring.sources import SourceStatus, source_problems, source_statuses
from solar_pipeline.schema.flags import NEW_SITE
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.warehouse.reading import open_warehouse, warehouse_path

_SPARE_BYTES = 100_000_000


class TaskStatus(IssueStatus):
    """A task's issues, and the version that makes them."""

    task: str
    champion: ChampionStatus | None


class Status(BaseModel):
    """`problems` holds whatever needs a person, under keys that last as long as it does."""

    project: str
    at: datetime
    is_healthy: bool
    problems: Problems
    sources: list[SourceStatus]
    tasks: list[TaskStatus]
    retired: dict[str, date]


def read_status(project: Project) -> Status:
    """From the journal, the ledgers, the registry, the clean series and the warehouse."""
    with open_warehouse(project) if warehouse_path(project).exists() else nullcontext() as db:
        return status_from(project, db)


def status_from(project: Project, db: DuckDBPyConnection | None) -> Status:
    """`read_status`, with the warehouse already open if there is one."""
    now, sources, tasks = clock.now(), source_statuses(project), []
    problems = _disk_problems(project) | _run_problems(project) | source_problems(sources)
    problems |= sensor_problems(project)
    for task in configured_tasks(project):
        champion, of_champion = champion_status(task)
        issues, of_issues = issue_status(task, db)
        tasks.append(TaskStatus(task=task.name, champion=champion, **dict(issues)))
        if champion is None and list(issues.fallbacks) == [NEW_SITE]:
            del of_champion[f"champion:{task.name}"]  # there is nothing to train on yet
        problems |= of_champion | of_issues
    problems |= event_problems(project, db) if db else {}
    return Status(
        project=project.name,
        at=now,
        is_healthy=not problems,
        problems=problems,
        sources=sources,
        tasks=tasks,
        retired={
            s.id: s.retired_on for s in project.sites if s.retired_on and s.is_retired_at(now)
        },
    )


def _run_problems(project: Project) -> Problems:
    killed = [job for job in killed_runs(project).values() if job in SERVICE_JOBS]
    return noted(project) | {f"run:{job}": failure_message(job, KILLED) for job in killed}


def _disk_problems(project: Project) -> Problems:
    """A publish writes a whole new warehouse beside the old one, and dbt has its own copy."""
    if not project.data_dir.exists():
        return {}
    path, free = warehouse_path(project), shutil.disk_usage(project.data_dir).free
    needed = _SPARE_BYTES + (2 * path.stat().st_size if path.exists() else 0)
    message = f"The disk has {free / 1e6:.0f} MB left, and a run may need {needed / 1e6:.0f}"
    return {"disk": message} if free < needed else {}
