"""Which days a provider is asked for."""

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.config.source import Source
from solar_pipeline.sources.base import Window

_TICK = pd.Timedelta(seconds=1)


def periods_in(source: Source, window: Window, frequency: str, zone: str = "UTC") -> pd.PeriodIndex:
    """The provider's days, months or years ("D", "M", "Y") that have begun and touch the window.

    They lie between the source's `start` and `end`, which are days in the provider's `zone`.
    """
    first = window.start.tz_convert(zone).date()
    last = min(window.end - _TICK, clock.now()).tz_convert(zone).date()
    first, last = max(first, source.start or first), min(last, source.end or last)
    if last < first:
        return pd.PeriodIndex([], freq=frequency)
    return pd.period_range(first, last, freq=frequency)


def day_span(source: Source, period: pd.Period) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The period's first and last day within the source's `start` and `end`, as naive midnights."""
    first, last = period.start_time.date(), period.end_time.date()
    return (
        pd.Timestamp(max(first, source.start or first)),
        pd.Timestamp(min(last, source.end or last)),
    )
