"""Small networks. Each returns shape (rows, outputs)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

_ACTIVATIONS = {
    "relu": nn.ReLU,
    "silu": nn.SiLU,
    "tanh": nn.Tanh,
    "sigmoid": nn.Sigmoid,
}


class Mlp(nn.Sequential):
    """Dense layers of the `hidden` sizes, then a linear one."""

    def __init__(
        self,
        inputs: int,
        hidden: Sequence[int],
        outputs: int = 1,
        activation: str = "relu",
        dropout: float = 0.0,
    ) -> None:
        layers: list[nn.Module] = []
        for units in hidden:
            layers += [nn.Linear(inputs, units), _ACTIVATIONS[activation](), nn.Dropout(dropout)]
            inputs = units
        super().__init__(*layers, nn.Linear(inputs, outputs))


class EmbeddingMlp(nn.Module):
    """An `Mlp` whose last input is a category's number. An unknown one, -1, gets their mean."""

    def __init__(self, categories: int, size: int, mlp: Mlp) -> None:
        super().__init__()
        self.embedding, self.mlp = nn.Embedding(categories, size), mlp

    def forward(self, x: Tensor) -> Tensor:
        """Shape (rows, outputs)."""
        known = self.embedding.weight
        vectors = torch.cat([known, known.mean(dim=0, keepdim=True)])
        return self.mlp(torch.cat([x[:, :-1], vectors[x[:, -1].long()]], dim=1))


class Recurrent(nn.Module):
    """Reads a sequence (rows, steps, channels), oldest step first, and static inputs.

    The last hidden state and the static inputs go through dense layers of the `head` sizes.
    """

    def __init__(
        self,
        channels: int,
        units: int,
        outputs: int = 1,
        static: int = 0,
        head: Sequence[int] = (),
        dropout: float = 0.0,
    ) -> None:
        super().__init__()
        self.encoded_size = units + static  # what the head sees
        self.dropout = nn.Dropout(dropout)
        self.head = Mlp(self.encoded_size, head, outputs)
        self._add_cell(channels, units)

    def _add_cell(self, channels: int, units: int) -> None:
        raise NotImplementedError

    def last_state(self, sequence: Tensor) -> Tensor:
        """The hidden state after the newest step."""
        raise NotImplementedError

    def forward(self, sequence: Tensor, static: Tensor) -> Tensor:
        return self.head(torch.cat([self.dropout(self.last_state(sequence)), static], dim=1))


class Lstm(Recurrent):
    """Long short-term memory."""

    def _add_cell(self, channels: int, units: int) -> None:
        self.cell = nn.LSTM(channels, units, batch_first=True)

    def last_state(self, sequence: Tensor) -> Tensor:
        return self.cell(sequence)[0][:, -1]


class Elman(Recurrent):
    """Elman's simple recurrent network, with ELU. torch's own offers only tanh and ReLU."""

    def _add_cell(self, channels: int, units: int) -> None:
        self.read = nn.Linear(channels, units)
        self.recur = nn.Linear(units, units, bias=False)
        self.activation = nn.ELU()

    def last_state(self, sequence: Tensor) -> Tensor:
        first, *later = self.read(sequence).unbind(dim=1)
        state = self.activation(first)
        for step in later:
            state = self.activation(step + self.recur(state))
        return state
