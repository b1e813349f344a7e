"""Forecasts that carry the newest measurement forward."""

import numpy as np
import pandas as pd

from solar_pipeline.models.forecaster import Rule


class LastValue(Rule):
    """The newest known hour's power."""

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        """The same power at every horizon."""
        return np.asarray(samples["power_pu_lag1"] * samples["capacity"])


class SmartPersistence(Rule):
    """The newest known share of a clear day's power, applied to the target hour's."""

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        """The sky stays as it is while the sun moves on."""
        return np.asarray(samples["persisted_index"] * samples["clear_pu"] * samples["capacity"])
