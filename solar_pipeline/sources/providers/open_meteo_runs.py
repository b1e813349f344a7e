"""Collects the runs of Open-Meteo's single-runs archive, and follows those that are not whole.

Beside the keys that `open_meteo_cache` describes, a run's line may have:

- a null `reply`: the run could not be had at `seen_at`, after `failures` failed requests in a row
- `was_late`: that happened while the run was new, so it counts from `seen_at`
- `partial_at`: when it was last seen to stop short of the horizon, while more could still come
- `additions`: pairs of an hour and a time. The hours after that one were first seen at that time
"""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import pandas as pd
from tqdm import tqdm

from solar_pipeline import clock
from solar_pipeline.config.provider_sources import OpenMeteoSource
from solar_pipeline.config.site import Site
from solar_pipeline.config.weather_models import archive_start
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.lake.fingerprints import digest_of, file_state
from solar_pipeline.solar.grid import DAY, HOUR
from solar_pipeline.sources.providers.http_client import Outage, Refused
from solar_pipeline.sources.providers.open_meteo_cache import (
    ASK_AGAIN_AFTER,
    NEW_FOR,
    Run,
    RunCache,
    read_note,
    read_runs,
)
from solar_pipeline.sources.providers.open_meteo_client import OpenMeteoClient, batches
from solar_pipeline.sources.providers.open_meteo_replies import Reply, hourly_means

logger = logging.getLogger(__name__)
_FIRST_VALUE_WITHIN = pd.Timedelta(hours=6)
_WHOLE_WITHIN = DAY  # a run that is still short by then is as long as its model makes it
_SHORTEST_PAUSE = pd.Timedelta(minutes=30)
_PROMPT_RETRIES = 3


class _Wanted(NamedTuple):
    """A run, with what is stored of it at each site that is due."""

    start: pd.Timestamp
    stored: dict[Site, Run]

    @property
    def month(self) -> pd.Period:
        return pd.Period(self.start.date(), "M")

    @property
    def priority(self) -> tuple[bool, str, int]:
        """New runs, then those never asked for, so that runs which fail hold up no others."""
        asked_at = min(run.get("seen_at", "") for run in self.stored.values())
        is_old = self.start < clock.now() - NEW_FOR
        return is_old, asked_at if is_old else "", -self.start.value


class RunCollector:
    """Adds one model's archived runs to the cache."""

    def __init__(self, source: OpenMeteoSource, client: OpenMeteoClient, cache: RunCache) -> None:
        self._source, self._client, self._cache = source, client, cache

    def collect(self, sites: Sequence[Site], starts: pd.DatetimeIndex) -> Iterator[UserError]:
        """Store those of the runs that the cache lacks, or has only a part of."""
        wanted: list[_Wanted] = []
        months = starts.tz_localize(None).to_period("M")
        for month in months.unique():
            own = starts[months == month]
            in_service = [site for site in sites if not site.is_retired_at(own.min())]
            yield from self._find_due(in_service, month, own, wanted)
        wanted.sort(key=lambda run: run.priority)
        try:
            for month, runs in groupby(wanted, lambda run: run.month):
                yield from self._collect_month(month, list(runs))
        except (Outage, Refused) as error:
            yield error  # it would be the same for every other run

    def _find_due(
        self,
        sites: Sequence[Site],
        month: pd.Period,
        starts: pd.DatetimeIndex,
        wanted: list[_Wanted],
    ) -> Iterator[UserError]:
        paths = {site: self._cache.path("single_runs", site, month) for site in sites}
        note = self._cache.folder / "complete" / f"{month}.json"
        states = [file_state(path) for path in paths.values() if path.exists()]
        state = {"digest": digest_of(len(paths), states, starts.asi8.tolist())}
        if read_note(note) == state:
            return
        due: dict[pd.Timestamp, dict[Site, Run]] = defaultdict(dict)
        is_complete = True
        for site, path in paths.items():
            try:
                stored = {run["issued_at"]: run for run in read_runs(path)}
            except UserError as damage:
                yield damage
                is_complete = False
                continue
            for start in starts:
                run = stored.get(start.isoformat(), {})
                if (due_at := self._due_at(start, run)) is not None:
                    is_complete = False
                    if due_at <= clock.now():
                        due[start][site] = run
        if is_complete:
            write_json(note, state)  # spares reading years of runs every night
        wanted += [_Wanted(start, stored) for start, stored in due.items()]

    def _due_at(self, start: pd.Timestamp, run: Run) -> pd.Timestamp | None:
        """When to ask for a run, if ever. The pauses double, up to a night's."""
        if not run or 0 < run.get("failures", 0) < _PROMPT_RETRIES:
            return start
        first = archive_start(self._source.model, "single_runs")
        is_hole = not run["reply"] and (first is None or start.date() >= first)
        if not (is_hole or "partial_at" in run):
            return None
        asked_at = pd.Timestamp(run["seen_at" if is_hole else "partial_at"])
        overdue_by = asked_at - start - self._source.delay
        return asked_at + min(max(overdue_by, _SHORTEST_PAUSE), ASK_AGAIN_AFTER)

    def _collect_month(self, month: pd.Period, wanted: list[_Wanted]) -> Iterator[ProviderError]:
        added: dict[Site, list[Run]] = defaultdict(list)
        absent, outside = set(), {s for s in _sites_of(wanted) if not self._cache.covers(s)}
        try:
            for start, stored in tqdm(wanted, f"Open-Meteo {month}", leave=False, disable=None):
                for batch in batches([site for site in stored if site not in outside]):
                    try:
                        replies = self._archived_run(batch, start)
                    except (Outage, Refused):
                        raise
                    except ProviderError as error:
                        yield error
                        for site in batch:
                            added[site].append(self._failed(start, stored[site]))
                        continue
                    for site in batch:
                        if site not in replies:
                            outside.add(site)
                            self._cache.note_answer(site, is_covered=False)
                            continue
                        added[site].append(self._entry(start, replies[site], stored[site]))
                        if not (replies[site] or stored[site]):
                            absent.add(start)
        finally:
            for site, runs in added.items():
                self._cache.store(self._cache.path("single_runs", site, month), runs)
        if absent:
            logger.warning(
                "Open-Meteo's archive lacks %d %s run(s) in %s",
                *(len(absent), self._source.model, month),
            )

    def _archived_run(self, sites: Sequence[Site], start: pd.Timestamp) -> dict[Site, Reply | None]:
        try:
            replies = self._client.run_at(sites, run=f"{start:%Y-%m-%dT%H:%M}")
        except Refused as refusal:
            if refusal.status == 404:
                return dict.fromkeys(sites)
            raise
        hours = {site: hourly_means(r, self._source.model).index for site, r in replies.items()}
        # A host that ignored `run` would pass today's forecast off as an old one.
        if any(len(own) and own[0] > start + _FIRST_VALUE_WITHIN for own in hours.values()):
            raise Refused(
                f"{self._client.url}: the reply is not the run of "
                f'{start:%Y-%m-%d %H:%M}. Check `base_url`, or set archive = "previous_runs"'
            )
        return {site: reply if len(hours[site]) else None for site, reply in replies.items()}

    def _failed(self, start: pd.Timestamp, earlier: Run) -> Run:
        if earlier.get("reply"):
            return earlier | {"partial_at": clock.now().isoformat()}
        return self._entry(start, None, earlier) | {"failures": earlier.get("failures", 0) + 1}

    def _entry(self, start: pd.Timestamp, reply: Reply | None, earlier: Run) -> Run:
        """A run that was missed while new counts from when it came. An old hole is just history."""
        now = clock.now()
        if earlier.get("reply"):
            run = {key: value for key, value in earlier.items() if key != "partial_at"}
            if reply and self._last_hour(reply) > (last := self._last_hour(run["reply"])):
                additions = [*run.get("additions", []), [last.isoformat(), now.isoformat()]]
                run |= {"reply": reply, "additions": additions}
        else:
            run = {"issued_at": start.isoformat(), "reply": reply}
            was_new = earlier and pd.Timestamp(earlier["seen_at"]) - start < NEW_FOR
            if was_new or earlier.get("was_late"):
                run["was_late"] = True
            if reply is None or "was_late" in run:
                run["seen_at"] = now.isoformat()
        may_grow = run["reply"] and now - start < _WHOLE_WITHIN
        if may_grow and self._last_hour(run["reply"]) < start + self._cache.horizon - HOUR:
            run["partial_at"] = now.isoformat()
        return run

    def _last_hour(self, reply: Reply) -> pd.Timestamp:
        """The last that all its variables reach."""
        hours = hourly_means(reply, self._source.model)
        return min(values.last_valid_index() for _, values in hours.items())


def _sites_of(wanted: list[_Wanted]) -> set[Site]:
    return {site for run in wanted for site in run.stored}
