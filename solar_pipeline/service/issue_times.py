"""When forecasts are issued."""

import logging
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow.compute as pc

from solar_pipeline import clock
from solar_pipeline.cleaning.extents import newest_measurements
from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.history import recent_inputs
from solar_pipeline.forecasting.sample_store import issue_samples, task_batches
from solar_pipeline.lake.partitions import is_readable, partition_files, read_files
from solar_pipeline.solar.grid import DAY, HOUR, from_local
from solar_pipeline.tasks.task import Task

LATEST, NOW, DUE, MISSED = "latest", "now", "due", "missed"
logger = logging.getLogger(__name__)


class Issue(NamedTuple):
    """An issue to make. Without `site_ids`, it is for every site."""

    issued_at: pd.Timestamp
    site_ids: tuple[str, ...] | None = None


def resolve_issues(task: Task[Project], when: str) -> list[Issue]:
    """The issues to make for one of the four keywords, or for a time in ISO 8601."""
    if when in (DUE, MISSED):
        return _due(task, only_missed=when == MISSED)
    if when == NOW:
        return [Issue(clock.now())]
    if when != LATEST:
        return [Issue(parse_issue_time(task.project, when))]
    now, latest = clock.now(), latest_supported(task)
    if latest < now:
        local = f"{latest.tz_convert(task.project.zone):%Y-%m-%d %H:%M} {task.project.zone}"
        logger.info(
            "%s: the data ends in the past, so the forecast is issued at the last time it "
            "supports, %s",
            task.name,
            local,
        )
    return [Issue(latest)]


def parse_issue_time(project: Project, value: str | datetime) -> pd.Timestamp:
    """A time in ISO 8601. Without an offset it is local; a bare date gets the first issue time."""
    text = value.isoformat() if isinstance(value, datetime) else value.strip()
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise UserError(
            f"{text!r} is not an issue time; write it like 2025-03-01T13:00 or 2025-03-01T16:00Z"
        ) from None
    if len(text) <= len("2025-03-01") and project.day_ahead:
        time = datetime.combine(time, project.day_ahead.issue_times[0])
    issued_at = pd.Timestamp(time).tz_convert("UTC") if time.tzinfo else _in_utc(project, time)
    if issued_at > clock.now():
        raise UserError(f"The issue time {text} is in the future; leave it out to issue now")
    return issued_at


def latest_supported(task: Task[Project]) -> pd.Timestamp:
    """Now, or the last issue time the data supports if it ends in the past."""
    now = clock.now()
    last = task.last_issue_time(recent_inputs(task, now, with_weather=task.is_daily))
    if last >= now:
        return now
    for site_ids in task_batches(task).values():
        if task.has_fresh_inputs(issue_samples(task, now, site_ids)):
            return now
    return last


def nightly_training_time(task: Task[Project]) -> pd.Timestamp:
    """Now while measurements come in, even if the weather has stopped; else `latest_supported`."""
    now, newest = clock.now(), newest_measurements(task.project).values()
    is_fresh = any(now - time < task.project.operations.stale_after for time in newest)
    return now if is_fresh else latest_supported(task)


def _due(task: Task[Project], only_missed: bool) -> list[Issue]:
    """The regular issues that are owed: each site's newest, and daily ones that were missed.

    A daily issue is owed from `issue_lead` before its time. With `only_missed` it is not, and a
    project that has never issued owes nothing.
    """
    if only_missed and not task.is_daily:
        return []
    project, now = task.project, clock.now()
    since = now - ((project.operations.catch_up_days if task.is_daily else 0) + 1) * DAY
    is_early = task.is_daily and not only_missed
    until = now + project.operations.issue_lead if is_early else now
    # A day with a clock change can be an hour longer.
    regular = task.regular_issues(recent_inputs(task, since - 2 * DAY), since - HOUR, until)
    paths = partition_files(project, "forecasts", f"{task.name}/*")  # one for each day of issue
    first_in_time = _first_in_time(paths) if task.is_daily else None
    if only_missed and first_in_time is None:
        return []
    # Nothing was missed before the service first issued in time.
    missed_since = now if first_in_time is None else max(since, first_in_time)
    recent = [path for path in paths if path.stem >= f"{since - HOUR:%Y-%m-%d}"]

    owed: dict[pd.Timestamp, list[str]] = {}
    issued = _issued_sites(recent)
    for site_id, times in regular.items():
        # A plant that was added is owed the newest issue, but none that the others had before it.
        missed = [time for time in times[times > missed_since] if time not in issued]
        for time in {*missed, *times[-1:]}:
            if site_id not in issued.get(time, ()) and task.is_issued(project.site(site_id), time):
                owed.setdefault(time, []).append(site_id)
    # An issue is made whole, or its totals would be those of the added plants alone.
    return [
        Issue(time, tuple(s for s in regular if s in owed[time] or s in issued.get(time, ())))
        for time in sorted(owed)
    ]


def _issued_sites(paths: list[Path]) -> dict[pd.Timestamp, set[str]]:
    """The sites of each issue in these files."""
    if not paths:
        return {}
    rows = read_files(paths, columns=["issued_at", "site_id"]).drop_duplicates()
    return {time: set(site_ids) for time, site_ids in rows.groupby("issued_at")["site_id"]}


def _first_in_time(paths: list[Path]) -> pd.Timestamp | None:
    for path in filter(is_readable, paths):
        in_time = read_files([path], pc.field("created_at") <= pc.field("valid_at"), ["issued_at"])
        if len(in_time):
            return in_time["issued_at"].min()
    return None


def _in_utc(project: Project, local: datetime) -> pd.Timestamp:
    return from_local(pd.DatetimeIndex([local]), project.zone)[0]
