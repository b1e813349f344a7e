"""Faster stand-ins for modules of pytorch-forecasting's TFT, with the same outputs."""

import math
from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

_NORM_EPSILON = 1e-5  # that of `nn.LayerNorm`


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
        # Shapes are (variables, units, places): with so few units, only places fill a vector lane.
        values = values.reshape(variables, 1, -1)
        embedded = torch.addcmul(self.shift.mT, self.scale.mT, values)

        hidden = self._dense("second", functional.elu(self._dense("first", embedded)))
        hidden, units = self.dropout(hidden), self.weights["norm"].shape[-1]
        gate = self._dense("gate", hidden, slice(units, None)).sigmoid_()
        gated = self._dense("gate", hidden, slice(units)) * gate
        summed = self._with_skip(gated, values) if self.is_resampled else gated + embedded

        side_by_side = embedded.flatten(0, 1).T.reshape(*places, -1)
        shares = self.flattened_grn(side_by_side, context).softmax(dim=-1)
        flat = shares.reshape(-1, variables)
        output = _NormalisedMix.apply(summed, self.weights["norm"][:, 0], flat)
        output = torch.addmm(output, flat, self.biases["norm"][:, 0])
        return output.reshape(*places, -1), shares.unsqueeze(-2)

    def _with_skip(self, gated: Tensor, values: Tensor) -> Tensor:
        """Add the embedding, widened and normalised.

        Before the norm that is a straight line in one number, so its variance is a parabola, and
        the result a mix of three vectors. That spares several passes over the largest tensor.
        """
        line = torch.cat([self.scale, self.shift], dim=1)
        line = torch.bmm(line, self.widen * (2 * self.skip_gate.sigmoid()))
        line = line - line.mean(dim=-1, keepdim=True)
        moments, ones = torch.bmm(line, line.mT) / line.shape[-1], torch.ones_like(values)
        terms = torch.cat([values, ones], dim=1)
        variance = (torch.bmm(moments, terms) * terms).sum(dim=1, keepdim=True)
        terms = torch.cat([terms * _inverse_deviation(variance), ones], dim=1)
        vectors = torch.cat([line * self.weights["skip_norm"], self.biases["skip_norm"]], dim=1)
        return gated.baddbmm_(vectors.mT, terms)

    def _dense(self, layer: str, values: Tensor, units: slice = slice(None)) -> Tensor:
        weights, biases = self.weights[layer][..., units], self.biases[layer][..., units]
        return torch.baddbmm(biases.mT, weights.mT, values)


class _NormalisedMix(torch.autograd.Function):
    """Normalise each variable's units, apply their gains, and add the variables up by share.

    It maps (variables, units, places), (variables, units) and (places, variables) to (places,
    units). Autograd's own gradient would pass over the first of these twice as often.
    """

    @staticmethod
    def forward(ctx: Any, values: Tensor, gains: Tensor, shares: Tensor) -> Tensor:
        centred = values - values.mean(dim=1, keepdim=True)
        scale = _inverse_deviation(centred.square().mean(dim=1, keepdim=True))
        factor = shares.T.contiguous()[:, None] * scale
        weighted = centred * factor
        ctx.save_for_backward(centred, weighted, gains, scale, factor)
        return torch.bmm(gains.T[:, None], weighted.transpose(0, 1))[:, 0].T.contiguous()

    @staticmethod
    def backward(ctx: Any, slope: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        centred, weighted, gains, scale, factor = ctx.saved_tensors
        slope, units = slope.T.contiguous(), gains.shape[1]
        by_gains = (weighted * slope).sum(dim=2)
        by_factor = torch.bmm(gains[:, None], centred * slope)
        by_values = gains[..., None] * slope
        by_values -= (gains @ slope)[:, None] / units
        by_values.addcmul_(centred, by_factor * scale.square(), value=-1 / units)
        return by_values.mul_(factor), by_gains, (by_factor * scale)[:, 0].T


class ByteDropout(nn.Dropout):
    """Draws a byte for each unit, eight at a time. On a CPU, torch's own draws are slow."""

    def forward(self, values: Tensor) -> Tensor:
        if not self.training or not self.p:
            return values
        words = torch.empty(math.ceil(values.numel() / 8), dtype=torch.int64, device=values.device)
        draws = words.random_(-(2**63), None).view(torch.uint8)[: values.numel()]
        dropped = min(round(256 * self.p), 255)
        is_kept = (draws >= dropped).view(values.shape)
        return values * (is_kept.to(values.dtype) * (256 / (256 - dropped)))


class UnpackedLstm(nn.Module):
    """The library's LSTM for windows of one length, which need no sorting and packing."""

    def __init__(self, stock: nn.Module) -> None:
        super().__init__()
        self.lstm = stock

    def forward(self, x: Tensor, state: tuple[Tensor, Tensor], **lengths: Any) -> Any:
        """The outputs and the last state."""
        return self.lstm(x, (state[0].contiguous(), state[1].contiguous()))


def _inverse_deviation(variance: Tensor) -> Tensor:
    return torch.rsqrt(variance.clamp(min=0) + _NORM_EPSILON)
