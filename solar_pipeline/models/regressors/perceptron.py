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

    `params` are the `defaults` below and the fields of `training.Schedule`. With a
    `validation_share`, that share of the last rows is held out to choose the best epoch. With
    `categories`, the last feature is the number of one, and is embedded.
    """

    defaults: ClassVar[dict[str, Any]] = {
        "hidden": (64, 64),
        "activation": "relu",
        "dropout": 0.0,
        "validation_share": 0.0,
        "categories": 0,
    }
    _earlier: "Perceptron | None" = None

    def warm_start(self, earlier: "Perceptron") -> None:
        """Start the next fit from another's weights and scalers, if their shapes match."""
        self._earlier = earlier

    def _fit(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
        self._features, self._target = Scaler.fit(x), Scaler.fit(y)
        self._network = self._build()
        if self._earlier is not None and self._earlier._shapes() == self._shapes():
            self._features, self._target = self._earlier._features, self._earlier._target
            self._network.load_state_dict(self._earlier._network.state_dict())
        inputs, target = self._inputs(x), self._target.transform(y)
        cut = len(x) - int(self.params["validation_share"] * len(x))
        early, late = (
            Examples([inputs[rows]], target[rows], weights[rows])
            for rows in (slice(cut), slice(cut, None))
        )
        chosen = {f.name: self.params[f.name] for f in fields(Schedule) if f.name in self.params}
        schedule = Schedule(loss=self.loss, quantiles=self.quantiles, seed=self.seed, **chosen)
        self.history = train(self._network, early, schedule, late if cut < len(x) else None)

    def _build(self) -> nn.Module:
        outputs = len(self._target.scale) * (len(self.quantiles) or 1)
        hidden, activation, dropout = (self.params[k] for k in ("hidden", "activation", "dropout"))
        inputs, categories = len(self._features.scale), self.params["categories"]
        with seeded(self.seed):
            if not categories:
                return Mlp(inputs, hidden, outputs, activation, dropout)
            mlp = Mlp(inputs - 1 + _EMBEDDING_SIZE, hidden, outputs, activation, dropout)
            return EmbeddingMlp(categories, _EMBEDDING_SIZE, mlp)

    def _shapes(self) -> list[tuple[int, ...]]:
        return [tuple(weight.shape) for weight in self._network.parameters()]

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
