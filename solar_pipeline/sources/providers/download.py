"""The raw cache: files appear in it whole, are revalidated by ETag and resume when cut."""

import hashlib
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import pandas as pd
import requests
from filelock import FileLock, Timeout
from tqdm import tqdm

from solar_pipeline import clock
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.sources.base import RawFile
from solar_pipeline.sources.providers.http_client import (
    BadReply,
    Client,
    Outage,
    OutOfTime,
    Refused,
    describe_failure,
)
from solar_pipeline.sources.providers.time_limit import seconds_left

_CHUNK_BYTES = 1 << 16


@dataclass(frozen=True)
class Download:
    """A file to hold at `target`.

    `fresh_since`: a copy checked at or after this time is used without a request.
    `accept`: sees the finished file before it replaces the cached one. It returns False for a reply
    that holds nothing new, and raises `BadReply` for a garbled one.
    """

    url: str
    target: Path
    params: Mapping[str, str] = field(default_factory=dict)
    md5: str | None = None
    fresh_since: pd.Timestamp | None = None
    accept: Callable[[Path], bool] | None = None


def download(client: Client, wanted: Download) -> Path | None:
    """Bring the cached copy up to date. Returns None if the provider has no such file (yet)."""
    wanted.target.parent.mkdir(parents=True, exist_ok=True)
    with _locked(wanted.target.with_name(".lock")):
        transfer = _Transfer(wanted)
        if not transfer.is_fresh():
            try:
                client.get(wanted.url, transfer.receive, wanted.params, transfer.headers)
            except Refused as refusal:
                if refusal.status != 404:
                    raise
    return wanted.target if wanted.target.exists() else None


def fetch_file(
    client: Client, wanted: Download, name: str, site_id: str | None = None
) -> Iterator[RawFile | UserError]:
    """`download` in the terms of a source's `fetch`. After a failure the cached copy stands."""
    try:
        download(client, wanted)
    except ProviderError as error:
        yield error
    if wanted.target.exists():
        yield RawFile(wanted.target, name, site_id)


def one_outage(results: Iterable[RawFile | UserError]) -> Iterator[RawFile | UserError]:
    """Report an outage once, not for each file that it kept from being requested."""
    reported = False
    for result in results:
        if not (reported and isinstance(result, Outage)):
            yield result
        reported = reported or isinstance(result, Outage)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Another run may be downloading into the same folder, for as long as it likes."""
    left = seconds_left()
    try:
        with FileLock(path, timeout=left if math.isfinite(left) else -1):
            yield
    except Timeout:
        raise OutOfTime from None


class _Transfer:
    """One file's state. A record beside it says what the cached copy and the partial one are."""

    def __init__(self, wanted: Download) -> None:
        self._wanted = wanted
        self._request = f"{wanted.url}?{urlencode(wanted.params)}"
        self._part = wanted.target.with_name(f".{wanted.target.name}.part")
        self._record_path = wanted.target.with_name(f".{wanted.target.name}.json")
        try:
            record = json.loads(self._record_path.read_bytes())
        except (FileNotFoundError, ValueError):
            record = {}
        self._record: dict[str, Any] = record if record.get("request") == self._request else {}
        self._furthest = self._offset()

    def is_fresh(self) -> bool:
        if not self._is_intact():
            return False
        if self._wanted.md5:
            return self._record.get("md5") == self._wanted.md5.lower()
        since = self._wanted.fresh_since
        return since is not None and pd.Timestamp(self._record["checked_at"]) >= since

    def headers(self) -> dict[str, str]:
        if offset := self._offset():
            etag = self._record.get("part_etag")
            return {"Range": f"bytes={offset}-"} | ({"If-Range": etag} if etag else {})
        if self._is_intact() and self._record.get("etag") and not self._wanted.md5:
            return {"If-None-Match": self._record["etag"]}
        return {}

    def receive(self, reply: requests.Response) -> None:
        if reply.status_code == 304:
            self._remember(checked_at=clock.now())
            return
        offset, total = self._extent(reply)
        etag = reply.headers.get("ETag")
        if reply.status_code != 416:
            if not offset:
                self._part.unlink(missing_ok=True)
                self._remember(part_etag=None if not etag or etag.startswith("W/") else etag)
            self._stream(reply, offset, total)
        if self._verify():
            self._part.replace(self._wanted.target)
        self._part.unlink(missing_ok=True)
        md5 = self._wanted.md5 and self._wanted.md5.lower()
        self._remember(etag=etag, size=self._size(), md5=md5, checked_at=clock.now())

    def _extent(self, reply: requests.Response) -> tuple[int, int | None]:
        """Where the reply's body starts in the file, and the file's length if it is stated."""
        offset = self._offset()
        content_range = reply.headers.get("Content-Range", "")
        if reply.status_code == 416:
            if offset and content_range == f"bytes */{offset}":
                return offset, offset
        elif reply.status_code == 206:
            if match := re.fullmatch(rf"bytes {offset}-\d+/(\d+)", content_range):
                return offset, int(match[1])
        else:
            length = reply.headers.get("Content-Length", "")
            is_plain = reply.headers.get("Content-Encoding", "identity") == "identity"
            return 0, int(length) if length.isdecimal() and is_plain else None
        self._part.unlink(missing_ok=True)
        raise BadReply("the download could not be resumed")

    def _stream(self, reply: requests.Response, offset: int, total: int | None) -> None:
        cause = None
        with (
            self._part.open("ab") as part,
            tqdm(
                desc=self._wanted.target.name,
                initial=offset,
                total=total,
                unit="B",
                unit_scale=True,
                leave=False,
                disable=None,
            ) as progress,
        ):
            try:
                for chunk in reply.iter_content(_CHUNK_BYTES):
                    progress.update(part.write(chunk))
            except requests.RequestException as error:
                cause = describe_failure(error)
            part.flush()
            os.fsync(part.fileno())
        size = self._part.stat().st_size
        if cause is None and total is not None and size != total:
            cause = f"{size} of {total} bytes arrived"
        if total is None and not seconds_left():  # cut off, it would look complete
            cause = "the time was up"
        if cause:
            # A long download may break many times; only attempts that gain nothing are counted.
            progressed = self._offset() > self._furthest
            self._furthest = max(self._furthest, self._offset())
            raise BadReply(cause, progressed=progressed)

    def _verify(self) -> bool:
        try:
            if expected := self._wanted.md5:
                with self._part.open("rb") as part:
                    digest = hashlib.file_digest(part, lambda: hashlib.md5(usedforsecurity=False))
                if digest.hexdigest() != expected.lower():
                    raise ProviderError(
                        f"{self._wanted.url}: the file's MD5 is {digest.hexdigest()}, not "
                        f"{expected}. It was discarded; ingest again to download it afresh"
                    )
            return self._wanted.accept is None or self._wanted.accept(self._part)
        except (BadReply, ProviderError):
            self._part.unlink()
            raise

    def _offset(self) -> int:
        """How much of a cut download is kept. Without an ETag or checksum, versions could mix."""
        is_resumable = self._wanted.md5 or self._record.get("part_etag")
        return self._part.stat().st_size if is_resumable and self._part.exists() else 0

    def _size(self) -> int | None:
        return self._wanted.target.stat().st_size if self._wanted.target.exists() else None

    def _is_intact(self) -> bool:
        return "checked_at" in self._record and self._record.get("size") == self._size()

    def _remember(self, **facts: object) -> None:
        self._record |= {"request": self._request, **facts}
        write_json(self._record_path, self._record)
