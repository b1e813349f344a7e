"""Quantile perceptrons over all plants at once."""

from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from solar_pipeline.config.base import Section
from solar_pipeline.models.plant.share_learner import Learner
from solar_pipeline.models.regressors.perceptron import Perceptron


class Mlp(Learner):
    """The mean of a few small networks that read one hour's features at a time."""

    class Options(Section):
        hidden: tuple[PositiveInt, ...] = (64, 64)
        networks: int = Field(default=3, ge=1)
        epochs: int = Field(default=8, ge=1)
        max_steps: int = Field(default=3000, ge=1)
        learning_rate: float = Field(default=0.005, gt=0, le=1)
        dropout: float = Field(default=0.2, ge=0, lt=1)
        weight_decay: float = Field(default=0.5, ge=0)

    def _learn(
        self, samples: pd.DataFrame, table: pd.DataFrame, share: np.ndarray, weights: np.ndarray
    ) -> None:
        count = self.state["networks"] = self.options.networks
        params = self.options.model_dump(exclude={"networks"})
        params["batch_size"] = int(np.clip(np.isfinite(share).sum() // 20, 16, 256))
        self._networks = [
            Perceptron("pinball", self.context.quantiles, seed, activation="silu", **params).fit(
                table, share, weights
            )
            for seed in range(count * self.context.seed, count * (self.context.seed + 1))
        ]

    def _shares(self, samples: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
        return np.asarray(np.mean([network.predict(table) for network in self._networks], axis=0))

    def _save_weights(self, folder: Path) -> None:
        for number, network in enumerate(self._networks):
            network.save(folder / f"network{number}")

    def _load_weights(self, folder: Path) -> None:
        numbers = range(self.state["networks"])
        self._networks = [Perceptron.load(folder / f"network{number}") for number in numbers]
