"""The Temporal Fusion Transformer (Lim et al. 2021), over many plants at once."""

from typing import Any

import pandas as pd
import torch
from pydantic import Field

from solar_pipeline.library_logs import silenced
from solar_pipeline.models.networks.training import Examples, Schedule
from solar_pipeline.models.sequence.day_learner import DayLearner
from solar_pipeline.models.sequence.sequence_learner import Layout, SequenceLearner, SequenceOptions
from solar_pipeline.models.sequence.tft_network import TftNetwork, train_tft
from solar_pipeline.models.sequence.windows import Windows

_EXPLAINED_WINDOWS = 256
# Each variable costs the decoder a network, and given all the weather those learn their training
# days by heart. They get these summaries, and the bypass reads the rest.
_SELECTED = (
    *("cos_zenith", "solar_hour", "horizon_minutes", "envelope"),
    *("median_7d", "median_30d", "recent_q75", "adjusted_estimate"),
    *("clearness", "clearness_day", "regional_clearness", "vendors"),
)


class PlainTftOptions(SequenceOptions):
    """The library's network as it is."""

    variable_size: int = Field(default=4, ge=2)
    """The width of each variable's network."""
    attention_heads: int = Field(default=1, ge=1)
    bypass_size: int = Field(default=0, ge=0)
    """The units of a dense layer that leads from all inputs past the TFT. 0 leaves it out."""


class TftLearner(SequenceLearner):
    """The network, its training and its explanation, for any kind of window."""

    _network: TftNetwork

    def _build(self, layout: Layout) -> TftNetwork:
        with silenced():
            return TftNetwork(layout, *self._sizes()).speed_up()

    def _sizes(self) -> tuple[int, int, int, float, int, int]:
        options = self.options
        sizes = (options.hidden_size, options.variable_size, options.attention_heads)
        return (*sizes, options.dropout, options.bypass_size, self.state.get("bypass_only", 0))

    def _selected_first(self, table: pd.DataFrame, selected: tuple[str, ...]) -> list[str]:
        """The features, of which the bypass alone reads those that are not `selected`."""
        others = [name for name in table if name not in selected]
        self.state["bypass_only"] = len(others)
        return [name for name in table if name in selected] + others

    def _train(self, examples: Examples, schedule: Schedule, validation: Examples | None) -> None:
        train_tft(self._network, examples, schedule, validation)

    def _importances(self, samples: pd.DataFrame) -> dict[str, dict[str, float]]:
        windows = self._windows(samples)
        if not len(windows.rows):
            return {}
        windows = Windows(windows.rows[:: 1 + len(windows.rows) // _EXPLAINED_WINDOWS])
        inputs = self._inputs(samples, self._table(samples), windows)
        with torch.no_grad():
            output = self._network.cpu().eval().outputs(*map(torch.as_tensor, inputs))
        return self._mean_weights(output)

    def _mean_weights(self, output: Any) -> dict[str, dict[str, float]]:
        """Mean variable weights, and mean attention by step: the encoder's steps are negative."""
        layout = self._layout()
        attention = torch.cat([output["encoder_attention"], output["decoder_attention"]], dim=-1)
        steps = [f"step {step:+03}" for step in range(-layout.past_steps, layout.steps)]
        weights = {
            "static": (list(layout.static), output["static_variables"]),
            "encoder": (layout.past, output["encoder_variables"]),
            "decoder": (layout.known[: self._network.selected], output["decoder_variables"]),
            "attention": (steps, attention),
        }
        return {
            method: dict(zip(names, values.flatten(0, -2).mean(0).tolist(), strict=True))
            for method, (names, values) in weights.items()
            if names
        }


class Tft(DayLearner, TftLearner):
    """One Temporal Fusion Transformer for all its plants, told apart by a static plant id."""

    class Options(PlainTftOptions):
        hidden_size: int = Field(default=32, ge=2)
        variable_size: int = Field(default=8, ge=2)
        bypass_size: int = Field(default=64, ge=0)
        dropout: float = Field(default=0.3, ge=0, lt=1)
        learning_rate: float = Field(default=0.005, gt=0, le=1)
        weight_decay: float = Field(default=0.5, ge=0)

    def _known(self, table: pd.DataFrame) -> list[str]:
        if self.options.bypass_size and (self.state["weather"] or self.state.get("vendors")):
            return self._selected_first(table, _SELECTED)
        # All of them are then selected among, and the decoder sees the other hours itself.
        return [name for name in table if not name.endswith(("1h", "2h", "5h", "_trend"))]
