"""`sky_hybrid`: the sensor LSTM and the CNN, joined before the output."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from torch import nn

from solar_pipeline.features.sky.frames import has_frames
from solar_pipeline.models.networks import training
from solar_pipeline.models.sky.backbones import Backbone
from solar_pipeline.models.sky.cnn import SkyCnn
from solar_pipeline.models.sky.options import HybridOptions, ImageOptions


class SkyHybrid(SkyCnn):
    """The LSTM's state joined to the CNN's embedding. Without frames, the forecast of `lstm`.

    Each branch starts from its own model's fit or afresh, and is frozen or trained on.
    """

    Options = HybridOptions

    @property
    def _trains_cnn(self) -> bool:
        options = self.options
        if options.train_cnn is None:  # random weights are not worth keeping
            return not (options.weights or options.import_cnn)
        return bool(options.train_cnn)

    def _can_forecast(self, samples: pd.DataFrame) -> np.ndarray:
        return has_frames(samples) & samples["ghi_wm2"].notna().to_numpy()

    def _first_backbone(self, rows: pd.DataFrame) -> Backbone:
        if not self.options.import_cnn:
            return super()._first_backbone(rows)
        shared = self.options.model_dump(include=ImageOptions.model_fields.keys())
        options = shared | {"train_cnn": True, "dense": 0}
        return SkyCnn(replace(self.context, options=options)).fit_network(rows)

    def _other_branch(self) -> tuple[nn.Module | None, int]:
        self._lstm = self._sensors.branch(self.options.import_lstm)
        return self._lstm if self.options.train_lstm else None, self._sensors.encoded_size

    def _other_inputs(self, rows: pd.DataFrame) -> np.ndarray:
        inputs = self._sensors.branch_inputs(rows)
        return inputs if self.options.train_lstm else training.infer(self._lstm, [inputs])

    def _parts(self) -> nn.ModuleList:
        return super()._parts().extend([] if self.options.train_lstm else [self._lstm])

    def _embedding_cache(self) -> Path | None:
        return None if self.options.import_cnn else super()._embedding_cache()
