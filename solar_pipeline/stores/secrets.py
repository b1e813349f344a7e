"""Keeping the environment's secrets out of the messages that drivers and servers write."""

import os
import re
from collections.abc import Iterator
from urllib.parse import quote, quote_plus, unquote, unquote_plus

_SECRET_NAME = re.compile(r"(^|_)(SECRET|PASSWORD|PGPASSWORD|TOKEN|KEY)(_|$)", re.IGNORECASE)
_URL_PASSWORD = re.compile(r"://[^:/]*:(.+)@")
_SECRET_OPTION = re.compile(r"(?:password|passwd|pwd|secret|token|key)=([^&;]+)", re.IGNORECASE)
_SHORTEST_SECRET = 4  # of a variable that is taken for one only by its name


def without_secrets(text: str) -> str:
    """The text with stars for each secret, whether it is written plainly or as in a URL."""
    plain = {form for secret in _secrets() for form in (secret, unquote(secret))}
    forms = {f for s in plain for f in (s, quote(s, safe=""), quote_plus(s), repr(s)[1:-1])}
    for form in sorted(forms, key=len, reverse=True):
        text = text.replace(form, "***")
    return text


def _secrets() -> Iterator[str]:
    for name, value in os.environ.copy().items():
        if _SECRET_NAME.search(name) and len(value) >= _SHORTEST_SECRET:
            yield value
        if "://" in value:
            yield from _URL_PASSWORD.findall(value)
            yield from _SECRET_OPTION.findall(value)
            yield from _SECRET_OPTION.findall(unquote_plus(value))
