"""Open-Meteo's weather forecasts, with the times at which each could have been used."""

import json
import logging
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.provider_sources import OpenMeteoSource
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import Role
from solar_pipeline.config.weather_models import archive_start, is_hindcast
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.solar.grid import DAY, HOUR
from solar_pipeline.sources.base import ASSUMED_LEAD, RawFile, Window
from solar_pipeline.sources.files.local import local_files
from solar_pipeline.sources.files.tables import read_text
from solar_pipeline.sources.providers.download import Download, download
from solar_pipeline.sources.providers.http_client import BadReply, Outage
from solar_pipeline.sources.providers.open_meteo_cache import (
    ASK_AGAIN_AFTER,
    RunCache,
    one_per_place,
    read_runs,
    run_horizon,
)
from solar_pipeline.sources.providers.open_meteo_client import (
    OpenMeteoClient,
    OutsideArea,
    decode_replies,
)
from solar_pipeline.sources.providers.open_meteo_live import collect_latest
from solar_pipeline.sources.providers.open_meteo_replies import Reply, hourly_means, lead_days_in
from solar_pipeline.sources.providers.open_meteo_runs import RunCollector
from solar_pipeline.sources.providers.periods import day_span, periods_in
from solar_pipeline.sources.providers.places import match_points, served_sites

logger = logging.getLogger(__name__)
# A lead of one day would hold runs that are not yet out when tomorrow is forecast.
_LEAD_DAYS = 2


def fetch_live(source: OpenMeteoSource, project: Project, window: Window) -> Iterator[UserError]:
    """Put the newest run into the cache, where `fetch` finds it."""
    now = clock.now()
    sites = one_per_place(s for s in served_sites(source, project) if not s.is_retired_at(now))
    if source.latest and pd.Period(now.date(), "D") in periods_in(source, window, "D"):
        cache = RunCache(project, source.model)
        yield from collect_latest(OpenMeteoClient(source, project), cache, sites)


def fetch(
    source: OpenMeteoSource, project: Project, window: Window
) -> Iterator[RawFile | UserError]:
    """Saved replies on disk, or the window's live and archived runs."""
    if source.path is not None:
        return local_files(source, project)
    return _download(source, project, window)


def parse(source: OpenMeteoSource, project: Project, raw: RawFile) -> dict[Role, pd.DataFrame]:
    """One row per run and hour."""
    try:
        if raw.path.suffix == ".jsonl" and raw.site_id is not None:
            frames = _collected_runs(source, raw, run_horizon(project))
        else:
            body = json.loads(read_text(raw.path))
            replies = body if isinstance(body, list) else [body]
            points = [(float(r["latitude"]), float(r["longitude"])) for r in replies]
            frames = [
                rows.assign(site_id=site_id)
                for site_id, index in match_points(project, raw, points).items()
                for rows in _saved_reply(source, raw, replies[index])
            ]
    except (KeyError, TypeError, ValueError) as error:
        raise UserError(
            f"{raw.path}: not an Open-Meteo reply with hourly values ({error}). "
            "Save the reply again as JSON"
        ) from None
    if not any(len(frame) for frame in frames):
        return {}
    rows = pd.concat(frames).rename_axis("valid_at").reset_index()
    return {"weather_forecast": rows.assign(step_s=3600)}


def _download(
    source: OpenMeteoSource, project: Project, window: Window
) -> Iterator[RawFile | UserError]:
    sites, cache = served_sites(source, project), RunCache(project, source.model)
    covered = [site for site in one_per_place(sites) if cache.covers(site)]
    series = dict.fromkeys(("latest", "single_runs"), periods_in(source, window, "M"))
    if source.archive == "single_runs":
        client = OpenMeteoClient(source, project, "single-runs-api")
        yield from RunCollector(source, client, cache).collect(covered, _run_starts(source, window))
    if source.archive == "previous_runs":
        # The window holds issue times, and these files are cut by the hours they are for.
        reach = Window(window.start, window.end + (_LEAD_DAYS + 1) * DAY)
        months = series["previous_runs"] = periods_in(source, reach, "M")[::-1]
        yield from _collect_previous_runs(source, project, cache, covered, months)
    for name, months in series.items():
        for month, site in product(months, sites):
            path = cache.path(name, site, month, "json" if name == "previous_runs" else "jsonl")
            if path.exists():
                yield RawFile(path, f"{name}/{path.name}", site.id)
    if outside := [site.id for site in sites if not cache.covers(site)]:
        more = f" and {len(outside) - 5} more" if len(outside) > 5 else ""
        yield ProviderError(
            f"Open-Meteo's {source.model} has no values for {', '.join(outside[:5])}{more}. "
            "Choose a `model` that covers the place, or set the source's `site`"
        )
    yield from _archive_gaps(source, cache, [s for s in covered if cache.covers(s)], window)


def _archive_gaps(
    source: OpenMeteoSource, cache: RunCache, sites: Sequence[Site], window: Window
) -> Iterator[ProviderError]:
    """An archive that a model lacks is answered with nulls, and not with an error."""
    months, advice = periods_in(source, window, "M"), source.archive_advice()
    if source.archive == "none" or not len(months) or source.start is None:
        return
    if advice and months[0] == pd.Period(source.start, "M"):
        logger.warning("%s", advice)
    suffix = "jsonl" if source.archive == "single_runs" else "json"
    paths = [cache.path(source.archive, s, month, suffix) for month in months[::-1] for s in sites]
    paths = [path for path in paths if path.exists()]
    is_due = source.start < (clock.now() - 3 * DAY).date()
    if is_due and paths and not any(_has_values(source, path) for path in paths):
        fix = advice or 'Try another `archive` or `model`, or set archive = "none"'
        yield ProviderError(
            f"The {source.archive} of {source.model} from {months[0]} on have no values. {fix}"
        )


def _has_values(source: OpenMeteoSource, path: Path) -> bool:
    if path.suffix == ".jsonl":
        return any(run["reply"] for run in read_runs(path))
    return bool(_radiation(source, path).notna().any())


def _radiation(source: OpenMeteoSource, path: Path) -> pd.Series:
    """That of a cached month of `previous_runs`, with NaN for its holes."""
    try:
        hourly = decode_replies(path.read_bytes(), 1)[0]["hourly"]
    except (FileNotFoundError, BadReply):
        hourly = {}
    name = f"shortwave_radiation_previous_day{_LEAD_DAYS}"
    return pd.Series(hourly.get(name, hourly.get(f"{name}_{source.model}", [None])), dtype=float)


def _run_starts(source: OpenMeteoSource, window: Window) -> pd.DatetimeIndex:
    days = periods_in(source, window, "D").to_timestamp().tz_localize("UTC")
    days = days[[not is_hindcast(source.model, day) for day in days.date]]
    hours = sorted(set(source.run_hours))
    starts = days.repeat(len(hours)) + pd.to_timedelta(hours * len(days), unit="h")
    return starts[starts <= clock.now() - source.delay]


def _collect_previous_runs(
    source: OpenMeteoSource,
    project: Project,
    cache: RunCache,
    sites: Sequence[Site],
    months: pd.PeriodIndex,
) -> Iterator[ProviderError]:
    if months.empty:
        return
    client = OpenMeteoClient(source, project, "previous-runs-api")
    out_at = client.newest_run_at()
    for month, site in product(months, sites):
        if site.is_retired_at(month.start_time.tz_localize("UTC")) or not cache.covers(site):
            continue
        target = cache.path("previous_runs", site, month, "json")
        try:
            download(client, _previous_runs(source, client, site, month, target, out_at))
        except OutsideArea:
            cache.note_answer(site, is_covered=False)
        except ProviderError as error:
            yield error
            if isinstance(error, Outage):
                return


def _previous_runs(
    source: OpenMeteoSource,
    client: OpenMeteoClient,
    site: Site,
    month: pd.Period,
    target: Path,
    newest_run_at: pd.Timestamp,
) -> Download:
    now = clock.now()
    first, last = day_span(source, month)
    settled_at = last.tz_localize("UTC") + 2 * DAY
    # The open month reaches as far as runs have been started for, into the next month if need be.
    if last == month.end_time.normalize() and now < settled_at - DAY:
        last = now.tz_localize(None).normalize() + _LEAD_DAYS * DAY
    begins = archive_start(source.model, "previous_runs")
    if (begins is None or begins <= last.date()) and _radiation(source, target).isna().any():
        settled_at = max(settled_at, now - ASK_AGAIN_AFTER)
    days = {"start_date": f"{first:%Y-%m-%d}", "end_date": f"{last:%Y-%m-%d}"}
    return Download(
        client.url,
        target,
        params=client.params([site], f"_previous_day{_LEAD_DAYS}") | days,
        fresh_since=min(settled_at, newest_run_at),
        accept=partial(_has_news, target),
    )


def _has_news(cached: Path, fetched: Path) -> bool:
    """Replies differ in their timing fields even when their values do not."""
    (new,) = decode_replies(fetched.read_bytes(), 1)
    try:
        return bool(decode_replies(cached.read_bytes(), 1)[0]["hourly"] != new["hourly"])
    except (FileNotFoundError, BadReply):
        return True


def _collected_runs(
    source: OpenMeteoSource, raw: RawFile, horizon: pd.Timedelta
) -> list[pd.DataFrame]:
    runs, is_archive = {}, raw.name.startswith("single_runs")
    for run in read_runs(raw.path):
        issued_at = pd.Timestamp(run["issued_at"]).tz_convert("UTC")
        if not run["reply"] or (is_archive and is_hindcast(source.model, issued_at.date())):
            continue
        seen_at = pd.Timestamp(run.get("seen_at", issued_at + source.delay)).tz_convert("UTC")
        rows = hourly_means(run["reply"], source.model)
        rows = rows.loc[issued_at.floor("h") : issued_at + horizon - HOUR]
        for last_hour, added_at in reversed(run.get("additions", [])):
            is_added = rows.index > pd.Timestamp(last_hour)
            runs[issued_at, pd.Timestamp(added_at).tz_convert("UTC")] = rows[is_added]
            rows = rows[~is_added]
        runs[issued_at, seen_at] = rows
    if not runs:
        return []
    times = ["issued_at", "available_at"]
    return [pd.concat(runs, names=times).reset_index(times).assign(site_id=raw.site_id)]


def _saved_reply(source: OpenMeteoSource, raw: RawFile, reply: Reply) -> Iterator[pd.DataFrame]:
    leads = lead_days_in(reply)
    if not leads and not source.assume_available:
        raise UserError(
            f"{raw.path}: the reply does not say when its run was issued. Save *_previous_dayN "
            "variables, or set assume_available = true if it was saved in time for the forecast"
        )
    for days in leads or [0]:
        rows = hourly_means(reply, source.model, days)
        if source.path and not len(rows.columns):
            raise UserError(
                f"{raw.path}: it has no known variable of the model {source.model!r}. Set `model` "
                "to the suffix of its keys, or save shortwave_radiation and the like"
            )
        if days:
            # The latest that the run behind the value at the hour's end can have started.
            issued_at = rows.index + HOUR - days * DAY
            yield rows.assign(issued_at=issued_at, available_at=issued_at + source.delay)
        else:
            assumed = rows.index - ASSUMED_LEAD
            yield rows.assign(issued_at=assumed, available_at=assumed)
