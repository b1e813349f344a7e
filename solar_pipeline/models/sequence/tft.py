"""The Temporal Fusion Transformer (Lim et al. 2021), over many plants at once."""

import pandas as pd
import torch
from pydantic import Field

from solar_pipeline.library_logs import silenced
from solar_pipeline.models.networks.training import Examples, Schedule
from solar_pipeline.models.sequence.sequence_learner import Layout, SequenceLearner, SequenceOptions
from solar_pipeline.models.sequence.tft_network import TftNetwork, train_tft

_EXPLAINED_WINDOWS = 256
# Each variable costs the decoder a network, and given all the weather those learn their training
# days by heart. They get these summaries, and the bypass reads the rest.
_SELECTED = (
    *("cos_zenith", "solar_hour", "horizon_minutes", "envelope"),
    *("median_7d", "median_30d", "recent_q75", "adjusted_estimate"),
    *("clearness", "clearness_day", "regional_clearness"),
)


class PlainTftOptions(SequenceOptions):
    """The library's network as it is."""

    variable_size: int = Field(default=4, ge=2)
    attention_heads: int = Field(default=1, ge=1)
    bypass_size: int = Field(default=0, ge=0)


class Tft(SequenceLearner):
    """One network for all its plants' series, told apart by a static plant id."""

    class Options(PlainTftOptions):
        hidden_size: int = Field(default=32, ge=2)
        variable_size: int = Field(default=8, ge=2)
        bypass_size: int = Field(default=64, ge=0)
        dropout: float = Field(default=0.3, ge=0, lt=1)
        learning_rate: float = Field(default=0.005, gt=0, le=1)
        weight_decay: float = Field(default=0.5, ge=0)

    _network: TftNetwork

    def _build(self, layout: Layout) -> TftNetwork:
        options = self.options
        sizes = (options.hidden_size, options.variable_size, options.attention_heads)
        bypass = (options.bypass_size, self.state.get("bypass_only", 0))
        with silenced():
            return TftNetwork(layout, *sizes, options.dropout, *bypass).speed_up()

    def _known(self, table: pd.DataFrame) -> list[str]:
        if self.is_joint or not (self.options.bypass_size and self.state["weather"]):
            # All of them are then selected among, and the decoder sees the other hours itself.
            return [name for name in table if not name.endswith(("1h", "2h", "5h", "_trend"))]
        others = [name for name in table if name not in _SELECTED]
        self.state["bypass_only"] = len(others)
        return [name for name in table if name in _SELECTED] + others

    def _train(self, examples: Examples, schedule: Schedule, validation: Examples | None) -> None:
        train_tft(self._network, examples, schedule, validation)

    def _importances(self, samples: pd.DataFrame) -> dict[str, dict[str, float]]:
        """Mean variable weights, and mean attention by step: the encoder's steps are negative."""
        windows, layout = self._windows(samples), self._layout()
        if not len(windows.rows):
            return {}
        stride = 1 + len(windows.rows) // _EXPLAINED_WINDOWS
        inputs = self._inputs(samples, self._table(samples), windows)
        with torch.no_grad():
            network = self._network.cpu().eval()
            output = network.outputs(*(torch.as_tensor(values[::stride]) for values in inputs))
        attention = torch.cat([output["encoder_attention"], output["decoder_attention"]], dim=-1)
        steps = [f"step {step:+03}" for step in range(-layout.past_steps, layout.steps)]
        weights = {
            "static": (list(layout.static), output["static_variables"]),
            "encoder": (layout.past, output["encoder_variables"]),
            "decoder": (layout.known[: network.selected], output["decoder_variables"]),
            "attention": (steps, attention),
        }
        return {
            method: dict(zip(names, values.flatten(0, -2).mean(0).tolist(), strict=True))
            for method, (names, values) in weights.items()
            if names
        }


class JointTft(Tft):
    """One network with an output for each plant of a cluster, which reads all their inputs."""

    class Options(PlainTftOptions):
        epochs: int = Field(default=20, ge=1)  # it has one window a day, not one for each plant

    is_joint = True

    def _known(self, table: pd.DataFrame) -> list[str]:
        # Inputs grow with the number of plants while windows do not, so each plant brings few.
        wanted = ("envelope", "median_30d", "median_7d", "adjusted_estimate", "clearness_day")
        few = [name for name in (*wanted, "horizon_minutes") if name in table]
        return few or super()._known(table)
