"""The `export` command: an issue's forecast, its bids or its scenarios as a file."""

from argparse import Namespace

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.service.issue_times import parse_issue_time
from solar_pipeline.tasks.configured import required_tasks
from solar_pipeline.warehouse.export import (
    check_suffix,
    export_forecasts,
    read_bids,
    write_forecasts,
)
from solar_pipeline.warehouse.scenarios import read_scenarios


def export_rows(project: Project, arguments: Namespace) -> int:
    """Write what the flags ask for. Returns the number of rows."""
    path, time, count = arguments.file, arguments.issue_time, arguments.scenarios
    issued_at = None if time is None else parse_issue_time(project, time)
    if count is None and arguments.seed is not None:
        raise UserError("--seed is for --scenarios; add that, or leave it out")
    if count is None and not arguments.bids:
        task = arguments.task or required_tasks(project)[0].name
        return export_forecasts(project, task, path, arguments.local_time, arguments.all, issued_at)
    if arguments.task not in (None, "day_ahead"):
        raise UserError("Bids and scenarios are of the day-ahead forecast; leave out --task")
    if count is not None and arguments.all:
        raise UserError("Scenarios are of one issue; leave out --all")
    check_suffix(path)
    if arguments.bids:
        rows = read_bids(project, arguments.all, issued_at)
    else:
        rows = read_scenarios(project, count, arguments.seed or 0, issued_at)
    write_forecasts(project, rows, path, arguments.local_time)
    return len(rows)
