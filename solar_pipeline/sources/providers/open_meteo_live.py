"""Collects what Open-Meteo's live host shows, once for each run."""

from collections.abc import Iterator, Sequence

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.config.site import Site
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.sources.providers.http_client import Outage, Refused
from solar_pipeline.sources.providers.open_meteo_cache import RunCache, read_runs
from solar_pipeline.sources.providers.open_meteo_client import OpenMeteoClient, batches
from solar_pipeline.sources.providers.open_meteo_replies import Reply, hourly_means

_ON_EVERY_SERVER_AFTER = pd.Timedelta(minutes=10)  # until then, a reply may be of the run before


def collect_latest(
    client: OpenMeteoClient, cache: RunCache, sites: Sequence[Site]
) -> Iterator[UserError]:
    """Store the newest run at the places that have not been asked about since it came out."""
    out_at = client.newest_run_at()
    due = [site for site in sites if not cache.has_answer_since(site, out_at)]
    inside = [site for site in due if cache.covers(site)]
    # A place outside the model's area may fail its whole request.
    for batch in [*batches(inside), *([site] for site in due if not cache.covers(site))]:
        try:
            replies = client.run_at(batch)
        except ProviderError as error:
            yield error
            if isinstance(error, Outage | Refused):
                return
            continue
        for site in batch:
            try:
                _keep(cache, site, replies.get(site), out_at)
            except UserError as error:
                yield error


def _keep(cache: RunCache, site: Site, reply: Reply | None, out_at: pd.Timestamp) -> None:
    # The live host does not name its run. All that is certain is that it exists by now.
    now = clock.now()
    month = pd.Period(now.date(), "M")
    path = cache.path("latest", site, month)
    earlier = read_runs(path) or read_runs(cache.path("latest", site, month - 1))
    if reply is None or (hours := hourly_means(reply, cache.model)).empty:
        if reply and earlier:  # the model does cover the place, so the next ingest asks again
            raise ProviderError(f"Open-Meteo's newest run of {cache.model} has no values")
        cache.note_answer(site, is_covered=False)
        return
    ahead = hours.loc[now : now + cache.horizon]
    is_new = not earlier or not ahead.equals(
        hourly_means(earlier[-1]["reply"], cache.model).reindex(ahead.index)
    )
    if is_new:
        cache.store(
            path, [{"issued_at": now.isoformat(), "seen_at": now.isoformat(), "reply": reply}]
        )
    if is_new or now >= out_at + _ON_EVERY_SERVER_AFTER:
        cache.note_answer(site, is_covered=True)
