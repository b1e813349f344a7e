"""A multilayer perceptron with the array-in, array-out interface."""

from copy import deepcopy
from dataclasses import fields
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import torch
from torch import nn

from solar_pipeline.models.networks import training
from solar_pipeline.models.networks.layers import EmbeddingMlp, Mlp
from solar_pipeline.models.regressors.regressor import Regressor
from solar_pipeline.models.regressors.scaling import Scaler

_EMBEDDING_SIZE = 8
_CHUNK_ROWS = 20_000


class Perceptron(Regressor):
    """Scales features and targets; a missing feature counts as the centre of its scale.

    `params` are the `defaults` below and the fields of `training.Schedule`.
    """

    defaults: ClassVar[dict[str, Any]] = {
        "hidden": (64, 64),
        "activation": "relu",
        "dropout": 0.0,
        "scaling": "standard",
        "max_deviations": 8.0,  # keeps one wild input from carrying the output with it
        "flagged": (),  # positions of the features whose absence is an input of its own
        "categories": 0,  # if any, the last feature is the number of one, and is embedded
        "usual_steps": None,  # see `training.steps_and_batch`
        "validation_rows": 0,  # the last ones, which choose the epoch to keep
    }
    # In single precision, a forecast's last digit would depend on its row's place in the batch.
    _forecast_dtype = torch.float64

    def inputs(self, x: np.ndarray) -> np.ndarray:
        """What `network` reads: the scaled features, then whether each flagged one is missing."""
        width, flagged = x.shape[1], list(self.params["flagged"])
        inputs = np.empty((len(x), width + len(flagged)), np.float32)
        for start in range(0, len(x), _CHUNK_ROWS):  # spares a copy of the whole table
            rows = slice(start, start + _CHUNK_ROWS)
            inputs[rows, :width] = self._features.transform(x[rows], fill=0)
        inputs[:, width:] = np.isnan(x[:, flagged])
        inputs.clip(-self.params["max_deviations"], self.params["max_deviations"], out=inputs)
        if self.params["categories"]:
            inputs[:, -1] = x[:, -1]
        return inputs

    def save_weights(self, folder: Path) -> dict[str, Any]:
        """Write the weights and return the scalers, for a caller that keeps the settings itself."""
        training.save_weights(self.network, folder / "weights.safetensors")
        return {"features": self._features.state(), "target": self._target.state()}

    def load_weights(self, folder: Path, state: dict[str, Any]) -> None:
        """Undo `save_weights`."""
        self._start(Scaler.from_state(state["features"]), Scaler.from_state(state["target"]))
        training.load_weights(self.network, folder / "weights.safetensors")

    _save, _load = save_weights, load_weights

    def _fit(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
        self._start(Scaler.fit(x, self.params["scaling"]), Scaler.fit(y))
        examples = training.Examples([self.inputs(x)], self._target.transform(y), weights)
        cut = len(y) - self.params["validation_rows"]
        training.train(self.network, examples[:cut], self._schedule(cut), examples[cut:])

    def _schedule(self, rows: int) -> training.Schedule:
        names = {field.name for field in fields(training.Schedule)}
        chosen = {name: value for name, value in self.params.items() if name in names}
        if usual := self.params["usual_steps"]:
            chosen["max_steps"], chosen["batch_size"] = training.steps_and_batch(
                rows, chosen["batch_size"], usual, chosen.get("max_steps")
            )
        return training.Schedule(loss=self.loss, quantiles=self.quantiles, seed=self.seed, **chosen)

    def _start(self, features: Scaler, target: Scaler) -> None:
        self._features, self._target = features, target
        inputs = len(features.scale) + len(self.params["flagged"])
        with training.seeded(self.seed):
            self.network = self._build(inputs, len(target.scale) * (len(self.quantiles) or 1))

    def _build(self, inputs: int, outputs: int) -> nn.Module:
        hidden, activation, dropout = (self.params[k] for k in ("hidden", "activation", "dropout"))
        if not self.params["categories"]:
            return Mlp(inputs, hidden, outputs, activation, dropout)
        mlp = Mlp(inputs - 1 + _EMBEDDING_SIZE, hidden, outputs, activation, dropout)
        return EmbeddingMlp(self.params["categories"], _EMBEDDING_SIZE, mlp)

    def _predict(self, x: np.ndarray) -> np.ndarray:
        scaled = training.infer(deepcopy(self.network).to(self._forecast_dtype), [self.inputs(x)])
        by_quantile = scaled.reshape(len(x), len(self._target.scale), -1).swapaxes(1, 2)
        return self._target.inverse(by_quantile).swapaxes(1, 2)
