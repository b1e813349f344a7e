"""An encoder-decoder LSTM over all plants at once."""

from dataclasses import replace

import torch
from pydantic import Field
from torch import Tensor, nn

from solar_pipeline.models.networks.training import Schedule
from solar_pipeline.models.plant.share_learner import INPUT_NOISE
from solar_pipeline.models.sequence.day_learner import DayLearner
from solar_pipeline.models.sequence.sequence_learner import Layout, SequenceOptions


class Lstm(DayLearner):
    """One LSTM reads the recent days and hands its state to another, which reads tomorrow."""

    class Options(SequenceOptions):
        hidden_size: int = Field(default=48, ge=2)
        weight_decay: float = Field(default=0.5, ge=0)

    def _build(self, layout: Layout) -> nn.Module:
        return _EncoderDecoder(layout, self.options.hidden_size, self.options.dropout)

    def _schedule(self, count: int, repeats: float) -> Schedule:
        return replace(super()._schedule(count, repeats), input_noise=INPUT_NOISE)


class _EncoderDecoder(nn.Module):
    def __init__(self, layout: Layout, units: int, dropout: float) -> None:
        super().__init__()
        self.plants = layout.plants
        self.read = nn.Linear(len(layout.known), units)
        self.categories = nn.ModuleList(nn.Embedding(n, units) for n in layout.static.values())
        for weights in self.categories.parameters():
            nn.init.zeros_(weights)
        self.encoder = nn.LSTM(len(layout.past), units, batch_first=True)
        self.decoder = nn.LSTM(units, units, batch_first=True)
        self.dropout = nn.Dropout(dropout)
        self.head = nn.Linear(2 * units, layout.plants * len(layout.quantiles))

    def forward(self, past: Tensor, known: Tensor, static: Tensor) -> Tensor:
        hours = self.read(known)
        for index, embedding in enumerate(self.categories):
            hours = hours + embedding(static[:, index, None])
        hours = self.dropout(nn.functional.silu(hours))
        states, _ = self.decoder(hours, self.encoder(past)[1])
        return self.head(torch.cat([self.dropout(states), hours], -1)).unflatten(
            -1, (self.plants, -1)
        )
