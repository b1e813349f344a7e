"""Collects Open-Meteo's runs in the raw cache: one file per place and month, one run a line.

A line holds `issued_at`, the `reply`, and `seen_at` where the time of the request bounds the run's
availability. A null reply records that the archive lacked the run at `seen_at`, and `was_late`
that it did so while the run was new.
"""

import json
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock
from tqdm import tqdm

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.provider_sources import OpenMeteoSource
from solar_pipeline.config.site import Site
from solar_pipeline.config.weather_models import archive_start
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.lake.atomic import read_json, write_bytes, write_json
from solar_pipeline.lake.fingerprints import digest_of, file_state
from solar_pipeline.sources.providers.http_client import BadReply, Refused
from solar_pipeline.sources.providers.open_meteo_client import OpenMeteoClient, decode_replies
from solar_pipeline.sources.providers.open_meteo_replies import Reply, hourly_means

Run = dict[str, Any]

logger = logging.getLogger(__name__)
_PLACES_PER_REQUEST = 50
_DEFAULT_DAYS = 7  # what the provider sends unless asked for more
_FIRST_VALUE_WITHIN = pd.Timedelta(hours=6)
_NEW_FOR = pd.Timedelta(days=3)
ASK_AGAIN_AFTER = pd.Timedelta(hours=20)  # each night: the provider repairs holes days later


def run_horizon(project: Project) -> pd.Timedelta:
    """How much of a run is kept: to the last target day's end in any zone, from a day-old run."""
    return pd.Timedelta(days=project.forecast_days + 3)


def read_runs(path: Path) -> list[Run]:
    """The runs in one file, oldest first."""
    try:
        return [json.loads(line) for line in path.read_bytes().splitlines()]
    except FileNotFoundError:
        return []
    except ValueError:
        raise UserError(f"{path}: the cached runs are damaged; restore or delete it") from None


class RunCollector:
    """Adds one model's runs to the cache under `folder`."""

    def __init__(
        self, source: OpenMeteoSource, client: OpenMeteoClient, folder: Path, horizon: pd.Timedelta
    ) -> None:
        self._horizon = horizon
        self._source = source
        self._client = client
        self._folder = folder

    def path(self, series: str, site: Site, month: pd.Period, suffix: str = "jsonl") -> Path:
        """The file of a `series`. Sites at one place share it, and a moved site starts anew."""
        place = f"{site.latitude:.4f}_{site.longitude:.4f}"
        return self._folder / series / place / f"{month}.{suffix}"

    def collect_latest(self, sites: Sequence[Site]) -> None:
        """Store what the live host shows now, unless it is the run stored last."""
        uncovered = []
        for batch in _batches(sites):
            replies = self._request("api", batch)
            # The live host does not name its run. All that is certain is that it exists by now.
            now = clock.now()
            month = pd.Period(now.date(), "M")
            for site, reply in zip(batch, replies, strict=True):
                if hourly_means(reply, self._source.model).empty:
                    uncovered.append(site.id)
                    continue
                path = self.path("latest", site, month)
                earlier = read_runs(path) or read_runs(self.path("latest", site, month - 1))
                if not earlier or not self._is_same_run(earlier[-1]["reply"], reply, now):
                    run = {"issued_at": now.isoformat(), "seen_at": now.isoformat(), "reply": reply}
                    self._store(path, [run])
        if uncovered:
            raise ProviderError(
                f"Open-Meteo's {self._source.model} has no values for {', '.join(uncovered[:5])}. "
                "Choose a `model` that covers the place, or set the source's `site`"
            )

    def collect_archive(
        self, sites: Sequence[Site], month: pd.Period, starts: pd.DatetimeIndex
    ) -> Iterator[ProviderError]:
        """Store those of a month's runs that the cache lacks."""
        paths = {site: self.path("single_runs", site, month) for site in sites}
        note = self._folder / "complete" / f"{month}.json"
        states = [file_state(path) for path in paths.values() if path.exists()]
        state = digest_of(len(paths), states, starts.asi8.tolist())
        if read_json(note) == state:
            return
        stored = {site: {r["issued_at"]: r for r in read_runs(paths[site])} for site in sites}
        keys = [start.isoformat() for start in starts]
        if not any(self._is_hole(runs.get(key)) for runs in stored.values() for key in keys):
            write_json(note, state)  # spares reading years of runs every night
            return
        added: dict[Site, list[Run]] = {site: [] for site in sites}
        try:
            for start in tqdm(starts, desc=f"Open-Meteo {month}", leave=False, disable=None):
                key = start.isoformat()
                for batch in _batches([s for s in sites if self._is_due(stored[s].get(key))]):
                    try:
                        replies = self._archived_run(batch, start)
                    except Refused:
                        raise
                    except ProviderError as error:
                        yield error
                        continue
                    for site, reply in zip(batch, replies, strict=True):
                        added[site].append(_entry(start, reply, stored[site].get(key)))
        finally:
            for site, runs in added.items():
                if runs:
                    self._store(paths[site], runs)
        lacking = {r["issued_at"] for runs in added.values() for r in runs if not r["reply"]}
        if absent := lacking - {key for runs in stored.values() for key in runs}:
            logger.warning(
                "Open-Meteo's archive lacks %d %s run(s) in %s",
                *(len(absent), self._source.model, month),
            )

    def _is_hole(self, stored: Run | None) -> bool:
        """Whether the run is lacking, and the archive may yet have it."""
        if stored is None or stored["reply"]:
            return stored is None
        first = archive_start(self._source.model, "single_runs")
        return first is None or pd.Timestamp(stored["issued_at"]).date() >= first

    def _is_due(self, stored: Run | None) -> bool:
        if stored is None or not self._is_hole(stored):
            return stored is None
        return _was_new(stored) or clock.now() - pd.Timestamp(stored["seen_at"]) >= ASK_AGAIN_AFTER

    def _archived_run(self, sites: Sequence[Site], start: pd.Timestamp) -> Sequence[Reply | None]:
        try:
            replies = self._request("single-runs-api", sites, run=f"{start:%Y-%m-%dT%H:%M}")
        except Refused as refusal:
            if refusal.status == 404:
                return [None] * len(sites)
            raise
        tables = [hourly_means(reply, self._source.model) for reply in replies]
        # A host that ignored `run` would pass today's forecast off as an old one.
        if any(len(table) and table.index[0] > start + _FIRST_VALUE_WITHIN for table in tables):
            raise Refused(
                f"{self._client.url('single-runs-api')}: the reply is not the run of "
                f'{start:%Y-%m-%d %H:%M}. Check `base_url`, or set archive = "previous_runs"'
            )
        return [reply if len(table) else None for reply, table in zip(replies, tables, strict=True)]

    def _request(self, host: str, sites: Sequence[Site], **extra: str) -> list[Reply]:
        if self._horizon.days >= _DEFAULT_DAYS:
            # The provider counts from the last midnight.
            extra["forecast_days"] = str(self._horizon.days + 1)
        return self._client.get(
            self._client.url(host),
            lambda reply: [self._usable(r) for r in decode_replies(reply.content, len(sites))],
            self._client.params(sites) | extra,
        )

    def _usable(self, reply: Reply) -> Reply:
        # A stored run is never asked for again, so an unreadable one must not be stored.
        try:
            hourly_means(reply, self._source.model)
        except (KeyError, TypeError, ValueError) as error:
            raise BadReply(f"the reply is not in the expected form ({error})") from None
        return reply

    def _is_same_run(self, old: Reply, new: Reply, now: pd.Timestamp) -> bool:
        ahead = hourly_means(new, self._source.model).loc[now : now + self._horizon]
        return ahead.equals(hourly_means(old, self._source.model).reindex(ahead.index))

    def _store(self, path: Path, runs: list[Run]) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(self._folder / ".lock"):
            merged = {run["issued_at"]: run for run in read_runs(path)}
            for run in runs:
                if not merged.get(run["issued_at"], {}).get("reply"):
                    merged[run["issued_at"]] = run
            lines = (json.dumps(merged[key], separators=(",", ":")) for key in sorted(merged))
            write_bytes(path, "\n".join(lines).encode())


def _entry(start: pd.Timestamp, reply: Reply | None, earlier: Run | None) -> Run:
    """A run that was missed while new counts from when it came. An old hole is just history."""
    run: Run = {"issued_at": start.isoformat(), "reply": reply}
    if earlier is not None and (earlier.get("was_late") or _was_new(earlier)):
        run["was_late"] = True
    if reply is None or "was_late" in run:
        run["seen_at"] = clock.now().isoformat()
    return run


def _was_new(hole: Run) -> bool:
    return pd.Timestamp(hole["seen_at"]) - pd.Timestamp(hole["issued_at"]) < _NEW_FOR


def _batches(sites: Sequence[Site]) -> Iterator[Sequence[Site]]:
    for first in range(0, len(sites), _PLACES_PER_REQUEST):
        yield sites[first : first + _PLACES_PER_REQUEST]
