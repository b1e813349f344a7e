"""Keeping within Open-Meteo's free limits, with calls to spare for the live runs."""

from collections.abc import Mapping
from time import monotonic

import pandas as pd
from filelock import FileLock

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.provider_sources import OpenMeteoSource
from solar_pipeline.config.weather_models import DATA_SETS
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.sources.providers.http_client import Outage, wait
from solar_pipeline.sources.providers.open_meteo_cache import cache_root, read_note
from solar_pipeline.sources.providers.places import served_sites

_DAILY_CALLS = 10_000
_FEWEST_FOR_HISTORY, _MOST_FOR_HISTORY = 1_000, 8_000
# What a site needs a day to stay current, if the provider announces the model's runs and if not.
_CALLS_ON_NOTICE, _CALLS_BY_THE_HOUR = 20, 60


class Pace:
    """500 calls at once, then one a second: a sixth short of 600 a minute and 5,000 an hour."""

    _BURST = 500

    def __init__(self) -> None:
        self._calls = float(self._BURST)
        self._counted_at = monotonic()

    def spend(self, calls: float) -> None:
        """Wait until that many may be sent."""
        earned = monotonic() - self._counted_at
        self._calls = min(self._BURST, self._calls + earned) - calls
        if self._calls < 0:
            wait(-self._calls)
            self._calls = 0
        self._counted_at = monotonic()


FREE_PACE = Pace()


def calls_in(params: Mapping[str, str]) -> float:
    """Each place, and each two weeks, counts as a call."""
    days = 1
    if "start_date" in params:
        days += (pd.Timestamp(params["end_date"]) - pd.Timestamp(params["start_date"])).days
    return len(params["latitude"].split(",")) * max(1, days / 14)


def spend_on_history(project: Project, calls: float) -> None:
    """Count calls for old runs, over all feeds and ingests of a UTC day. Raises if too many."""
    note, today = cache_root(project) / "history_calls.json", f"{clock.now():%Y-%m-%d}"
    note.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(note.with_name(".lock")):
        spent = read_note(note).get(today, 0) + calls
        if spent > (budget := _history_budget(project)):
            raise Outage(
                f"Open-Meteo's history has had today's {budget:,} free calls, and the rest are "
                "kept for live forecasts. What came is kept, and an ingest tomorrow carries on"
            )
        write_json(note, {today: spent})


def _history_budget(project: Project) -> int:
    reserved = sum(
        len(served_sites(source, project))
        * (_CALLS_ON_NOTICE if source.model in DATA_SETS else _CALLS_BY_THE_HOUR)
        for source in project.sources
        if isinstance(source, OpenMeteoSource) and source.path is None
    )
    return min(max(_DAILY_CALLS - reserved, _FEWEST_FOR_HISTORY), _MOST_FOR_HISTORY)
