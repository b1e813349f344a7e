"""Benchmarks that learn nothing."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from solar_pipeline.features.recent_output import SPREAD
from solar_pipeline.models.forecaster import Rule
from solar_pipeline.models.quantiles import interpolate_levels

# The share of clear-sky output at each quantile level, for a plant of which nothing is known.
_UNKNOWN_PLANT = {0.03: 0.08, 0.25: 0.45, 0.5: 0.7, 0.75: 0.85, 0.97: 1.0}


class Persistence(Rule):
    """The same time of the newest known day."""

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        return np.asarray(samples["lag_1"] * samples["capacity"])


class Climatology(Rule):
    """The median of the same time on the 14 newest known days, with the spread of 30."""

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        columns = sorted([(0.5, "median_14d"), *((level, name) for name, level in SPREAD.items())])
        levels, names = zip(*columns, strict=True)
        values = samples[list(names)].to_numpy(float)
        median = samples[["median_14d"]].to_numpy(float)
        values = np.where(np.array(levels) < 0.5, np.fmin(values, median), np.fmax(values, median))
        spread = interpolate_levels(values, levels, self.context.quantiles)
        return np.asarray(spread * samples[["capacity"]].to_numpy())


class OperatorSchedule(Rule):
    """The grid operator's own schedule. It is published afterwards, so it is only a benchmark."""

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        return samples["schedule"].to_numpy(float)


class LastValue(Rule):
    """The newest known interval's power."""

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        """The same power at every horizon."""
        return np.asarray(samples["power_pu_lag1"] * samples["capacity"])


class SmartPersistence(Rule):
    """The newest known share of a clear day's power, applied to the target's."""

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        """The sky stays as it is while the sun moves on."""
        return np.asarray(samples["persisted_index"] * samples["clear_pu"] * samples["capacity"])


def typical_output(samples: pd.DataFrame, quantiles: Sequence[float]) -> np.ndarray:
    """Shape (rows, quantiles): a wide guess from the sun's position and the capacity alone."""
    shares = np.interp(quantiles, list(_UNKNOWN_PLANT), list(_UNKNOWN_PLANT.values()))
    return np.outer(samples["clear_sky"] * samples["capacity"], shares)
