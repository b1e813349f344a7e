"""Python's garbage collector, set for a process that imports large libraries."""

import atexit
import gc


def collect_less() -> None:
    """Their millions of lasting objects would be scanned over and over, and again at exit."""
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)
