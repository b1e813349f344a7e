"""Writes that a reader sees whole or not at all, whatever stops the writer."""

import io
import json
import logging
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from solar_pipeline.errors import DamagedFileError

logger = logging.getLogger(__name__)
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


def write_parquet(path: Path, frame: pd.DataFrame, notes: dict[bytes, bytes] | None = None) -> bool:
    """Store a frame without its index, and `notes` in its footer. Returns whether it changed."""
    table, content = pa.Table.from_pandas(frame, preserve_index=False), io.BytesIO()
    table = table.replace_schema_metadata(table.schema.metadata | (notes or {}))
    # Times run in even steps, and measured numbers hardly repeat, so a dictionary suits neither.
    encodings = {
        f.name: "DELTA_BINARY_PACKED" for f in table.schema if pa.types.is_timestamp(f.type)
    }
    encodings |= {f.name: "BYTE_STREAM_SPLIT" for f in table.schema if pa.types.is_floating(f.type)}
    others = [name for name in table.column_names if name not in encodings]
    pq.write_table(
        table,
        content,
        compression="zstd",
        compression_level=3,
        use_dictionary=others,
        column_encoding=encodings,
    )
    return write_bytes(path, content.getvalue())


def write_json(path: Path, content: Any) -> bool:
    """Store JSON. Returns whether anything changed."""
    return write_bytes(path, json.dumps(content, indent=1, sort_keys=True, default=str).encode())


def read_json(path: Path, absent: Any = None) -> Any:
    """What `write_json` stored, or `absent` if it has not."""
    try:
        return json.loads(path.read_bytes())
    except FileNotFoundError:
        return absent
    except ValueError:
        raise DamagedFileError(path) from None


def read_note(path: Path, absent: Any = None) -> Any:
    """`read_json` of a file that a run can do without. One that is damaged counts as absent."""
    try:
        return read_json(path, absent)
    except DamagedFileError:
        logger.warning("%s is damaged, and is ignored", path)
        return absent
