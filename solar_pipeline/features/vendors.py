"""Other people's power forecasts, as the learners read them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from solar_pipeline.lake.fingerprints import row_hashes

_PREFIX = "vendor_mw_"
_FEWEST_DAYS = 14
_HIDDEN_ONE_IN = 8


def vendor_feeds(samples: pd.DataFrame) -> list[str]:
    """The feeds that these rows have columns for."""
    return [name.removeprefix(_PREFIX) for name in samples if name.startswith(_PREFIX)]


def adjusted_pu(samples: pd.DataFrame, feeds: Sequence[str]) -> pd.DataFrame:
    """A column for each feed: its forecast at the plant's scale, per unit of capacity."""
    given, gains = (
        samples.reindex(columns=[prefix + feed for feed in feeds]).to_numpy(float)
        for prefix in (_PREFIX, "vendor_gain_")
    )
    adjusted = given * gains / samples[["capacity"]].to_numpy(float)
    return pd.DataFrame(adjusted, samples.index, list(feeds))


def vendors_mean_pu(samples: pd.DataFrame) -> np.ndarray:
    """The mean of `adjusted_pu` over all the feeds; NaN where none has a forecast."""
    return adjusted_pu(samples, vendor_feeds(samples)).mean(axis="columns").to_numpy()


def learnable_vendors(training: pd.DataFrame) -> list[str]:
    """The feeds with enough history to learn from."""
    rows = training[training["actual"].notna() & (training["ceiling"] > 0)]
    needed = max(1, min(_FEWEST_DAYS, rows["target_day"].nunique() / 2))
    return [
        feed
        for feed in vendor_feeds(rows)
        if rows.loc[rows[_PREFIX + feed].notna(), "target_day"].nunique() >= needed
    ]


def with_gaps(training: pd.DataFrame, feeds: Sequence[str]) -> pd.DataFrame:
    """The rows without a feed on some days, so that a fit can do without one that never failed.

    All feeds miss the same days, and each of several also misses days of its own.
    """
    days, hidden = training["target_day"].to_numpy("M8[D]").astype(np.int64), {}
    for feed in feeds:
        is_gap = days % _HIDDEN_ONE_IN == 0
        if len(feeds) > 1:
            lots = row_hashes(pd.DataFrame({"day": days, "feed": feed})) >> np.uint64(20)
            is_gap |= lots % np.uint64(_HIDDEN_ONE_IN) == 0
        hidden[_PREFIX + feed] = training[_PREFIX + feed].mask(is_gap)
    return training.assign(**hidden)
