"""A quantile perceptron over the same features as the telemetry trees, for all plants."""

from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from solar_pipeline.config.base import Section
from solar_pipeline.models.networks.training import steps_and_batch
from solar_pipeline.models.plant.telemetry_learner import TelemetryLearner
from solar_pipeline.models.regressors.perceptron import Perceptron

_USUAL_STEPS = 4000


class TelemetryNetwork(TelemetryLearner):
    """One network for all leads. Its quantiles widen and narrow with the sky."""

    class Options(Section):
        hidden: tuple[PositiveInt, ...] = (128, 128)
        epochs: int = Field(default=10, ge=1)
        max_steps: int | None = Field(default=None, ge=1)
        learning_rate: float = Field(default=0.005, gt=0, le=1)
        dropout: float = Field(default=0.1, ge=0, lt=1)
        weight_decay: float = Field(default=0.1, ge=0)

    def _learn(
        self, samples: pd.DataFrame, table: pd.DataFrame, target: np.ndarray, weights: np.ndarray
    ) -> None:
        params, count = self.options.model_dump(), len(target)
        params["max_steps"], params["batch_size"] = steps_and_batch(
            count, int(np.clip(count // 100, 16, 512)), _USUAL_STEPS, params["max_steps"]
        )
        self._network = Perceptron(
            "pinball",
            self.context.quantiles,
            self.context.seed,
            activation="silu",
            **params,
        ).fit(table, target, weights)

    def _infer(self, samples: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
        return self._network.predict(table)

    def _save_weights(self, folder: Path) -> None:
        self._network.save(folder)

    def _load_weights(self, folder: Path) -> None:
        self._network = Perceptron.load(folder)
