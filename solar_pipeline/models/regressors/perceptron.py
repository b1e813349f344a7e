"""A multilayer perceptron with the array-in, array-out interface."""

from copy import deepcopy
from dataclasses import fields
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from torch import nn

from solar_pipeline.models.networks.layers import EmbeddingMlp, Mlp
from solar_pipeline.models.networks.training import (
    Examples,
    Schedule,
    infer,
    load_weights,
    save_weights,
    seeded,
    train,
)
from solar_pipeline.models.regressors.regressor import Regressor
from solar_pipeline.models.regressors.scaling import Scaler

_EMBEDDING_SIZE = 8
_MAX_DEVIATIONS = 8.0  # keeps one wild input from carrying the output with it


class Perceptron(Regressor):
    """Standardises features and targets; a missing feature counts as its mean.

    `params` are the `defaults` below and the fields of `training.Schedule`. With `categories`, the
    last feature is the number of one, and is embedded.
    """

    defaults: ClassVar[dict[str, Any]] = {
        "hidden": (64, 64),
        "activation": "relu",
        "dropout": 0.0,
        "categories": 0,
    }

    def _fit(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
        self._features, self._target = Scaler.fit(x), Scaler.fit(y)
        self._network = self._build()
        examples = Examples([self._inputs(x)], self._target.transform(y), weights)
        chosen = {f.name: self.params[f.name] for f in fields(Schedule) if f.name in self.params}
        schedule = Schedule(loss=self.loss, quantiles=self.quantiles, seed=self.seed, **chosen)
        train(self._network, examples, schedule)

    def _build(self) -> nn.Module:
        outputs = len(self._target.scale) * (len(self.quantiles) or 1)
        hidden, activation, dropout = (self.params[k] for k in ("hidden", "activation", "dropout"))
        inputs, categories = len(self._features.scale), self.params["categories"]
        with seeded(self.seed):
            if not categories:
                return Mlp(inputs, hidden, outputs, activation, dropout)
            mlp = Mlp(inputs - 1 + _EMBEDDING_SIZE, hidden, outputs, activation, dropout)
            return EmbeddingMlp(categories, _EMBEDDING_SIZE, mlp)

    def _inputs(self, x: np.ndarray) -> np.ndarray:
        scaled = self._features.transform(x, fill=0)
        scaled.clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS, out=scaled)
        if self.params["categories"]:
            scaled[:, -1] = x[:, -1]
        return scaled

    def _predict(self, x: np.ndarray) -> np.ndarray:
        # In single precision, a row's last digit would depend on its place in the batch.
        scaled = infer(deepcopy(self._network).double(), [self._inputs(x)])
        by_quantile = scaled.reshape(len(x), len(self._target.scale), -1).swapaxes(1, 2)
        return self._target.inverse(by_quantile).swapaxes(1, 2)

    def _save(self, folder: Path) -> dict[str, Any]:
        save_weights(self._network, folder / "weights.safetensors")
        return {"features": self._features.state(), "target": self._target.state()}

    def _load(self, folder: Path, state: dict[str, Any]) -> None:
        self._features = Scaler.from_state(state["features"])
        self._target = Scaler.from_state(state["target"])
        self._network = self._build()
        load_weights(self._network, folder / "weights.safetensors")
