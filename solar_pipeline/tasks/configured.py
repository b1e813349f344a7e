"""The tasks that a project file asks for."""

import importlib

from solar_pipeline.config.settings import Settings
from solar_pipeline.errors import UserError
from solar_pipeline.tasks.task import Task

# Imported on first use, as the irradiance task needs slow libraries that plants do not.
_CLASSES = {
    "day_ahead": ("plant_power.day_ahead", "DayAheadTask"),
    "intraday": ("plant_power.intraday", "IntradayTask"),
    "nowcast": ("irradiance.task", "NowcastTask"),
}


def load_task(project: Settings, name: str) -> Task[Settings]:
    """The named task, which the project must configure."""
    if name not in _CLASSES or getattr(project, name) is None:
        raise UserError(f"{project.origin}: there is no [{name}] section; add one to use that task")
    module, attribute = _CLASSES[name]
    task: Task = getattr(importlib.import_module(f"{__package__}.{module}"), attribute)(project)
    return task


def configured_tasks(project: Settings) -> list[Task[Settings]]:
    """The tasks that have a section in the project file."""
    return [load_task(project, name) for name in _CLASSES if getattr(project, name) is not None]


def required_tasks(project: Settings) -> list[Task[Settings]]:
    """The configured tasks, for a command that needs at least one."""
    if tasks := configured_tasks(project):
        return tasks
    raise UserError(
        f"{project.origin}: there is nothing to forecast; "
        "add a [day_ahead], [intraday] or [nowcast] section"
    )
