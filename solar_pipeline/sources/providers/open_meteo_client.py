"""Open-Meteo's hosts, key and refusals."""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

import pandas as pd
import requests

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.provider_sources import OpenMeteoSource
from solar_pipeline.config.site import Site
from solar_pipeline.config.weather_models import DATA_SETS
from solar_pipeline.errors import ProviderError
from solar_pipeline.sources.providers.http_client import (
    BadReply,
    Client,
    NoService,
    Outage,
    Refused,
)
from solar_pipeline.sources.providers.open_meteo_cache import NEW_FOR, run_horizon
from solar_pipeline.sources.providers.open_meteo_quota import FREE_PACE, calls_in, spend_on_history
from solar_pipeline.sources.providers.open_meteo_replies import VARIABLES, Reply, hourly_means
from solar_pipeline.sources.providers.time_limit import seconds_left, time_limit

T = TypeVar("T")

KEY_VARIABLE = "OPEN_METEO_API_KEY"
_MINUTE_S = 60
_PLACES_PER_REQUEST = 50
_DEFAULT_DAYS = 7  # what the provider sends unless asked for more
_NOTICE_WAIT_S = 5
_NOTICE_TRUSTED_FOR = pd.Timedelta(hours=13)  # two runs of the slowest model
_WITHOUT_NOTICE = pd.Timedelta(minutes=55)  # so that an hourly ingest asks each time
# From ten places on, the reply is streamed, so its status is 200 before anything is looked up.
_NO_SUCH_RUN = ("modelRunUnavailable", "run is not available")
_NO_SUCH_PLACE = ("noDataAvailableForThisLocation", "No data is available for this location")


class MissingRun(Refused):
    """The archive lacks the run that was asked for, though it may have older ones."""

    def __init__(self) -> None:
        super().__init__("Open-Meteo does not have that model's run. Check `model`", 404)


class OutsideArea(Refused):
    """A place in the request lies outside a regional model's area."""

    def __init__(self) -> None:
        super().__init__("Open-Meteo's model does not cover the place", 400)


class OpenMeteoClient(Client):
    """Uses the paid hosts when the environment has a key, and keeps to the free limits if not.

    `host` is `api` for the live forecast, `single-runs-api` or `previous-runs-api`.
    """

    def __init__(self, source: OpenMeteoSource, project: Project, host: str = "api") -> None:
        key = os.environ.get(KEY_VARIABLE, "").strip()
        super().__init__("Open-Meteo", {"apikey": key} if key else None)
        self._source, self._project = source, project
        self._is_paid, self._is_archive = bool(key), host != "api"
        self.url = f"{self._base_url(host)}/v1/forecast"

    def newest_run_at(self) -> pd.Timestamp:
        """When the model's newest run came out; an hour ago, if the provider does not say.

        The provider does not count this request as a call.
        """
        now = clock.now()
        if data_set := DATA_SETS.get(self._source.model):
            url = f"{self._base_url('api')}/data/{data_set}/static/meta.json"
            with suppress(ProviderError), time_limit(min(_NOTICE_WAIT_S, seconds_left())):
                out_at = Client(self.provider, attempts=1).get(url, _availability_time)
                if now - _NOTICE_TRUSTED_FOR < out_at < now + _WITHOUT_NOTICE:
                    return out_at
        return now - _WITHOUT_NOTICE

    def run_at(self, sites: Sequence[Site], **extra: str) -> dict[Site, Reply]:
        """A run's replies, without the sites that are refused as outside the model's area."""
        days = run_horizon(self._project).days
        if days >= _DEFAULT_DAYS:
            extra["forecast_days"] = str(days + 1)  # the provider counts from the last midnight
        try:
            replies = self.get(
                self.url,
                lambda reply: [self._usable(r) for r in decode_replies(reply.content, len(sites))],
                self.params(sites) | extra,
            )
        except OutsideArea:
            # The refusal does not say which place it means.
            if not (half := len(sites) // 2):
                return {}
            return self.run_at(sites[:half], **extra) | self.run_at(sites[half:], **extra)
        return dict(zip(sites, replies, strict=True))

    def params(self, sites: Sequence[Site], suffix: str = "") -> dict[str, str]:
        """The query that all hosts share. `suffix` is added to each variable."""
        return {
            "latitude": ",".join(f"{site.latitude:.4f}" for site in sites),
            "longitude": ",".join(f"{site.longitude:.4f}" for site in sites),
            "hourly": ",".join(variable + suffix for variable in VARIABLES),
            "models": self._source.model,
            "wind_speed_unit": "ms",
            "timezone": "GMT",
        }

    def get(
        self,
        url: str,
        read: Callable[[requests.Response], T],
        params: Mapping[str, str] | None = None,
        headers: Callable[[], dict[str, str]] = dict,
    ) -> T:
        if params and not self._is_paid and not self.is_down:
            if _is_history(params):
                spend_on_history(self._project, calls_in(params))
            FREE_PACE.spend(calls_in(params))
        return super().get(url, read, params, headers)

    def _base_url(self, host: str) -> str:
        prefix = "customer-" if self._is_paid else ""
        return (self._source.base_url or f"https://{prefix}{host}.open-meteo.com").rstrip("/")

    def _usable(self, reply: Reply) -> Reply:
        # A stored run is never asked for again, so an unreadable one must not be stored.
        try:
            hourly_means(reply, self._source.model)
        except (KeyError, TypeError, ValueError) as error:
            raise BadReply(f"the reply is not in the expected form ({error})") from None
        return reply

    def _failure(self, url: str, reply: requests.Response, cause: str) -> Exception:
        status = reply.status_code
        if absence := _absence_in(cause):
            return absence
        if status == 429 and "minutely" in cause.lower():
            return NoService(cause, wait_s=_MINUTE_S)
        if status == 429 and (limit := re.search("(hourly|daily) ", cause.lower())):
            return Outage(
                f"Open-Meteo's {limit[1]} limit of requests is used up. What came is kept, and an "
                f"ingest {'tomorrow' if limit[1] == 'daily' else 'in the next hour'} carries on"
            )
        if status == 403 and self._is_paid and self._is_archive:
            return Outage(
                f"Open-Meteo's archives need its Professional plan, which {KEY_VARIABLE} lacks "
                f'({cause}). Change the plan, or set archive = "none" to learn from live runs alone'
            )
        if (status in (401, 403) and self._is_paid) or (status < 500 and "API key" in cause):
            return Outage(f"Open-Meteo refused the key ({cause}). Check {KEY_VARIABLE}")
        return super()._failure(url, reply, cause)


def decode_replies(content: bytes, count: int) -> list[Reply]:
    """The replies for `count` places. A failure can append text to a reply that began well."""
    try:
        body = json.loads(content)
    except ValueError:
        absence = _absence_in(content.decode(errors="replace"))
        raise absence or BadReply("the reply is not valid JSON") from None
    replies = body if isinstance(body, list) else [body]
    if len(replies) != count or not all(isinstance(r, dict) and "hourly" in r for r in replies):
        raise BadReply(f"the reply lacks hourly values for {count} place(s)")
    return replies


def batches(sites: Sequence[Site]) -> Iterator[Sequence[Site]]:
    """As many sites at a time as one request takes."""
    for first in range(0, len(sites), _PLACES_PER_REQUEST):
        yield sites[first : first + _PLACES_PER_REQUEST]


def _absence_in(text: str) -> Refused | None:
    if any(phrase in text for phrase in _NO_SUCH_RUN):
        return MissingRun()
    return OutsideArea() if any(phrase in text for phrase in _NO_SUCH_PLACE) else None


def _availability_time(reply: requests.Response) -> pd.Timestamp:
    try:
        return pd.Timestamp(int(reply.json()["last_run_availability_time"]), unit="s", tz="UTC")
    except (KeyError, OverflowError, TypeError, ValueError):
        raise BadReply("the reply does not say when the run came out") from None


def _is_history(params: Mapping[str, str]) -> bool:
    time = params.get("run") or params.get("end_date")
    return time is not None and pd.Timestamp(time, tz="UTC") < clock.now() - NEW_FOR
