"""The perceptron and the two recurrent networks."""

from abc import abstractmethod
from pathlib import Path
from typing import Literal

import numpy as np
import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn

from solar_pipeline.features.irradiance.columns import channel_and_lag, side_input_positions
from solar_pipeline.models.irradiance.station_learner import LearnerOptions, StationLearner, chunks
from solar_pipeline.models.networks import layers, training
from solar_pipeline.models.regressors.scaling import Scaler

_MAX_DEVIATIONS = 6.0
_MIN_BATCHES = 16  # an epoch, so that a short record still gets enough steps


class _NetworkOptions(LearnerOptions):
    hidden: tuple[PositiveInt, ...] = (128, 128)
    dropout: float = Field(default=0.25, ge=0, lt=1)
    scaling: Literal["standard", "range"] = "standard"
    epochs: PositiveInt = 15
    max_steps: PositiveInt = 4000
    batch_size: PositiveInt = 256
    learning_rate: float = Field(default=3e-3, gt=0)
    weight_decay: float = Field(default=0.5, ge=0)
    patience: PositiveInt | None = None


class _RecurrentOptions(_NetworkOptions):
    units: PositiveInt = 16
    hidden: tuple[PositiveInt, ...] = (128,)


class _Network(StationLearner):
    """Under the L1 loss it learns all the quantiles, of which the median is the L1 forecast."""

    @property
    def _outputs(self) -> int:
        return len(self.context.quantiles) if self.loss == "l1" else 1

    @abstractmethod
    def _build(self, width: int) -> nn.Module:
        """An untrained network over `_inputs`, which are this many."""

    def _start(self) -> None:
        self._side_inputs = [group[0] for group in side_input_positions(self._columns)]
        with training.seeded(self.context.seed):
            self._network = self._build(len(self._columns) + len(self._side_inputs))

    def _inputs(self, x: np.ndarray) -> np.ndarray:
        """The scaled features, then whether each side input is missing."""
        inputs = np.empty((len(x), x.shape[1] + len(self._side_inputs)), np.float32)
        for part in chunks(len(x)):
            inputs[part, : x.shape[1]] = self._scaler.transform(x[part], fill=0)
        inputs[:, x.shape[1] :] = np.isnan(x[:, self._side_inputs])
        return inputs.clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS, out=inputs)

    def _fit(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
        options = self.options
        self._scaler, self._target = Scaler.fit(x, options.scaling), Scaler.fit(y)
        self._start()
        inputs, target = self._inputs(x), self._target.transform(y)
        cut = int(len(y) * (1 - options.validation_share)) if options.patience else len(y)
        early, late = (
            training.Examples([inputs[rows]], target[rows], weights[rows])
            for rows in (slice(cut), slice(cut, None))
        )
        steps = {"epochs", "max_steps", "learning_rate", "weight_decay", "patience"}
        schedule = training.Schedule(
            **options.model_dump(include=steps),
            batch_size=min(options.batch_size, max(8, cut // _MIN_BATCHES)),
            one_cycle=options.patience is None,
            loss="pinball" if self.loss == "l1" else "l2",
            quantiles=self.context.quantiles,
            seed=self.context.seed,
        )
        training.train(self._network, early, schedule, late if options.patience else None)

    def _predict(self, x: np.ndarray) -> np.ndarray:
        values = self._target.inverse(training.infer(self._network, [self._inputs(x)]))
        return values[:, 0] if self._outputs == 1 else values

    def _save_weights(self, folder: Path) -> None:
        training.save_weights(self._network, folder / "weights.safetensors")
        self.state["scalers"] = {"features": self._scaler.state(), "target": self._target.state()}

    def _load_weights(self, folder: Path) -> None:
        self._scaler = Scaler.from_state(self.state["scalers"]["features"])
        self._target = Scaler.from_state(self.state["scalers"]["target"])
        self._start()
        training.load_weights(self._network, folder / "weights.safetensors")


class MlpModel(_Network):
    """Dense layers over all features."""

    Options = _NetworkOptions

    def _build(self, width: int) -> nn.Module:
        options = self.options
        return layers.Mlp(width, options.hidden, self._outputs, "silu", options.dropout)


class _Unrolled(nn.Module):
    """Hands a flat row to a recurrent network: lags as a sequence, the rest as static inputs."""

    def __init__(self, core: layers.Recurrent, steps: list[list[int]], static: list[int]) -> None:
        super().__init__()
        self.core, self.steps, self.static = core, torch.tensor(steps), torch.tensor(static).long()

    def forward(self, rows: Tensor) -> Tensor:
        padded = nn.functional.pad(rows, (0, 1))  # position -1 reads zero: a lag that is left out
        return self.core(padded[:, self.steps], rows[:, self.static])


class _RecurrentModel(_Network):
    Options = _RecurrentOptions
    _core: type[layers.Lstm | layers.Elman]

    def _build(self, width: int) -> nn.Module:
        parsed = enumerate(map(channel_and_lag, self._columns))
        lagged = {(name, lag): position for position, (name, lag) in parsed if lag is not None}
        channels = list(dict.fromkeys(name for name, _ in lagged)) or [""]
        oldest = max((lag for _, lag in lagged), default=0)
        steps = [
            [lagged.get((name, lag), -1) for name in channels] for lag in range(oldest, -1, -1)
        ]
        static = sorted(set(range(width)) - set(lagged.values()))
        options = self.options
        core = self._core(
            len(channels),
            options.units,
            self._outputs,
            len(static),
            options.hidden,
            options.dropout,
        )
        self.encoded_size = core.encoded_size
        return _Unrolled(core, steps, static)


class LstmModel(_RecurrentModel):
    """An LSTM over the lagged channels, whose state joins the other features in dense layers."""

    _core = layers.Lstm


class ElmanModel(_RecurrentModel):
    """The same with Elman's simple recurrent cell and ELU activations."""

    _core = layers.Elman
