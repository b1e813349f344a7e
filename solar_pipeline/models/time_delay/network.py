"""The time-delay network as a flat vector of weights, so that a swarm of them is one matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solar_pipeline.models.time_delay.options import Activation

# A block of hidden values this size stays in a core's own cache between its three passes.
_BLOCK_ROWS = 512
_BLOCK_UNITS = 400


@dataclass(frozen=True)
class Network:
    """One hidden layer and a linear output. Weights run unit by unit, each ending in its bias."""

    inputs: int
    units: int
    outputs: int
    activation: Activation

    @property
    def size(self) -> int:
        """The number of weights."""
        return self.units * (self.inputs + 1) + self.outputs * (self.units + 1)

    def predict(self, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Shape (rows, outputs)."""
        return self._forward(*self._layers(weights[None]), _with_ones(x))[0].T

    def swarm_error(
        self, x: np.ndarray, y: np.ndarray, loss: str = "l2"
    ) -> Callable[[np.ndarray], np.ndarray]:
        """A function from (particles, size) weights to each one's RMSE, or MAE for "l1".

        NaN targets are skipped.
        """
        blocks = []
        for first in range(0, len(x), _BLOCK_ROWS):
            rows = slice(first, first + _BLOCK_ROWS)
            target = np.ascontiguousarray(y[rows].T, dtype=np.float32)
            mask = np.isfinite(target).astype(np.float32)
            inputs = _with_ones(x[rows].astype(np.float32))
            blocks.append((inputs, np.nan_to_num(target), None if mask.all() else mask))
        count = np.isfinite(y).sum()
        stride = max(1, _BLOCK_UNITS // self.units)

        def error(swarm: np.ndarray) -> np.ndarray:
            total = np.zeros(len(swarm))
            for first in range(0, len(swarm), stride):
                group = slice(first, first + stride)
                layers = self._layers(swarm[group])
                for inputs, target, mask in blocks:
                    miss = self._forward(*layers, inputs)
                    miss -= target
                    if mask is not None:
                        miss *= mask
                    miss = miss.reshape(len(miss), -1)
                    total[group] += np.vecdot(miss, miss) if loss == "l2" else abs(miss).sum(axis=1)
            return np.asarray(np.sqrt(total / count) if loss == "l2" else total / count)

        return error

    def _layers(self, swarm: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        cut = self.units * (self.inputs + 1)
        hidden = swarm[:, :cut].reshape(-1, self.inputs + 1)
        last = swarm[:, cut:].reshape(len(swarm), self.outputs, self.units + 1)
        output, bias = last[..., :-1], last[..., -1:]
        if self.activation == "sigmoid":
            # sigmoid(v) = (1 + tanh(v / 2)) / 2: one pass over the hidden values, not four.
            return hidden / 2, output / 2, bias + output.sum(axis=-1, keepdims=True) / 2
        return hidden, output.copy(), bias

    def _forward(
        self, hidden: np.ndarray, output: np.ndarray, bias: np.ndarray, inputs: np.ndarray
    ) -> np.ndarray:
        values = hidden @ inputs
        if self.activation == "relu":
            np.maximum(values, 0, out=values)
        else:
            np.tanh(values, out=values)
        result: np.ndarray = output @ values.reshape(len(output), self.units, -1)
        result += bias
        return result


def _with_ones(x: np.ndarray) -> np.ndarray:
    """Shape (inputs + 1, rows)."""
    return np.ascontiguousarray(np.vstack([x.T, np.ones(len(x), x.dtype)]))
