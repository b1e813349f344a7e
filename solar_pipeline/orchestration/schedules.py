"""Schedules. Each starts a run when an issue is due; the run works out which sites are owed."""

import re
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.orchestration.instance import SCHEDULE_TAG
from solar_pipeline.orchestration.jobs import job_config
from solar_pipeline.orchestration.names import Names
from solar_pipeline.orchestration.supervision import is_under_way
from solar_pipeline.service.issue_times import DUE
from solar_pipeline.solar.grid import HOUR, MINUTE

_WEATHER_LEAD = timedelta(minutes=20)
_TELEMETRY_GRACE = timedelta(minutes=5)


class _Schedule(NamedTuple):
    name: str
    job: str
    cron: str | list[str]
    config: dict[str, Any]
    zone: str | None = None


def schedules(project: Project, names: Names) -> list[dg.ScheduleDefinition]:
    """Nightly retraining, and every task's issues."""
    nightly = _Schedule("nightly_retrain", "nightly", _daily([project.operations.nightly_time]), {})
    planned = (nightly, *_day_ahead(project), *_short_range(project))
    return [_definition(project, schedule, names) for schedule in planned]


def _day_ahead(project: Project) -> Iterator[_Schedule]:
    """Runs start ahead of the issue times. Those are local, so each zone has its own schedules."""
    if project.day_ahead is None:
        return
    config = job_config(issue_time=DUE, tasks=["day_ahead"])
    times = _earlier(project.day_ahead.issue_times, project.operations.issue_lead)
    before = _earlier(times, _WEATHER_LEAD)  # when a provider may still take its time
    early = job_config(recent_only=True, is_before_issue=True)
    downloads = any(source.path is None and source.roles for source in project.sources)
    zones = list(dict.fromkeys(plant.timezone for plant in project.plants))
    first = project.zone if project.zone in zones else zones[0]
    for zone in zones:
        suffix = (
            "" if zone == first else "_" + re.sub(r"\W", "_", zone.lower().replace("+", "_plus_"))
        )
        yield _Schedule(f"daily_forecast{suffix}", "forecast", _daily(times), config, zone)
        if downloads:
            yield _Schedule(f"weather_before_issue{suffix}", "prepare", _daily(before), early, zone)


def _short_range(project: Project) -> Iterator[_Schedule]:
    """Every hour, once its telemetry is in, and as often besides as a task issues."""
    tasks = [name for name in ("intraday", "nowcast") if getattr(project, name)]
    if not tasks:
        return
    meters = [s for s in project.sources if project.intraday and "generation" in s.roles]
    delays = {s.delay for s in meters if hasattr(s, "delay")} or {timedelta(0)}
    minutes = sorted({(delay + _TELEMETRY_GRACE) % HOUR // MINUTE for delay in delays})
    hourly = f"{','.join(map(str, minutes))} * * * *"
    yield _Schedule("hourly_forecast", "forecast", hourly, job_config(issue_time=DUE, tasks=tasks))
    if project.intraday and project.intraday.is_rolling:
        cron = _every(project.intraday.issue_interval)
        yield _Schedule(
            "rolling_forecast", "forecast", cron, job_config(issue_time=DUE, tasks=["intraday"])
        )
    if project.nowcast and project.nowcast.resolution < HOUR:
        cron = _every(project.nowcast.resolution)
        yield _Schedule(
            "nowcast_forecast", "forecast", cron, job_config(issue_time=DUE, tasks=["nowcast"])
        )


def _earlier(times: Iterable[time], lead: timedelta) -> list[time]:
    """In whole minutes, and so never before an issue is owed."""
    return [(datetime.combine(date.max, at) - lead // MINUTE * MINUTE).time() for at in times]


def _daily(times: Iterable[time]) -> str | list[str]:
    crons = [f"{at.minute} {at.hour} * * *" for at in times]
    return crons if len(crons) > 1 else crons[0]


def _every(interval: timedelta) -> str:
    if interval < HOUR:
        return f"*/{interval // MINUTE} * * * *"
    return f"0 {','.join(map(str, range(0, 24, interval // HOUR)))} * * *"


def _definition(project: Project, schedule: _Schedule, names: Names) -> dg.ScheduleDefinition:
    name = names.of(schedule.name)

    def request(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        if is_under_way(project, context.instance, tags={SCHEDULE_TAG: name}):
            return dg.SkipReason("Its last run has not finished")
        return dg.RunRequest(run_config=schedule.config)

    return dg.ScheduleDefinition(
        name=name,
        job_name=names.of(schedule.job),
        cron_schedule=schedule.cron,
        execution_timezone=schedule.zone or project.zone,
        execution_fn=request,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
