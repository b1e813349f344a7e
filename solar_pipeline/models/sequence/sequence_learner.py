"""Models that read a window of past steps, and forecast a window of coming ones."""

import json
import math
from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field
from torch import nn

from solar_pipeline.config.base import Section
from solar_pipeline.features.recent_output import LAGS
from solar_pipeline.models.learner import STATE_FILE, Learner, TrainingSet
from solar_pipeline.models.networks import training
from solar_pipeline.models.regressors.scaling import Scaler
from solar_pipeline.models.sequence.windows import Windows

_WEIGHTS_FILE = "weights.safetensors"
_MAX_DEVIATIONS = 6.0
_USUAL_STEPS = 1000
_WARM_SHARE = 3  # a warm start takes a third of the steps, at a third of the learning rate
_MAX_WARM_STARTS = 4  # in a row: each passes over the same days again, and would overfit in time
_SHAPE_KEYS = ("features", "known", "sites", "steps", "quantiles", "options", "shared")


class WindowOptions(Section):
    """What every sequence model can be told."""

    hidden_size: int = Field(default=16, ge=2)
    dropout: float = Field(default=0.2, ge=0, lt=1)
    epochs: int = Field(default=10, ge=1)
    max_steps: int | None = Field(default=None, ge=1)
    """Ends training before `epochs` do. By default 1,000, or one pass in larger batches."""
    batch_size: int = Field(default=32, ge=1)
    """Windows in a batch; fewer on a short history."""
    learning_rate: float = Field(default=0.01, gt=0, le=1)
    weight_decay: float = Field(default=0.1, ge=0)
    one_cycle: bool = True
    """Whether `learning_rate` is the peak of one cycle, or constant."""
    validation_days: int = Field(default=0, ge=0)
    """Holds out the last days, and keeps the best epoch."""
    patience: int = Field(default=5, ge=1)
    """With `validation_days`, stops after this many worse epochs."""


class SequenceOptions(WindowOptions):
    """And one that reads whole days."""

    encoder_days: int = Field(default=1, ge=1, le=len(LAGS))
    """The known days that the encoder reads, up to 3."""


@dataclass(frozen=True)
class Layout:
    """The names and sizes of a network's inputs and outputs.

    It maps `past` (windows, past steps, variables), `known` (windows, steps, variables) and integer
    `static` (windows, variables) to (windows, steps, plants, quantiles).
    """

    past: list[str]
    known: list[str]
    static: dict[str, int]  # name: number of categories
    past_steps: int
    steps: int
    plants: int
    quantiles: tuple[float, ...]


class SequenceLearner(Learner):
    """Builds every window once, as tensors, and trains a network on them.

    A window spans many rows, so the network takes the place of a `Regressor`.
    """

    Options = SequenceOptions
    stored_options = None
    _earlier: Path | None = None

    def warm_start(self, folder: Path) -> None:
        self._earlier = folder

    @abstractmethod
    def _build(self, layout: Layout) -> nn.Module:
        """An untrained network."""

    def _train(
        self,
        examples: training.Examples,
        schedule: training.Schedule,
        validation: training.Examples | None,
    ) -> None:
        training.train(self._network, examples, schedule, validation)

    @abstractmethod
    def _steps(self, sites: list[str]) -> int:
        """The length of a window."""

    @abstractmethod
    def _windows(self, samples: pd.DataFrame) -> Windows:
        """Which rows make up each window."""

    @abstractmethod
    def _past(self, samples: pd.DataFrame) -> list[pd.DataFrame]:
        """The encoder's variables for each earlier window, oldest first, aligned with the rows."""

    @abstractmethod
    def _past_windows(self) -> int:
        """How many of those there are."""

    def _repeats(self, samples: pd.DataFrame) -> float:
        """How many windows show the network the same outcomes."""
        return 1.0

    def _known(self, table: pd.DataFrame) -> list[str]:
        """Which features the decoder reads."""
        return list(table.columns)

    def _static(self, samples: pd.DataFrame) -> dict[str, tuple[np.ndarray, int]]:
        """Each categorical variable's code by row, and its number of categories."""
        sites = pd.Index(self.state["sites"])
        return {"site": (sites.get_indexer(samples["site_id"]).clip(min=0), len(sites))}

    def _scaler(self, values: pd.DataFrame) -> Scaler:
        return Scaler.fit(values)

    def _learn(self, data: TrainingSet) -> None:
        samples, table, target = data.samples, data.table, data.target
        options, is_target = self.options, ~np.isnan(target)
        sites = sorted(samples.loc[is_target, "site_id"].unique())
        days = samples["target_day"]
        held_out = min(options.validation_days, days[is_target].nunique() // 3)
        is_early = (days <= days[is_target].max() - pd.Timedelta(days=held_out)).to_numpy()
        fitted, past, known = is_target & is_early, self._past(samples)[-1], self._known(table)
        self.state |= {
            "sites": sites,
            "known": known,
            "past": list(past.columns),
            "steps": self._steps(sites),
            "quantiles": list(self.context.quantiles),
            "past_scaler": self._scaler(past[fitted]).state(),
            "known_scaler": self._scaler(table.loc[fitted, known]).state(),
            "target_scaler": self._scaler(pd.DataFrame({"output": target[fitted]})).state(),
            "warm_starts": 0,
        }
        self.state["static"] = {name: size for name, (_, size) in self._static(samples).items()}
        with training.seeded(self.context.seed):
            self._network = self._build(self._layout())
        self._resume()

        windows = self._windows(samples)
        shares = windows.take(self._scaled("target", target[:, None]), np.nan)
        inputs = self._inputs(samples, table, windows)
        examples = training.Examples(inputs, shares, windows.take(data.weights, 0))
        has_target, starts_early = ~np.isnan(shares).all(axis=(1, 2)), is_early[windows.first_rows]
        early, late = examples[has_target & starts_early], examples[has_target & ~starts_early]
        self._train(early, self._schedule(len(early), self._repeats(samples)), late or None)

    def _schedule(self, count: int, repeats: float) -> training.Schedule:
        options = self.options
        ease = _WARM_SHARE if self.state["warm_starts"] else 1
        # A short history still needs enough steps to converge.
        largest = max(8, int(count / repeats) // 12) if options.one_cycle else options.batch_size
        steps, batch_size = training.steps_and_batch(
            count,
            min(options.batch_size, largest),
            math.ceil(_USUAL_STEPS / ease),
            options.max_steps and math.ceil(options.max_steps / ease),
        )
        return training.Schedule(
            # Several windows of one day show the network that day as often.
            epochs=math.ceil(options.epochs / ease / repeats),
            max_steps=steps,
            batch_size=batch_size,
            learning_rate=options.learning_rate / ease,
            weight_decay=options.weight_decay,
            one_cycle=options.one_cycle,
            patience=options.patience,
            loss="pinball",
            quantiles=self.context.quantiles,
            seed=self.context.seed,
        )

    def _resume(self) -> None:
        """Take the offered fit's weights and scalers, if it was made for the same inputs."""
        if self._earlier is None or not (self._earlier / _WEIGHTS_FILE).exists():
            return
        earlier = json.loads((self._earlier / STATE_FILE).read_text())
        is_alike = all(earlier.get(key) == self.state.get(key) for key in _SHAPE_KEYS)
        # A large fleet's days take turns, so there each night brings other ones.
        is_fresh = earlier["warm_starts"] < _MAX_WARM_STARTS or self.context.project.is_large
        if is_alike and is_fresh:
            training.load_weights(self._network, self._earlier / _WEIGHTS_FILE)
            self.state |= {key: value for key, value in earlier.items() if key.endswith("_scaler")}
            self.state["warm_starts"] = earlier["warm_starts"] + 1

    def _infer(self, samples: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
        windows = self._windows(samples)
        if not len(windows.rows):
            return np.full((len(samples), len(self.context.quantiles)), np.nan)
        output = training.infer(self._network, self._inputs(samples, table, windows), 256)
        scaled = windows.scatter(output, len(samples))
        # The hours that a window leaves out are the day's darkest.
        shares = np.where(
            np.isnan(scaled), 0, Scaler.from_state(self.state["target_scaler"]).inverse(scaled)
        )
        return np.where(self._serves(samples)[:, None], shares, np.nan)

    def _serves(self, samples: pd.DataFrame) -> np.ndarray:
        """Which rows' plants the network can forecast."""
        return np.asarray(samples["site_id"].isin(self.state["sites"]))

    def _importances(self, samples: pd.DataFrame) -> dict[str, dict[str, float]]:
        return {}

    def _layout(self) -> Layout:
        state = self.state
        return Layout(
            past=state["past"],
            known=state["known"],
            static=dict(sorted(state["static"].items())),
            past_steps=self._past_windows() * state["steps"],
            steps=state["steps"],
            plants=1,
            quantiles=self.context.quantiles,
        )

    def _inputs(
        self, samples: pd.DataFrame, table: pd.DataFrame, windows: Windows
    ) -> list[np.ndarray]:
        static = self._static(samples)
        codes = np.array([static[name][0][windows.first_rows] for name in sorted(static)], np.int64)
        past = [windows.take(self._as_input("past", part), 0) for part in self._past(samples)]
        return [
            np.concatenate(past, axis=1),
            windows.take(self._as_input("known", table[self.state["known"]]), 0),
            codes.reshape(len(static), len(windows.rows)).T,
        ]

    def _as_input(self, kind: str, values: pd.DataFrame) -> np.ndarray:
        scaled = np.nan_to_num(self._scaled(kind, values.to_numpy(np.float32)))
        return np.asarray(scaled.clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS))

    def _scaled(self, kind: str, values: np.ndarray) -> np.ndarray:
        return Scaler.from_state(self.state[f"{kind}_scaler"]).transform(values)

    def _save_weights(self, folder: Path) -> None:
        training.save_weights(self._network, folder / _WEIGHTS_FILE)

    def _load_weights(self, folder: Path) -> None:
        self._network = self._build(self._layout())
        training.load_weights(self._network, folder / _WEIGHTS_FILE)
