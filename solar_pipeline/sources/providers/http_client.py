"""Requests to one provider: timeouts, retries, and giving up early during an outage."""

import logging
import random
from collections.abc import Callable, Mapping
from email.utils import parsedate_to_datetime
from time import sleep
from typing import TypeVar
from urllib.parse import quote_plus

import requests

from solar_pipeline import clock
from solar_pipeline.errors import ProviderError
from solar_pipeline.sources.providers.time_limit import cut_off_in_time, seconds_left

T = TypeVar("T")

logger = logging.getLogger(__name__)
_HEADERS = {
    "User-Agent": "solar-pipeline (solar forecasting; python-requests)",
    # Lengths and byte ranges would otherwise count compressed bytes.
    "Accept-Encoding": "identity",
}
_CONNECT_S, _READ_S, _SHORTEST_TIMEOUT_S = 10, 120, 0.1
_ATTEMPTS = 5
_LONGEST_WAIT_S = 300
_FAILURES_IN_AN_OUTAGE = 3
# A host that answers may only be unable to serve a few files, and have all the others.
_BAD_ANSWERS_IN_AN_OUTAGE = 12
_TRANSIENT_STATUSES = {408, 425, 429}


class BadReply(Exception):
    """A reply that was cut or garbled. Raising it while reading one asks again."""

    def __init__(self, cause: str, *, wait_s: float | None = None, progressed: bool = False):
        super().__init__(cause)
        self.wait_s = wait_s
        self.progressed = progressed


class NoService(BadReply):
    """No reply or a rate limit, which say nothing about the file that was asked for."""


class Refused(ProviderError):
    """The provider understood the request and said no. Asking again would not help."""

    def __init__(self, message: str, status: int = 200):
        super().__init__(message)
        self.status = status


class Outage(ProviderError):
    """No request to the provider can succeed for now, so the rest are not sent."""


class OutOfTime(Outage):
    """A forecast cannot wait for the provider any longer."""

    def __init__(self) -> None:
        super().__init__(
            "A provider took longer than `operations.provider_wait`, so the forecast goes on with "
            "what is stored. The rest is left for the next ingest"
        )


def wait(seconds: float) -> None:
    """Every pause of every provider goes through here."""
    if seconds >= seconds_left():
        raise OutOfTime
    sleep(seconds)


class Client:
    """Sends one request at a time.

    After a request has used up its retries, the following ones get a single attempt. None is sent
    after three in a row without an answer, or twelve with a bad one. `secrets` are query
    parameters that no message shows.
    """

    def __init__(
        self, provider: str, secrets: Mapping[str, str] | None = None, attempts: int = _ATTEMPTS
    ) -> None:
        self.provider = provider
        self._attempts = attempts
        self._secrets = dict(secrets or {})
        self._failures = 0
        self.is_down = False
        _REDACTOR.secrets.update(self._secrets.values())

    def get(
        self,
        url: str,
        read: Callable[[requests.Response], T],
        params: Mapping[str, str] | None = None,
        headers: Callable[[], dict[str, str]] = dict,
    ) -> T:
        """What `read` makes of the reply. `headers` is called before each attempt."""
        if self.is_down:
            raise Outage(f"{self.provider} is not answering; the rest is left for the next ingest")
        if not seconds_left():
            raise OutOfTime
        attempts = 1 if self._failures else self._attempts
        failed = 0
        while True:
            try:
                result = self._attempt(url, read, params or {}, headers())
            except Outage:
                self.is_down = True
                raise
            except Refused:
                self._failures = 0
                raise
            except BadReply as bad:
                is_answer = not isinstance(bad, NoService)
                cause = _REDACTOR.redact(str(bad))
                failed = 1 if bad.progressed else failed + 1
                pause = 2.0**failed * random.uniform(0.5, 1) if bad.wait_s is None else bad.wait_s
            else:
                self._failures = 0
                return result
            if pause > _LONGEST_WAIT_S:
                self.is_down = True
                cause += f", and it asks for a pause of {pause / 60:.0f} minutes"
                break
            if failed >= attempts:
                self._failures += 1
                limit = _BAD_ANSWERS_IN_AN_OUTAGE if is_answer else _FAILURES_IN_AN_OUTAGE
                self.is_down = self._failures >= limit
                break
            logger.info("%s: %s; trying again in %.0f s", self.provider, cause, pause)
            wait(pause)
        fix = "its rate limit is reached, so" if "HTTP 429" in cause else "check the connection and"
        raise ProviderError(
            f"{url}: no usable reply from {self.provider}: {cause}. Stored data is kept; "
            f"{fix} ingest again later"
        )

    def _attempt(
        self,
        url: str,
        read: Callable[[requests.Response], T],
        params: Mapping[str, str],
        headers: dict[str, str],
    ) -> T:
        try:
            left = max(seconds_left(), _SHORTEST_TIMEOUT_S)
            reply = requests.get(
                url,
                params={**params, **self._secrets},
                headers=_HEADERS | headers,
                timeout=(min(_CONNECT_S, left), min(_READ_S, left)),
                stream=True,
            )
            with reply, cut_off_in_time(reply):
                if reply.status_code >= 400 and reply.status_code != 416:
                    raise self._failure(url, reply, _describe(reply))
                return read(reply)
        except requests.RequestException as error:
            # The library's own text holds the whole query, and with it any key.
            raise NoService(describe_failure(error)) from None

    def _failure(self, url: str, reply: requests.Response, cause: str) -> Exception:
        """What an error status means: `BadReply` to ask again, `Refused`, or `Outage`."""
        if reply.status_code >= 500 or reply.status_code in _TRANSIENT_STATUSES:
            kind = NoService if reply.status_code == 429 else BadReply
            return kind(cause, wait_s=_retry_after_s(reply))
        return Refused(
            f"{url}: {self.provider} refused the request ({cause}). "
            "Check this source's keys in the project file",
            reply.status_code,
        )


def describe_failure(error: requests.RequestException) -> str:
    """A transport failure in plain words."""
    if isinstance(error, requests.Timeout):
        return "the request timed out"
    if isinstance(error, requests.exceptions.SSLError):
        return "the TLS handshake failed"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the download was cut short"
    if isinstance(error, requests.ConnectionError):
        return "the connection failed"
    return f"the request failed ({type(error).__name__})"


def _describe(reply: requests.Response) -> str:
    try:
        body = reply.json()
        detail = body.get("reason") or body.get("messages") or body.get("detail") or ""
    except (ValueError, AttributeError):
        detail = "" if reply.text.lstrip().startswith("<") else reply.text
    text = "; ".join(map(str, detail)) if isinstance(detail, list) else str(detail)
    return f"HTTP {reply.status_code} {' '.join(_REDACTOR.redact(text).split())[:300]}".strip()


def _retry_after_s(reply: requests.Response) -> float | None:
    header = reply.headers.get("Retry-After", "").strip()
    if header.isdecimal():
        return float(header)
    try:
        return max(0.0, parsedate_to_datetime(header).timestamp() - clock.now().timestamp())
    except ValueError:
        # Rate limits are counted by the minute, which the ordinary backoff would not outlast.
        return 20.0 if reply.status_code == 429 else None


class _Redactor(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self.secrets: set[str] = set()

    def redact(self, text: str) -> str:
        for secret in self.secrets:
            text = text.replace(secret, "***").replace(quote_plus(secret), "***")
        return text

    def filter(self, record: logging.LogRecord) -> bool:
        if self.secrets:
            record.msg, record.args = self.redact(record.getMessage()), None
        return True


# urllib3 logs each request's query string.
_REDACTOR = _Redactor()
for _name in ("connection", "connectionpool", "poolmanager", "util.retry"):
    logging.getLogger(f"urllib3.{_name}").addFilter(_REDACTOR)
