"""The one place that reads the wall clock. Call `clock.now()`, so that tests can replace it."""

import pandas as pd


def now() -> pd.Timestamp:
    """The current time in UTC, to the second."""
    return pd.Timestamp.now(tz="UTC").floor("s")
