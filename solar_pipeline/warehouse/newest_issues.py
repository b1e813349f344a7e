"""The newest issues as the forecast marts will have them, for those who cannot wait for dbt.

The marts' own SQL is run on the lake's last days, so the rows are the same either way.
"""

from datetime import datetime

import duckdb
import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.lake.partitions import partition_files, read_files, read_partitions
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.solar.grid import DAY
from solar_pipeline.warehouse.dbt_models import select_of
from solar_pipeline.warehouse.reading import has_table

TOTAL_MARTS = ("day_ahead_fleet_forecasts", "daily_energy_forecasts", "group_forecasts", "bids")


def first_day_with_news(project: Project, task: str, after: datetime | None) -> str | None:
    """The first of the task's last days with an issue that was made `after` a time, if any has.

    Without a time, it is the day before the last: sites in other zones are issued on other days.
    """
    paths, first = partition_files(project, "forecasts", f"{task}/*"), None
    for path in reversed(paths):
        if after is None:
            return f"{pd.Timestamp(path.stem) - DAY:%Y-%m-%d}"
        if not read_files([path], columns=["created_at"])["created_at"].max() > after:
            break
        first = path.stem
    return first


def add_issues(project: Project, db: duckdb.DuckDBPyConnection, mart: str, first_day: str) -> None:
    """Give the mart, in `db`, the lake's issues from that day on. It is created if need be."""

    def register(table: str) -> str:
        if table == "project_sites":
            rows = read_partitions(project, table)
        else:
            task = mart.removesuffix("_forecasts") if table == "forecasts" else "*"
            paths = [p for p in partition_files(project, table, f"{task}/*") if p.stem >= first_day]
            rows = pd.concat([empty_table(table), *([read_files(paths)] if paths else [])])
        db.register(f"lake_{table}", rows)
        return f"lake_{table}"

    db.execute(f"create or replace table sites as {select_of('sites', register)}")
    db.execute(f"create or replace temp table issued as {select_of(mart, register)}")
    if not has_table(db, mart):
        db.execute(f"create table {mart} as from issued")
        return
    for column, kind, *_ in db.sql("describe issued").fetchall():
        db.execute(f'alter table {mart} add column if not exists "{column}" {kind}')
    db.execute(f"delete from {mart} where issued_at >= ?::date", [first_day])
    db.execute(f"insert into {mart} by name from issued")
