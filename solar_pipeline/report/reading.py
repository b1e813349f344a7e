"""The report's view of the warehouse."""

from dataclasses import dataclass

import duckdb
import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.tasks.task import Task

TITLES = {"day_ahead": "Day-ahead", "intraday": "Intraday", "nowcast": "Nowcast"}
UNITS = {"day_ahead": ("mw", "MW"), "intraday": ("mw", "MW"), "nowcast": ("wm2", "W/m²")}
LOCAL_TIME = "timezone(sites.timezone, valid_at) as time"
MODEL_LABEL = "model || if(weather_basis = 'observed', ' (hindcast)', '')"
SITE_LABEL = "if(site_id = 'all', 'All sites', site_id)"


@dataclass(frozen=True)
class Reader:
    """A project and an open connection to its warehouse."""

    project: Project
    db: duckdb.DuckDBPyConnection

    def __call__(self, sql: str, *parameters: object) -> pd.DataFrame:
        """A query's rows."""
        return self.db.execute(sql, parameters).df()

    def has(self, table: str) -> bool:
        """Whether the table has been published, and has rows."""
        found = self("from duckdb_tables() where table_name = ? and estimated_size > 0", table)
        return not found.empty


def quantiles(task: str) -> str:
    """SQL for a task's three standard quantiles, without their unit."""
    return ", ".join(f"p{level}_{UNITS[task][0]} as p{level}" for level in (10, 50, 90))


def pooled_scores(read: Reader, task: Task, table: str) -> pd.DataFrame:
    """Each model's metrics over all sites, the best first and hindcasts last."""
    return read(
        f"""pivot (
            select {MODEL_LABEL} as label, model, weather_basis, n, assumptions, metric, value
            from {table} where task = '{task.name}' and site_id = 'all'
        ) on metric in (nmae, mae, rmse, bias, skill, coverage) using first(value)
        order by weather_basis = 'observed', nmae"""
    )
