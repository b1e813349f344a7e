"""Open-Meteo's hosts, key and rate limits."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from time import monotonic
from typing import TypeVar

import pandas as pd
import requests

from solar_pipeline.config.provider_sources import OpenMeteoSource
from solar_pipeline.config.site import Site
from solar_pipeline.sources.providers.http_client import BadReply, Client, wait
from solar_pipeline.sources.providers.open_meteo_replies import VARIABLES, Reply

T = TypeVar("T")

KEY_VARIABLE = "OPEN_METEO_API_KEY"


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

    def __init__(self, source: OpenMeteoSource) -> None:
        key = os.environ.get(KEY_VARIABLE, "").strip()
        super().__init__("Open-Meteo", {"apikey": key} if key else None)
        self._source = source
        self._is_paid = bool(key)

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


def decode_replies(content: bytes | str, count: int) -> list[Reply]:
    """The replies for `count` places. A failure can append text to a reply that began well."""
    try:
        body = json.loads(content)
    except ValueError:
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
