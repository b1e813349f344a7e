"""A forecast that needs no fit: physics and vendors, scaled to the days the plant has shown."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from solar_pipeline.features.columns import mean_of_known
from solar_pipeline.features.day_context import USUAL_GAIN
from solar_pipeline.features.vendors import vendors_mean_pu
from solar_pipeline.models.plant.baselines import typical_output

_RECENT_SHARE = 0.2  # of the recent days' median, which knows the plant's shade and limit
_SPREAD = 0.4  # of `error_scale`, from the lowest quantile level to the highest


def first_guess(samples: pd.DataFrame, quantiles: Sequence[float]) -> np.ndarray:
    """Shape (rows, quantiles), never NaN."""
    days, capacity = samples[["known_days"]].to_numpy(float), samples[["capacity"]].to_numpy(float)
    recent = samples[["median_7d"]].to_numpy(float) * capacity
    gain = np.where(days > 0, samples[["gain_30d"]], USUAL_GAIN)
    physics = samples[["estimate"]].to_numpy(float) * gain * capacity
    vendors = vendors_mean_pu(samples)[:, None]
    # Without days to scale it by, a vendor's forecast may be that of a whole region.
    physics = mean_of_known([physics, np.where(days > 0, vendors * capacity, np.nan)])
    median = physics + _RECENT_SHARE * np.nan_to_num(recent - physics)
    spread = _SPREAD * (np.asarray(quantiles) - 0.5) * samples[["error_scale"]].to_numpy(float)

    typical = typical_output(samples, quantiles)
    middle = typical_output(samples, [0.5])
    level = (middle + days * np.nan_to_num(recent)) / (1 + days)
    without_weather = typical * level / np.where(middle > 0, middle, 1)
    return np.where(np.isnan(median), without_weather, median + spread)
