"""When forecasts are issued."""

import logging
from datetime import datetime, timedelta

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.sample_cache import current_inputs
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.tasks.task import Task

LATEST, NOW, DUE, MISSED = "latest", "now", "due", "missed"
logger = logging.getLogger(__name__)


def resolve_issue_times(task: Task, when: str) -> list[pd.Timestamp]:
    """The issues to make for one of the four keywords, or for a time in ISO 8601."""
    if when in (DUE, MISSED):
        return _due(task, only_missed=when == MISSED)
    if when == NOW:
        return [clock.now()]
    if when != LATEST:
        return [parse_issue_time(task.project, when)]
    now, latest = clock.now(), latest_supported(task)
    if latest < now:
        local = f"{latest.tz_convert(task.project.zone):%Y-%m-%d %H:%M} {task.project.zone}"
        logger.info(
            "%s: the data ends in the past, so the forecast is issued at the last time it "
            "supports, %s",
            task.name,
            local,
        )
    return [latest]


def parse_issue_time(project: Project, value: str | datetime) -> pd.Timestamp:
    """A time in ISO 8601. Without an offset it is local; a bare date gets the daily issue time."""
    text = value.isoformat() if isinstance(value, datetime) else value.strip()
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise UserError(
            f"{text!r} is not an issue time; write it like 2025-03-01T13:00 or 2025-03-01T16:00Z"
        ) from None
    if len(text) <= len("2025-03-01") and project.day_ahead:
        time = datetime.combine(time, project.day_ahead.issue_time)
    issued_at = pd.Timestamp(time).tz_convert("UTC") if time.tzinfo else _in_utc(project, time)
    if issued_at > clock.now():
        raise UserError(f"The issue time {text} is in the future; leave it out to issue now")
    return issued_at


def latest_supported(task: Task) -> pd.Timestamp:
    """Now, or the last issue time the data supports if it ends in the past."""
    inputs, now = current_inputs(task.project), clock.now()
    last = task.last_issue_time(inputs)
    if last >= now:
        return now
    live = task.samples(inputs, task.weather_bases()[0], now)
    return now if live["fallback_reason"].isna().any() else last


def _due(task: Task, only_missed: bool) -> list[pd.Timestamp]:
    """What the schedules owe: the daily issues since the last stored one, or else one for now.

    With `only_missed`, a project that has never issued owes nothing.
    """
    project, now = task.project, clock.now()
    if task.name != "day_ahead" or project.day_ahead is None:
        return [] if only_missed else [now]
    today = now.tz_convert(project.zone).date()
    days = [today - timedelta(back) for back in range(project.operations.catch_up_days + 1, -1, -1)]
    times = [_in_utc(project, datetime.combine(day, project.day_ahead.issue_time)) for day in days]
    times = [time for time in times if time <= now][-project.operations.catch_up_days - 1 :]
    # The fleet's total is stored last, so it marks an issue as complete.
    stored = read_partitions(project, "fleet_forecasts")
    live = stored.loc[stored["created_at"] <= stored["valid_at"], "issued_at"]
    owed = times[-1:] if not only_missed or len(live) else []
    if len(live):
        owed = sorted({*owed, *(time for time in times if time > live.min())})
    issued = set(stored["issued_at"])
    return [time for time in owed if time not in issued]


def _in_utc(project: Project, local: datetime) -> pd.Timestamp:
    time = pd.Timestamp(local).tz_localize(
        project.zone, ambiguous=True, nonexistent="shift_forward"
    )
    return time.tz_convert("UTC")
