"""Keeping a process that imports large libraries, and handles large tables, quick and small."""

import atexit
import ctypes
import gc
import os
import sys


def tune_memory() -> None:
    """For the start of a process of our own.

    The libraries' millions of lasting objects would be scanned over and over, and again at exit.
    Arrow's own allocator would keep freed tables from NumPy, and from `trim_memory`.
    """
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def trim_memory() -> None:
    """Return freed memory to the system, which glibc would hold for this process alone."""
    gc.collect(1)
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
