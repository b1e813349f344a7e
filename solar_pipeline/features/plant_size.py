"""A plant that has changed for good, shown to a model at the size that the model knows."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from solar_pipeline.features.day_context import Days
from solar_pipeline.features.recent_output import LAGS, SPREAD

# Logarithms of a gain over the usual one. Seasons and dust move it as far as the first; from the
# second on, all of it counts as a change of size.
_SEASONAL, _CHANGED = 0.2, 0.35
_OUTPUTS = (*LAGS, *SPREAD, "median_7d", "median_14d", "median_30d", "gain_7d", "gain_30d")


def usual_gains(training: pd.DataFrame) -> dict[str, float]:
    """Each plant's median ratio of output to estimate."""
    gains = _gain(training)[training["actual"].notna() & training["estimate"].notna()]
    medians = gains.groupby(training["site_id"]).median().dropna()
    return {str(site_id): float(gain) for site_id, gain in medians.items()}


def at_usual_size(samples: pd.DataFrame, usual: Mapping[str, float]) -> pd.DataFrame:
    """The same rows in MW, with `capacity` grown or shrunk as the plant has."""
    change = np.log(_gain(samples) / samples["site_id"].map(usual).astype(float)).fillna(0)
    size = np.exp(change * np.interp(change.abs(), (_SEASONAL, _CHANGED), (0, 1)))
    if (size == 1).all():
        return samples
    outputs = {name: (samples[name] / size).astype(np.float32) for name in _OUTPUTS}
    return samples.assign(
        capacity=samples["capacity"] * size, error_scale=samples["error_scale"] * size, **outputs
    )


def _gain(samples: pd.DataFrame) -> pd.Series:
    return Days(samples).mean(samples["gain_30d"].where(samples["gain_30d"] > 0))
