"""Who may ask: anyone on this machine, or anyone with the token."""

import base64
import ipaddress
import os
import secrets
from collections.abc import Mapping
from urllib.parse import urlsplit

from fastapi import HTTPException

from solar_pipeline.errors import UserError

TOKEN_VARIABLE = "SOLAR_PIPELINE_TOKEN"


def token_for(host: str) -> str | None:
    """The environment's token, which listening on any address but loopback needs."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not token and not _is_loopback(host):
        raise UserError(
            f"{host!r} can be reached from other machines, so it needs a token. Set "
            f"{TOKEN_VARIABLE} to a long random text, or leave out --host"
        )
    return token or None


def admit(headers: Mapping[str, str], token: str | None) -> None:
    """Raise the refusal, if there is one."""
    if token is None:
        # A web page could otherwise point a name of its own at 127.0.0.1, and read the replies.
        if not _is_loopback(_host_in(headers)):
            raise HTTPException(403, f"Ask for localhost, or set {TOKEN_VARIABLE} on the server")
    elif not secrets.compare_digest(_offered(headers), token.encode()):
        challenge = {"WWW-Authenticate": 'Basic realm="solar-pipeline"'}
        raise HTTPException(401, "Send the header `Authorization: Bearer TOKEN`", challenge)


def _offered(headers: Mapping[str, str]) -> bytes:
    """A browser can send the token only as a password."""
    scheme, _, value = headers.get("authorization", "").partition(" ")
    try:
        if scheme.lower() == "basic":
            return base64.b64decode(value).partition(b":")[2]
    except ValueError:
        return b""
    return value.strip().encode("latin-1") if scheme.lower() == "bearer" else b""


def _host_in(headers: Mapping[str, str]) -> str:
    try:
        return urlsplit(f"//{headers.get('host', 'localhost')}").hostname or ""
    except ValueError:
        return ""


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
