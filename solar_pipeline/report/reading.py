"""The report's view of the warehouse."""

from dataclasses import dataclass
from datetime import date

import duckdb
import pandas as pd

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.solar.grid import local_day
from solar_pipeline.tasks.task import Task
from solar_pipeline.warehouse.steps import decimals_for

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

    @property
    def today(self) -> date:
        """In the project's zone."""
        return local_day(clock.now(), self.project.zone).date()

    def when(self, day: date) -> str:
        """A day as seen from today."""
        ahead = (day - self.today).days
        far = f"in {ahead} days" if ahead > 0 else f"{-ahead} days ago"
        return {-1: "yesterday", 0: "today", 1: "tomorrow"}.get(ahead, far)

    def has(self, table: str) -> bool:
        """Whether the table has been published, and has rows."""
        found = self("from duckdb_tables() where table_name = ? and estimated_size > 0", table)
        return not found.empty


def quantiles(task: str) -> str:
    """SQL for a task's three standard quantiles, without their unit."""
    return ", ".join(f"p{level}_{UNITS[task][0]} as p{level}" for level in (10, 50, 90))


def on_day(table: str, day: date) -> str:
    """SQL for a table's rows of each site's own local day."""
    return f"""(
        select own.* from {table} as own join sites using (site_id)
        where valid_at between date '{day}' - 1 and date '{day}' + 2
            and timezone(sites.timezone, valid_at)::date = date '{day}'
    )"""


def with_totals(project: Project, rows: pd.DataFrame) -> pd.DataFrame:
    """Plants' rows under a `name`: first all as the fleet's, then each group's, then their own."""
    totals = [rows.assign(name="Fleet total")] if rows["site_id"].nunique() > 1 else []
    totals += [
        rows[rows["site_id"].isin(group.sites)].assign(name=f"Group {group.id}")
        for group in project.groups
    ]
    taken = {name for total in totals for name in total["name"][:1]}
    names = rows["site_id"].mask(rows["site_id"].isin(taken), "Plant " + rows["site_id"])
    return pd.concat([*totals, rows.assign(name=names)], ignore_index=True)


def energy_text(mwh: float, scale: float | None = None) -> str:
    """With the decimals that suit an energy of the `scale`, by default its own."""
    return f"{mwh:z,.{decimals_for(mwh if scale is None else scale)}f}"


def pooled_scores(read: Reader, task: Task, table: str) -> pd.DataFrame:
    """Each model's metrics over all sites, the best first and hindcasts last."""
    return read(
        f"""pivot (
            select {MODEL_LABEL} as label, model, weather_basis, n, assumptions, metric, value
            from {table} where task = '{task.name}' and site_id = 'all'
        ) on metric in (nmae, mae, rmse, bias, skill, coverage) using first(value)
        order by weather_basis = 'observed', nmae"""
    )
