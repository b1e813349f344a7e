"""How the project file names a database or an object store, without its secrets."""

import re
from typing import Annotated

from pydantic import AfterValidator

_URL = re.compile(r"[A-Za-z][\w+.-]+://")
# A password, a token in place of a user, or a signature in a query string.
_CREDENTIALS = re.compile(r"://[^/@]*:.*@|^https?://[^/]*@|[?&][\w-]+=")


def is_url(path: str | None) -> bool:
    """Whether a `path` is in a store, and not on this machine's disk."""
    return bool(path and _URL.match(path))


def checked_path(path: str) -> str:
    """A `path` is shown in messages and in Dagster, so it may hold no secret."""
    if is_url(path) and _CREDENTIALS.search(path):
        raise ValueError(
            "the URL holds credentials or options. Remove them, and set them in the environment, "
            "such as AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL"
        )
    if is_url(path) and ".." in path.split("/"):
        raise ValueError('write the URL without ".."')
    if not is_url(path) and re.match(r"\s*[A-Za-z][\w+.-]+:/", path):
        raise ValueError('write a URL like "s3://bucket/folder", with two slashes and no space')
    return path


def _checked_variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError(
            'must name an environment variable, such as "SCADA_URL". The URL goes into that '
            "variable, so that its password stays out of the project file"
        )
    return name


Variable = Annotated[str, AfterValidator(_checked_variable)]
