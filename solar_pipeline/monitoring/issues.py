"""What the warehouse holds of a task's issues: the last one, fallbacks and drift."""

from datetime import datetime

import pandas as pd
from duckdb import DuckDBPyConnection
from pydantic import BaseModel

from solar_pipeline import clock
from solar_pipeline.monitoring.journal import Problems
from solar_pipeline.schema.flags import (
    FEED_LEFT_OUT,
    FRAMES_MISSING,
    NEW_SITE,
    SENSOR_MISSING,
    TELEMETRY_STALE,
)
from solar_pipeline.solar.grid import DAY, HOUR
from solar_pipeline.tasks.task import Task
from solar_pipeline.warehouse.reading import has_table

# Loggers and cameras sleep at night, so these are a problem only on most of a day's rows.
_USUAL_AT_DAWN = (TELEMETRY_STALE, SENSOR_MISSING, FRAMES_MISSING)
_SHORT_RANGE_GRACE = HOUR  # such an issue starts at its time, when its readings are in
_NAMED_SITES = 5
_FALLBACKS = """
    with recent as (
        select site_id, issued_at, fallback_reason,
            issued_at = max(issued_at) over (partition by site_id) as is_newest,
            count(*) over (partition by site_id) as site_rows
        from {task}_forecasts where issued_at > ? and p90_{unit} > 0
    )
    select fallback_reason as reason, site_id, count(*) / max(site_rows) as share
    from recent where fallback_reason is not null
    group by reason, site_id having bool_or(is_newest) order by all
"""


class IssueStatus(BaseModel):
    """`fallbacks` lists, by reason, the sites whose newest daylight forecast is marked."""

    last_issue_at: datetime | None = None
    last_computed_at: datetime | None = None
    is_replay: bool = False
    next_issue_at: datetime | None = None
    overdue_since: datetime | None = None
    fallbacks: dict[str, list[str]] = {}
    drifting: list[str] = []


def issue_status(task: Task, db: DuckDBPyConnection | None) -> tuple[IssueStatus, Problems]:
    """`db` is the published warehouse, if there is one: only what is published counts as issued."""
    now = clock.now()
    serving = {site.id: site for site in task.project.sites if task.is_issued(site, now)}
    times = {zone: task.issue_clock(zone, now) for zone in {s.timezone for s in serving.values()}}
    status = IssueStatus(next_issue_at=min((ahead for _, ahead in times.values()), default=None))
    newest = _newest_issues(task, db) if db else pd.DataFrame()
    if db is None or newest.empty:
        return status, {f"issue:{task.name}": f"{task.name}: no forecast has been published"}
    last = newest.loc[newest["issued_at"].idxmax()]
    status.last_issue_at, status.last_computed_at = last["issued_at"], last["created_at"]
    status.is_replay = bool(last["is_replay"])

    found = {}
    newest = newest[newest["site_id"].isin(list(serving))]
    by_zone = newest["issued_at"].groupby([serving[s].timezone for s in newest["site_id"]]).max()
    grace = pd.Timedelta(0) if task.is_daily else max(_SHORT_RANGE_GRACE, task.step)
    due = {zone: task.issue_clock(zone, now - grace)[0] for zone in by_zone.index}
    if missed := [time for zone, time in due.items() if by_zone[zone] < time - grace]:
        status.overdue_since = min(missed)
        found["issue"] = f"the issue of {min(missed):%Y-%m-%d %H:%M} UTC is not published"

    unit = "mw" if task.target_role == "generation" else "wm2"
    marked = db.execute(
        _FALLBACKS.format(task=task.name, unit=unit), [last["issued_at"] - DAY]
    ).df()
    for reason, rows in marked[marked["site_id"].isin(list(serving))].groupby("reason"):
        status.fallbacks[reason] = list(rows["site_id"])
        lasting = rows[rows["share"] > 0.5] if reason in _USUAL_AT_DAWN else rows
        if len(lasting) and reason not in (NEW_SITE, FEED_LEFT_OUT):  # that is named below
            found[reason] = (
                f"the forecast is marked {reason} for {_named(list(lasting['site_id']))}"
            )
    if faults := _left_out(task, db, last["issued_at"] - DAY):
        found["feeds"] = "; ".join(
            f"a feed is left out ({fault}) for {_named(site_ids)}"
            for fault, site_ids in faults.items()
        )

    status.drifting = [site_id for site_id in _drifting(task, db) if site_id in serving]
    if status.drifting:
        found["drift"] = f"the live error has grown for {_named(status.drifting)}"
    return status, {f"{kind}:{task.name}": f"{task.name}: {text}" for kind, text in found.items()}


def _newest_issues(task: Task, db: DuckDBPyConnection) -> pd.DataFrame:
    if not has_table(db, f"{task.name}_forecasts"):
        return pd.DataFrame()
    return db.sql(
        f"""select site_id, max(issued_at) as issued_at,
            arg_max(created_at, issued_at) as created_at, arg_max(is_replay, issued_at) as is_replay
        from {task.name}_forecasts group by site_id"""
    ).df()


def _left_out(task: Task, db: DuckDBPyConnection, since: datetime) -> dict[str, list[str]]:
    """The sites whose newest issue did without a feed, by that feed and its fault."""
    table = f"{task.name}_forecasts"
    if "left_out" not in db.table(table).columns:
        return {}
    sql = f"""
        select left_out, list(distinct site_id order by site_id)
        from (
            from {table} where issued_at > ?
            qualify issued_at = max(issued_at) over (partition by site_id)
        )
        where left_out is not null group by all order by all
    """
    return dict(db.execute(sql, [since]).fetchall())


def _drifting(task: Task, db: DuckDBPyConnection) -> list[str]:
    if not has_table(db, "forecast_drift"):
        return []
    sql = "select site_id from forecast_drift where task = ? and is_drifting order by 1"
    return [site_id for (site_id,) in db.execute(sql, [task.name]).fetchall()]


def _named(site_ids: list[str]) -> str:
    rest = len(site_ids) - _NAMED_SITES
    return ", ".join(site_ids[:_NAMED_SITES]) + (f" and {rest} more" if rest > 0 else "")
