"""The multi-target TFT for the next hours."""

import numpy as np
import pandas as pd
from pydantic import Field

from solar_pipeline.features.weather import TWILIGHT_PU
from solar_pipeline.models.plant.telemetry_learner import TelemetryLearner
from solar_pipeline.models.sequence.joint_tft import ClusterLearner
from solar_pipeline.models.sequence.sequence_learner import WindowOptions
from solar_pipeline.models.sequence.windows import Windows

_READINGS = 4
_SELECTED = ("log_horizon", "clear_pu", "persisted_index", "index_1h", "trend", "by_estimate")


class TelemetryTft(TelemetryLearner, ClusterLearner):
    """The joint TFT, whose encoder reads the newest readings.

    A window is one lead, as training samples those.
    """

    class Options(WindowOptions):
        variable_size: int = Field(default=4, ge=2)
        """The width of each variable's network."""
        attention_heads: int = Field(default=1, ge=1)
        bypass_size: int = Field(default=128, ge=0)
        """The units of a dense layer that leads from all inputs past the TFT. 0 leaves it out."""
        batch_size: int = Field(default=256, ge=1)
        dropout: float = Field(default=0.1, ge=0, lt=1)

    shared = ("persisted_index", "index_1h", "trend")

    def _steps(self, sites: list[str]) -> int:
        return 1

    def _windows(self, samples: pd.DataFrame) -> Windows:
        return Windows(np.arange(len(samples)).reshape(-1, 1, 1))

    def _past(self, samples: pd.DataFrame) -> list[pd.DataFrame]:
        clear = samples["origin_clear_pu"] + TWILIGHT_PU
        lags = (samples[f"power_pu_lag{lag}"] for lag in range(_READINGS, 0, -1))
        return [pd.DataFrame({"power": lag, "share_of_clear": lag / clear}) for lag in lags]

    def _past_windows(self) -> int:
        return _READINGS

    def _known(self, table: pd.DataFrame) -> list[str]:
        return self._selected_first(table, _SELECTED) if self.options.bypass_size else list(table)
