"""Schedules. Each starts a run when an issue is due; the run works out which sites are owed."""

import re
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.orchestration.instance import SCHEDULE_TAG
from solar_pipeline.orchestration.jobs import issue_config, new_months
from solar_pipeline.orchestration.supervision import is_under_way
from solar_pipeline.service.issue_times import DUE, MISSED
from solar_pipeline.solar.grid import HOUR, MINUTE
from solar_pipeline.sources.ingestion import survey

_WEATHER_LEAD = timedelta(minutes=20)
_TELEMETRY_GRACE = timedelta(minutes=5)


def schedules(project: Project) -> list[dg.ScheduleDefinition]:
    """Nightly retraining, and every task's issues."""
    nightly = _daily([project.operations.nightly_time])
    return [
        _schedule(project, "nightly_retrain", "nightly", nightly, issue_config(MISSED)),
        *_day_ahead(project),
        *_short_range(project),
    ]


def _day_ahead(project: Project) -> Iterator[dg.ScheduleDefinition]:
    """Runs start ahead of the issue times. Those are local, so each zone has its own schedules."""
    if project.day_ahead is None:
        return
    config = issue_config(DUE, ["day_ahead"])
    times = _earlier(project.day_ahead.issue_times, project.operations.issue_lead)
    before = _earlier(times, _WEATHER_LEAD)  # when a provider may still take its time
    downloads = any(source.path is None and source.roles for source in project.sources)
    zones = list(dict.fromkeys(plant.timezone for plant in project.plants))
    first = project.zone if project.zone in zones else zones[0]
    for zone in zones:
        suffix = (
            "" if zone == first else "_" + re.sub(r"\W", "_", zone.lower().replace("+", "_plus_"))
        )
        yield _schedule(project, f"daily_forecast{suffix}", "forecast", _daily(times), config, zone)
        if downloads:
            yield _schedule(
                project, f"weather_before_issue{suffix}", "prepare", _daily(before), {}, zone
            )


def _short_range(project: Project) -> Iterator[dg.ScheduleDefinition]:
    """Every hour, once its telemetry is in, and as often besides as a task issues."""
    tasks = [name for name in ("intraday", "nowcast") if getattr(project, name)]
    if not tasks:
        return
    meters = [s for s in project.sources if project.intraday and "generation" in s.roles]
    delays = {s.delay for s in meters if hasattr(s, "delay")} or {timedelta(0)}
    minutes = sorted({(delay + _TELEMETRY_GRACE) % HOUR // MINUTE for delay in delays})
    hourly = f"{','.join(map(str, minutes))} * * * *"
    yield _schedule(project, "hourly_forecast", "forecast", hourly, issue_config(DUE, tasks))
    if project.intraday and project.intraday.is_rolling:
        cron = _every(project.intraday.issue_interval)
        yield _schedule(
            project, "rolling_forecast", "forecast", cron, issue_config(DUE, ["intraday"])
        )
    if project.nowcast and project.nowcast.resolution < HOUR:
        cron = _every(project.nowcast.resolution)
        yield _schedule(
            project, "nowcast_forecast", "forecast", cron, issue_config(DUE, ["nowcast"])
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


def _schedule(
    project: Project,
    name: str,
    job: str,
    cron: str | list[str],
    config: dict[str, Any],
    zone: str | None = None,
) -> dg.ScheduleDefinition:
    """Only the nightly run asks providers for old months."""

    def request(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        if is_under_way(project, context.instance, tags={SCHEDULE_TAG: name}):
            return dg.SkipReason("Its last run has not finished")
        survey(project)
        return dg.RunRequest(run_config=config, tags=new_months(project, job != "nightly"))

    return dg.ScheduleDefinition(
        name=name,
        job_name=job,
        cron_schedule=cron,
        execution_timezone=zone or project.zone,
        execution_fn=request,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
