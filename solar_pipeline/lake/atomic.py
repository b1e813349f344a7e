"""Writes that a reader sees whole or not at all, whatever stops the writer."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

PARTIAL_SUFFIX = ".partial"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path; when the block ends without an error, it is renamed over `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> bool:
    """Store `content` unless the file already holds it. Returns whether anything changed."""
    if path.exists() and path.stat().st_size == len(content) and path.read_bytes() == content:
        return False
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    return True


def write_parquet(path: Path, frame: pd.DataFrame) -> bool:
    """Store a frame without its index. Returns whether anything changed."""
    return write_bytes(path, frame.to_parquet(index=False, compression="zstd"))


def write_json(path: Path, content: Any) -> bool:
    """Store JSON. Returns whether anything changed."""
    return write_bytes(path, json.dumps(content, indent=1, sort_keys=True, default=str).encode())
