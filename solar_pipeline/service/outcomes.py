"""What was measured in the intervals that have been forecast, for dbt to score them."""

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.forecasting.sample_cache import current_inputs
from solar_pipeline.lake.partitions import read_partitions, write_partition
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.tasks.task import Task

_INTERVAL = ["site_id", "valid_at", "step_minutes"]


def store_outcomes(project: Project) -> pd.DataFrame:
    """Store every task's outcomes, and return them."""
    found = []
    for task in configured_tasks(project):
        rows = read_partitions(project, "forecasts", f"{task.name}/*")
        sites = project.plants if task.target_role == "generation" else project.sites
        rows = rows.loc[
            rows["site_id"].isin([site.id for site in sites]), [*_INTERVAL, "horizon_minutes"]
        ]
        if len(rows):
            found.append(_measured(task, rows.drop_duplicates(ignore_index=True)))
            write_partition(project, "outcomes", found[-1], task.name)
    return pd.concat(found) if found else pd.DataFrame()


def _measured(task: Task, rows: pd.DataFrame) -> pd.DataFrame:
    inputs = current_inputs(task.project)
    readings = task.as_measured(inputs, rows)
    outcomes = task.outcomes(inputs, readings)
    table = rows[_INTERVAL].assign(
        task=task.name,
        measured_at=readings["valid_at"],
        measured_minutes=readings["step_minutes"],
        actual=outcomes["actual"],
    )
    return table[outcomes["is_scored"]].drop_duplicates(_INTERVAL)
