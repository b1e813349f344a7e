"""The sensor LSTM, as the image models' fallback and as the hybrid's other branch."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from torch import nn

from solar_pipeline.features.irradiance.stations import nowcast_settings
from solar_pipeline.models.forecaster import ModelContext
from solar_pipeline.models.irradiance.neural import LstmModel


class Sensors(LstmModel):
    """The project's own `lstm`, with that model's options."""

    def __init__(self, context: ModelContext) -> None:
        options = nowcast_settings(context.project).options.get("lstm", {})
        super().__init__(replace(context, options=options))

    @property
    def encoded_size(self) -> int:
        """The width of what `branch` returns."""
        network: Any = self._regressor.network
        return network.core.encoded_size

    def branch(self, is_imported: bool) -> nn.Module:
        """A copy of the network without its output layers, with the fitted weights or new ones."""
        network: Any = copy.deepcopy(self._regressor.network)
        if not is_imported:
            network.core.cell.reset_parameters()
        network.core.head = nn.Identity()
        return network

    def branch_inputs(self, samples: pd.DataFrame) -> np.ndarray:
        """What `branch` takes."""
        return self._regressor.inputs(self._table(samples).to_numpy(np.float32))
