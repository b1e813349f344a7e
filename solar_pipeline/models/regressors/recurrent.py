"""A recurrent network over the lagged features of a flat row."""

from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from solar_pipeline.models.networks import layers
from solar_pipeline.models.regressors.perceptron import Perceptron

_CELLS = {"lstm": layers.Lstm, "elman": layers.Elman}


class Recurrent(Perceptron):
    """The cell's last state joins the other features in the perceptron's `hidden` layers.

    `sequence` gives, for each step from the oldest, each channel's position among the features.
    A position of -1 reads zero, for a lag that is left out.
    """

    defaults: ClassVar[dict[str, Any]] = Perceptron.defaults | {"cell": "lstm", "units": 16}
    _forecast_dtype = torch.float32  # torch's fast LSTM has no double precision

    def _build(self, inputs: int, outputs: int) -> nn.Module:
        params, sequence = self.params, self.params["sequence"]
        static = sorted(set(range(inputs)).difference(*sequence))
        sizes = (len(sequence[0]), params["units"], outputs, len(static), params["hidden"])
        return _Unrolled(_CELLS[params["cell"]](*sizes, params["dropout"]), sequence, static)


class _Unrolled(nn.Module):
    def __init__(self, core: layers.Recurrent, steps: list[list[int]], static: list[int]) -> None:
        super().__init__()
        self.core, self.steps, self.static = core, torch.tensor(steps), torch.tensor(static).long()

    def forward(self, rows: Tensor) -> Tensor:
        padded = nn.functional.pad(rows, (0, 1))
        return self.core(padded[:, self.steps], rows[:, self.static])
