"""Faster stand-ins for two modules of pytorch-forecasting's TFT, with the same outputs."""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional


class BatchedSelection(nn.Module):
    """A `VariableSelectionNetwork` over real variables, whose per-variable networks run as one.

    The library loops over the variables, and on small networks that loop is most of a step. This
    copies the given module's weights into stacks and uses batched matrix products.
    """

    widen: Tensor

    def __init__(self, stock: Any) -> None:
        super().__init__()
        self.names = list(stock.input_sizes)
        self.flattened_grn = stock.flattened_grn
        self.dropout = nn.Dropout(stock.dropout)
        scalers = [stock.prescalers[name] for name in self.names]
        networks = [stock.single_variable_grns[name] for name in self.names]

        def stacked(modules: list[nn.Module], path: str) -> nn.Parameter:
            # Rows of activations meet these from the left, and vectors broadcast over them.
            weights = torch.stack([attrgetter(path)(module).detach() for module in modules])
            return nn.Parameter(weights[:, None] if weights.ndim == 2 else weights.mT.contiguous())

        self.scale, self.shift = stacked(scalers, "weight"), stacked(scalers, "bias")
        paths = {"first": "fc1", "second": "fc2", "gate": "gate_norm.glu.fc"}
        paths["norm"] = "gate_norm.add_norm.norm"
        self.is_resampled = hasattr(networks[0], "resample_norm")
        if self.is_resampled:
            paths["skip_norm"] = "resample_norm.norm"
            self.skip_gate = stacked(networks, "resample_norm.mask")
            # Linear interpolation to another width is a fixed matrix.
            resample = networks[0].resample_norm.resample
            self.register_buffer("widen", resample(torch.eye(networks[0].input_size)), False)
        self.weights, self.biases = (
            nn.ParameterDict({key: stacked(networks, f"{p}.{kind}") for key, p in paths.items()})
            for kind in ("weight", "bias")
        )

    def forward(self, x: Mapping[str, Tensor], context: Tensor) -> tuple[Tensor, Tensor]:
        """The weighted sum of the variables' encodings, and their weights."""
        values = torch.stack([x[name] for name in self.names])
        variables, *places, _ = values.shape
        embedded = torch.addcmul(self.shift, values.reshape(variables, -1, 1), self.scale)

        skip = embedded
        if self.is_resampled:
            skip = torch.bmm(embedded, self.widen * (2 * self.skip_gate.sigmoid()))
            skip = torch.addcmul(
                self.biases["skip_norm"], _normalised(skip), self.weights["skip_norm"]
            )
        hidden = self._dense("second", functional.elu(self._dense("first", embedded)))
        encoded = _normalised(functional.glu(self._dense("gate", self.dropout(hidden))) + skip)

        side_by_side = embedded.transpose(0, 1).reshape(*places, -1)
        shares = self.flattened_grn(side_by_side, context).softmax(dim=-1)
        flat = shares.reshape(-1, variables)
        output = (encoded * self.weights["norm"] * flat.T[..., None]).sum(dim=0)
        output = torch.addmm(output, flat, self.biases["norm"][:, 0])
        return output.reshape(*places, -1), shares.unsqueeze(-2)

    def _dense(self, layer: str, values: Tensor) -> Tensor:
        return torch.baddbmm(self.biases[layer], values, self.weights[layer])


class UnpackedLstm(nn.Module):
    """The library's LSTM for windows of one length, which need no sorting and packing."""

    def __init__(self, stock: nn.Module) -> None:
        super().__init__()
        self.lstm = stock

    def forward(self, x: Tensor, state: tuple[Tensor, Tensor], **lengths: Any) -> Any:
        """The outputs and the last state."""
        return self.lstm(x, (state[0].contiguous(), state[1].contiguous()))


def _normalised(values: Tensor) -> Tensor:
    return functional.layer_norm(values, values.shape[-1:])
