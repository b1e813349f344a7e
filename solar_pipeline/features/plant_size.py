"""A plant that has changed for good, shown to a model at the size that the model knows.

A fit remembers each plant's usual gain, its output over the forecast weather's, and its usual peak
over the clear sky's. A weather model's bias moves the gain alone, and so does shade. So a row's
plant has another size only as far as both have moved.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from solar_pipeline.features.day_context import Days, day_numbers
from solar_pipeline.features.recent_output import LAGS, SPREAD

Sizes = Mapping[str, Mapping[str, float]]  # by site: its usual `gain` and `peak`
# Logarithms of a change. Between these, it comes to count as one of size.
_DRIFT, _CHANGE = 0.3, 0.45
_YOUNG_DAYS = 22  # the fewest that a fit needs, those that it holds out, and a source's delay
_OUTPUTS = (*LAGS, *SPREAD, "median_7d", "median_14d", "median_30d", "gain_7d", "gain_30d")


def plant_sizes(training: pd.DataFrame) -> Sizes:
    """What a fit must remember, as JSON."""
    if "level_change" not in training:
        return {}
    usual = _levels(training).groupby(training["site_id"]).median().dropna()
    return usual.astype(float).to_dict("index")


def at_known_size(samples: pd.DataFrame, sizes: Sizes) -> pd.DataFrame:
    """The same rows in MW, with `capacity` grown or shrunk as the plant has."""
    if not sizes:
        return samples
    usual = pd.DataFrame(list(sizes.values()), list(sizes), ["gain", "peak"], float)
    moved = np.log(_levels(samples) / usual.reindex(samples["site_id"]).to_numpy())
    # The smaller move, or none if they go opposite ways.
    change = pd.Series(np.median(moved.assign(none=0.0).to_numpy(), axis=1), moved.index).fillna(0)
    # Seasons move both a little. Where a change has just been found, even a little is real.
    is_found = samples.filter(["level_change"]).ne(1).any(axis="columns")
    return _resized(samples, _as_size(change).mask(is_found, np.exp(change)))


def like_the_fleet(samples: pd.DataFrame, sizes: Sizes) -> pd.DataFrame:
    """Likewise for young plants, whose listed capacity may be unlike that of any that a fit saw."""
    is_young = is_young_plant(samples)
    if not (sizes and is_young.any()):
        return samples
    usual = float(np.median([own["gain"] for own in sizes.values()]))
    has_gain = Days(samples).mean(samples["known_days"]) >= 1
    change = np.log(_levels(samples)["gain"] / usual)
    return _resized(samples, _as_size(change).where(is_young & has_gain, 1.0))


def is_young_plant(samples: pd.DataFrame) -> pd.Series:
    """Which rows' plants have shown too few days for a fit to have learnt them."""
    return samples["known_days"].groupby(day_numbers(samples)).transform("max") < _YOUNG_DAYS


def _as_size(change: pd.Series) -> pd.Series:
    """The factor that a change's logarithm stands for, if it is more than a drift."""
    return np.exp(change * np.interp(change.abs(), (_DRIFT, _CHANGE), (0, 1))).fillna(1)


def _resized(samples: pd.DataFrame, size: pd.Series) -> pd.DataFrame:
    if (size == 1).all():
        return samples
    outputs = {name: (samples[name] / size).astype(np.float32) for name in _OUTPUTS}
    return samples.assign(
        capacity=samples["capacity"] * size, error_scale=samples["error_scale"] * size, **outputs
    )


def _levels(samples: pd.DataFrame) -> pd.DataFrame:
    """By day: recent output over the forecast weather's, and its peak over the clear sky's."""
    gain = Days(samples).mean(samples["gain_30d"].where(samples["gain_30d"] > 0))
    highest = samples[["recent_peak", "clear_sky"]].groupby(day_numbers(samples)).transform("max")
    peak = highest["recent_peak"] / highest["clear_sky"]
    return pd.DataFrame({"gain": gain, "peak": peak.where(peak > 0)})
