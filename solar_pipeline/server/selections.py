"""The rows that each endpoint asks for. A caller's text reaches DuckDB only as a parameter."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from fastapi import HTTPException

from solar_pipeline.config.site import POOLED_SITE_ID
from solar_pipeline.server.snapshot import Snapshot
from solar_pipeline.warehouse.export import labelled, labelled_bids, newest_issues


@dataclass(frozen=True)
class Selection:
    """A query in a fixed order, so that it can be read in pages."""

    table: str
    sql: str
    parameters: list[object]
    is_of_one_issue: bool = False


def of_sites(table: str, site: str | None, issued_at: datetime | None, order: str) -> Selection:
    """One issue of a site, or of each; by default the newest."""
    if site is None and issued_at is None:
        return _matching(table, {}, f"site_id, {order}", labelled(newest_issues(table)))
    own = {"site_id": site, "issued_at": issued_at}
    return _matching(table, own, f"site_id, {order}", labelled(table), not issued_at)


def of_group(task: str | None, group: str | None, issued_at: datetime | None) -> Selection:
    """One issue of a group's total."""
    own = {"task": task, "group_id": group, "issued_at": issued_at}
    return _matching("group_forecasts", own, "valid_at", is_newest=not issued_at)


def of_fleet(issued_at: datetime | None) -> Selection:
    """One issue of the fleet's total."""
    own = {"issued_at": issued_at}
    return _matching("day_ahead_fleet_forecasts", own, "valid_at", is_newest=not issued_at)


def bids(bidder: str | None, issued_at: datetime | None) -> Selection:
    """One issue's bids of a plant or group, or of each; by default the newest."""
    own, is_of_each = {"site_id": bidder, "issued_at": issued_at}, not (bidder or issued_at)
    is_newest = not (is_of_each or issued_at)
    return _matching("bids", own, "site_id, valid_at", labelled_bids(is_of_each), is_newest)


def market_scores() -> Selection:
    """The backtest's, then the live ones."""
    return _matching("market_scores", {}, "is_live, site_id, strategy")


def issues(task: str, site: str | None) -> Selection:
    """The issue times, newest first."""
    table = f"{task}_forecasts"
    columns = "issued_at, max(created_at) as created_at, bool_or(is_replay) as is_replay"
    rows = _matching(table, {"site_id": site}, "issued_at", labelled(table))
    sql = f"select {columns} from ({rows.sql}) group by issued_at order by issued_at desc"
    return Selection(table, sql, rows.parameters)


def scores(task: str | None, site: str | None, is_live: bool) -> Selection:
    """The backtest's scores, or the live ones by day, newest first."""
    if is_live:
        order = "local_day desc, task, site_id, model, weather_basis"
        return _matching("live_scores", {"task": task, "site_id": site}, order)
    return _matching("scores", {"task": task, "site_id": site}, "all")


def sites() -> Selection:
    """Every site."""
    return _matching("sites", {}, "site_id")


def require_site(snapshot: Snapshot, site: str | None, may_be_pooled: bool = False) -> None:
    """A misspelt site must not look like one without a forecast."""
    if site is None or (may_be_pooled and site == POOLED_SITE_ID):
        return
    if site not in snapshot.site_ids:
        raise HTTPException(404, "There is no such site; /v1/sites lists them")


def _matching(
    table: str,
    values: Mapping[str, object],
    order: str,
    relation: str | None = None,
    is_newest: bool = False,
) -> Selection:
    given = {column: value for column, value in values.items() if value is not None}
    where = " and ".join(f"{column} = ${number}" for number, column in enumerate(given, 1))
    where = where or "true"
    if is_newest:
        where += f" and issued_at = (select max(issued_at) from {table} where {where})"
    sql = f"from {relation or table} where {where} order by {order}"
    return Selection(table, sql, list(given.values()), "issued_at" in given)
