"""`explain`: why a day's forecast is what it is, from what was stored when it was issued."""

import difflib
import json
from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

import pandas as pd
from pydantic import BaseModel

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import POOLED_SITE_ID
from solar_pipeline.errors import UserError
from solar_pipeline.service.issue_times import parse_issue_time
from solar_pipeline.solar.grid import DAY, local_day
from solar_pipeline.warehouse.steps import CAUSES, CLEAR_DAY, Step, named, steps_of
from solar_pipeline.warehouse.stored_issues import StoredIssues

_FLEET = (POOLED_SITE_ID, "fleet")
_DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}
_LISTED_NAMES = 20


class Member(BaseModel):
    """A model's mean weight, and the energy of its own median before blending."""

    name: str
    weight: float
    mwh: float | None


class Run(BaseModel):
    """A run that the forecast read. `issued_at` is None for a feed without issue times."""

    feed: str
    issued_at: datetime | None


class Part(BaseModel):
    """One plant of a total. `steps` has MWh by name, and is empty if none were recorded."""

    site_id: str
    issued_at: datetime
    forecast_mwh: float
    steps: dict[str, float]
    newest_measured_at: datetime | None


class Explanation(BaseModel):
    """One local day of one issue. The `steps` add up to `forecast_mwh`; a station has neither."""

    site: str
    task: str
    day: date
    timezone: str
    is_simulated: bool
    forecast_mwh: float | None
    steps: list[Step]
    issued_at: datetime
    created_at: datetime
    is_replay: bool
    revision: int
    model: str
    model_version: str
    members: list[Member]
    weather_runs: list[Run]
    vendor_runs: list[Run]
    newest_measured_at: datetime | None
    fallbacks: dict[str, list[str]]  # the sites, by `fallback_reason`
    plants: list[Part]  # of a group or the fleet
    revisions: list[int]  # all of this issue's
    other_issues: list[datetime]  # that cover the day
    notes: list[str]


def explain(
    project: Project,
    site: str,
    day: str | date | None = None,
    issue_time: str | datetime | None = None,
    revision: int | None = None,
    task: str | None = None,
) -> Explanation:
    """Of the issues for a day, the newest, or else the last up to `issue_time`."""
    stored = _issues_of(project, site, task)
    at = None if issue_time is None else parse_issue_time(project, issue_time)
    if at is not None and not at.second:  # an issue made by hand has seconds, which nobody types
        at += pd.Timedelta(seconds=59)
    day = stored.first_day(at) if day is None else _parse_day(day, stored.zone)
    every = stored.covering(day)
    issues = _newest(stored, every, day, at)
    revisions = sorted(set(issues["revision"]))
    if revision is not None and (issues := issues[issues["revision"] == revision]).empty:
        raise UserError(
            f"That issue has no revision {revision}; it has {', '.join(map(str, revisions))}"
        )
    rows, weights = stored.marts(issues, day, "forecast_reasons", "forecast_weights")
    newest = rows.sort_values("issued_at").iloc[-1]
    marked = rows.groupby("fallback_reason")["site_id"]
    return Explanation(
        site=site,
        task=stored.task,
        day=day,
        timezone=stored.zone,
        is_simulated=any(project.site(site_id).is_simulated for site_id in rows["site_id"]),
        forecast_mwh=_or_none(rows["forecast_mwh"].sum(min_count=1)),
        steps=steps_of(rows),
        **newest[["issued_at", "created_at", "is_replay", "revision", "model", "model_version"]],
        members=_members(weights),
        weather_runs=_runs(rows["weather_runs"]),
        vendor_runs=_runs(rows["vendor_runs"]),
        newest_measured_at=_or_none(rows["newest_measured_at"].max()),
        fallbacks={reason: list(site_ids) for reason, site_ids in marked},
        plants=[] if list(stored.site_ids) == [site] else list(_parts(rows)),
        revisions=revisions,
        other_issues=sorted(set(every["issued_at"]) - set(rows["issued_at"])),
        notes=list(_notes(stored, rows)),
    )


def _issues_of(project: Project, name: str, task: str | None) -> StoredIssues:
    """A site's id goes before a group's, and a group's before the word for the fleet."""
    plants = [plant.id for plant in project.plants]
    known = dict.fromkeys(_FLEET if plants else (), plants)
    known |= {group.id: list(group.sites) for group in project.groups}
    known |= {site.id: [site.id] for site in project.sites}
    if name not in known:
        close = difflib.get_close_matches(name, known, n=1)
        names = [*(group.id for group in project.groups), *(site.id for site in project.sites)]
        rest = len(names) - _LISTED_NAMES
        raise UserError(
            f"{name!r} is no site or group of this project"
            + (f"; did you mean {close[0]!r}?" if close else ".")
            + f" It has {', '.join(names[:_LISTED_NAMES])}"
            + (f" and {rest} more" if rest > 0 else "")
            + (f"; {POOLED_SITE_ID!r} is the fleet" if plants else "")
        )
    site_ids = known[name]
    is_site = site_ids == [name]
    possible = ["day_ahead", "intraday"] * (site_ids[0] in plants) + ["nowcast"] * is_site
    if task is None:
        task = next((own for own in possible if getattr(project, own)), possible[0])
    elif task not in possible:
        raise UserError(f"{name!r} can have no {task} forecast; choose from {', '.join(possible)}")
    zone = project.site(name).timezone if is_site else project.zone
    return StoredIssues(project, task, site_ids, repr(name), zone)


def _parse_day(day: str | date, zone: str) -> date:
    if not isinstance(day, str):
        return day.date() if isinstance(day, datetime) else day
    if day in _DAYS:
        return (local_day(clock.now(), zone) + _DAYS[day] * DAY).date()
    try:
        return date.fromisoformat(day.strip())
    except ValueError:
        raise UserError(
            f"{day!r} is not a day; write it like 2025-03-01, or as {', '.join(_DAYS)}"
        ) from None


def _newest(
    stored: StoredIssues, issues: pd.DataFrame, day: date, at: pd.Timestamp | None
) -> pd.DataFrame:
    """Each site's newest issue. Sites in other zones are issued at other instants of one day."""
    first = issues["issued_at"].min()
    if at is not None and (issues := issues[issues["issued_at"] <= at]).empty:
        raise UserError(
            f"{stored.name} had no {stored.task} forecast for {day} by then. "
            f"The first was issued at {stored.shown(first)}"
        )
    times = issues["issued_at"]
    is_newest = times == times.groupby(issues["site_id"]).transform("max")
    return issues[is_newest & (times > times.max() - DAY)]


def _members(weights: pd.DataFrame) -> list[Member]:
    """A total's plants count alike. Only a member that forecast them all has an energy."""
    count = weights["site_id"].nunique()
    members = [
        Member(
            name=name,
            weight=own["weight"].sum() / weights["weight"].sum(),
            mwh=_or_none(own["p50_mwh"].sum(min_count=count)),
        )
        for name, own in weights.groupby("member")
    ]
    return sorted(members, key=lambda member: -member.weight)


def _runs(texts: pd.Series) -> list[Run]:
    found = {
        (feed, time)
        for text in texts.dropna().unique()
        for feed, times in json.loads(text).items()
        for time in times or [""]
    }
    return [Run(feed=feed, issued_at=time or None) for feed, time in sorted(found)]


def _parts(rows: pd.DataFrame) -> Iterator[Part]:
    for row in rows.sort_values("site_id").to_dict("records"):
        names = (CLEAR_DAY, *CAUSES) if pd.notna(row["clear_day_mwh"]) else ()
        yield Part(
            **{key: _or_none(row[key]) for key in Part.model_fields if key in row},
            steps={name: row[f"{name}_mwh"] for name in names},
        )


def _notes(stored: StoredIssues, rows: pd.DataFrame) -> Iterator[str]:
    if stored.task == "nowcast":
        yield "A nowcast is of irradiance, so it has no energy and no steps."
    if rows[["clear_day_mwh", "newest_measured_at"]].isna().all(axis=None):
        yield (
            "Steps, weights, weather runs and the newest measurement were not recorded with this "
            "issue, as earlier releases did not store them."
        )
    for fault, own in rows.groupby("left_out"):
        yield f"A feed was left out ({fault}) for {named(own['site_id'])}."
    if absent := sorted(set(stored.site_ids) - set(rows["site_id"])):
        yield f"The total lacks {named(absent)}: the issue has no forecast there for this day."
    if rows["issued_at"].nunique() > 1:
        yield "The plants were issued at different times. The time and version are the last one's."


def _or_none(value: Any) -> Any:
    return None if pd.isna(value) else value
