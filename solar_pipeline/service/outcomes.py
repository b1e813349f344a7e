"""What was measured in the intervals that have been forecast, for dbt to score them."""

from pathlib import Path

import pandas as pd
import pyarrow.compute as pc

from solar_pipeline.config.project import Project
from solar_pipeline.forecasting.history import recent_inputs
from solar_pipeline.lake.monthly import clear_if_total, replace_from, starting_at
from solar_pipeline.lake.partitions import partition_files, read_files
from solar_pipeline.lake.watermark import Change
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.solar.grid import DAY
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.tasks.task import Task

_INTERVAL = ["site_id", "valid_at", "step_minutes"]
# Whatever the project says now, no stored forecast reaches further.
LONGEST_LEAD = 9 * DAY


def store_outcomes(project: Project, change: Change) -> None:
    """Bring every task's outcomes up to date, from the first new forecast or measurement on."""
    clear_if_total(project, "outcomes", change)
    for task in configured_tasks(project):
        if issued := partition_files(project, "forecasts", f"{task.name}/*"):
            first_issue = pd.Timestamp(issued[0].stem, tz="UTC")
            _store_from(task, issued, max(change.since, first_issue) - DAY, change)


def _store_from(
    task: Task[Project], issued: list[Path], since: pd.Timestamp, change: Change
) -> None:
    project = task.project
    sites = project.plants if task.target_role == "generation" else project.sites
    starts = starting_at(since, (site.id for site in sites))
    reach = max(LONGEST_LEAD, task.reach)
    found = empty_table("outcomes")
    if paths := [path for path in issued if path.stem >= f"{since - reach:%Y-%m-%d}"]:
        where = (pc.field("valid_at") >= since) & pc.field("site_id").isin(list(starts.index))
        rows = read_files(paths, where, [*_INTERVAL, "horizon_minutes"])
        if len(rows):
            found = _measured(task, rows.drop_duplicates(ignore_index=True))
    replace_from(project, "outcomes", task.name, found, starts, change)


def _measured(task: Task[Project], rows: pd.DataFrame) -> pd.DataFrame:
    inputs = recent_inputs(task, rows["valid_at"].min())
    readings = task.as_measured(inputs, rows)
    outcomes = task.outcomes(inputs, readings)
    table = rows[_INTERVAL].assign(
        task=task.name,
        measured_at=readings["valid_at"],
        measured_minutes=readings["step_minutes"],
        actual=outcomes["actual"],
    )
    return table[outcomes["is_scored"]].drop_duplicates(_INTERVAL)
