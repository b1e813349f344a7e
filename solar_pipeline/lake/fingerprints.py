"""Short digests that say whether data or files have changed."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd


def digest_of(*parts: object) -> str:
    """A digest of things whose `repr` says all about them."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def row_hashes(frame: pd.DataFrame) -> np.ndarray:
    """A 64-bit number for each row, from its values alone."""
    return np.asarray(pd.util.hash_pandas_object(frame, index=False))


def fingerprint(frame: pd.DataFrame) -> str:
    """A digest of a frame's columns and values."""
    digest = hashlib.sha256(repr(list(frame.columns)).encode())
    digest.update(row_hashes(frame).tobytes())
    return digest.hexdigest()[:16]


def content_digest(path: Path) -> str:
    """A digest of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def file_state(path: Path) -> str:
    """Changes whenever the file is written or replaced, and takes no reading."""
    stat = path.stat()
    return f"{stat.st_size}-{stat.st_mtime_ns}-{stat.st_ctime_ns}-{stat.st_ino}"
