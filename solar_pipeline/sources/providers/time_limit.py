"""How long a provider may still take, when a forecast is waiting for it."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from time import monotonic

import requests

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """All requests within, with their retries and pauses, are over after this long."""
    token = _deadline.set(monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    """Infinite outside of a `time_limit`."""
    return max(0.0, _deadline.get() - monotonic())


@contextmanager
def cut_off_in_time(reply: requests.Response) -> Iterator[None]:
    """A read timeout starts anew with every byte, so it would never end a reply that trickles."""

    def cut() -> None:
        with suppress(ValueError, RuntimeError, OSError):  # it has just been read to its end
            reply.raw.shutdown()

    timer = threading.Timer(seconds_left(), cut)
    if math.isfinite(seconds_left()):
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
