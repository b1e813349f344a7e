"""Open-Meteo's hosts, key and rate limits."""

import json
import os
import re
from collections.abc import Callable, Mapping, Sequence
from time import monotonic
from typing import TypeVar

import pandas as pd
import requests

from solar_pipeline.config.provider_sources import OpenMeteoSource
from solar_pipeline.config.site import Site
from solar_pipeline.sources.providers.http_client import BadReply, Client, Outage, Refused, wait
from solar_pipeline.sources.providers.open_meteo_replies import VARIABLES, Reply

T = TypeVar("T")

KEY_VARIABLE = "OPEN_METEO_API_KEY"
_MINUTE_S = 60
# From ten places on, the reply is streamed, so its status is 200 before the run is looked for.
_NO_SUCH_RUN = ("modelRunUnavailable", "run is not available")


class MissingRun(Refused):
    """The archive lacks the run that was asked for, though it may have older ones."""

    def __init__(self) -> None:
        super().__init__("Open-Meteo does not have that model's run. Check `model`", 404)


class _Allowance:
    """500 calls at once, then one every 0.8 s: within the free 600 a minute and 5,000 an hour."""

    _BURST = 500
    _SECONDS_PER_CALL = 0.8

    def __init__(self) -> None:
        self._calls = float(self._BURST)
        self._counted_at = monotonic()

    def spend(self, calls: float) -> None:
        earned = (monotonic() - self._counted_at) / self._SECONDS_PER_CALL
        self._calls = min(self._BURST, self._calls + earned) - calls
        if self._calls < 0:
            wait(-self._calls * self._SECONDS_PER_CALL)
            self._calls = 0
        self._counted_at = monotonic()


_FREE_ALLOWANCE = _Allowance()


class OpenMeteoClient(Client):
    """Uses the paid hosts when the environment has a key, and keeps to the free limits if not."""

    def __init__(self, source: OpenMeteoSource, is_archive: bool = False) -> None:
        key = os.environ.get(KEY_VARIABLE, "").strip()
        super().__init__("Open-Meteo", {"apikey": key} if key else None)
        self._source = source
        self._is_paid, self._is_archive = bool(key), is_archive

    def url(self, host: str) -> str:
        """The endpoint on `api`, `single-runs-api` or `previous-runs-api`."""
        prefix = "customer-" if self._is_paid else ""
        base = self._source.base_url or f"https://{prefix}{host}.open-meteo.com"
        return f"{base.rstrip('/')}/v1/forecast"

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
            _FREE_ALLOWANCE.spend(_calls(params))
        return super().get(url, read, params, headers)

    def _failure(self, url: str, reply: requests.Response, cause: str) -> Exception:
        status = reply.status_code
        if any(text in cause for text in _NO_SUCH_RUN):
            return MissingRun()
        if status == 429 and "minutely" in cause.lower():
            return BadReply(cause, wait_s=_MINUTE_S)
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
        if status in (401, 403) and self._is_paid:
            return Outage(f"Open-Meteo refused the key ({cause}). Check {KEY_VARIABLE}")
        return super()._failure(url, reply, cause)


def decode_replies(content: bytes, count: int) -> list[Reply]:
    """The replies for `count` places. A failure can append text to a reply that began well."""
    try:
        body = json.loads(content)
    except ValueError:
        if any(text.encode() in content for text in _NO_SUCH_RUN):
            raise MissingRun from None
        raise BadReply("the reply is not valid JSON") from None
    replies = body if isinstance(body, list) else [body]
    if len(replies) != count or not all(isinstance(r, dict) and "hourly" in r for r in replies):
        raise BadReply(f"the reply lacks hourly values for {count} place(s)")
    return replies


def _calls(params: Mapping[str, str]) -> float:
    """Each place, and each two weeks, counts as a call."""
    days = 1
    if "start_date" in params:
        days += (pd.Timestamp(params["end_date"]) - pd.Timestamp(params["start_date"])).days
    return len(params["latitude"].split(",")) * max(1, days / 14)
