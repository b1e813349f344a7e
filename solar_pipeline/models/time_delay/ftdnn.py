"""The focused time-delay neural network of Silva (2023): one hidden layer over lagged inputs."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from solar_pipeline import metrics
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.models.forecaster import Forecaster
from solar_pipeline.models.time_delay.delay_line import DelayLine, by_issue, in_megawatts
from solar_pipeline.models.time_delay.network import Network
from solar_pipeline.models.time_delay.options import FtdnnOptions, task_loss
from solar_pipeline.models.time_delay.structure_search import (
    Structure,
    expanding_folds,
    search_structure,
)
from solar_pipeline.models.time_delay.trainers import train_weights

_FILE = "ftdnn.json"


@dataclass(frozen=True)
class _Networks:
    """One structure, trained: a network for all horizons, or one for each."""

    line: DelayLine
    network: Network
    weights: list[np.ndarray]
    history: list[float]

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        x = self.line.read(samples).astype(float)
        return np.hstack([self.network.predict(weights, x) for weights in self.weights])

    def state(self) -> dict[str, Any]:
        return {
            "line": self.line.state(),
            "network": asdict(self.network),
            "weights": [weights.tolist() for weights in self.weights],
            "history": self.history,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        line, network = DelayLine.from_state(state["line"]), Network(**state["network"])
        return cls(line, network, [np.array(w) for w in state["weights"]], state["history"])


class Ftdnn(Forecaster):
    """One plant's network. After a fit, `trials` holds each searched structure's error."""

    Options = FtdnnOptions
    options: FtdnnOptions

    @property
    def history(self) -> list[float]:
        """The training error per unit of capacity after each epoch or generation."""
        return self._fitted.history

    def fit(self, samples: pd.DataFrame) -> None:
        """Choose the structure if asked to, then train it on all the rows."""
        issues, targets = by_issue(samples)
        self._horizons = [int(horizon) for horizon in targets.columns]
        y = targets.to_numpy()
        self.structure = Structure(self.options.units, self.options.lags)
        self.trials: dict[Structure, float] = {}
        if (search := self.options.search) is not None:
            gap = max(self._horizons) // int(samples["step_minutes"].iloc[0])
            folds = expanding_folds(len(y), search.folds, gap)

            def error(structure: Structure) -> float:
                return float(np.mean([self._validate(structure, issues, y, *f) for f in folds]))

            self.trials = search_structure(error, self.options.lags, search, self.context.seed)
            self.structure = min(self.trials, key=self.trials.__getitem__)
        self._fitted = self._train(self.structure, issues, y)

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        """Power at each row's horizon."""
        return in_megawatts(samples, self._fitted.predict(samples), self._horizons)

    def save(self, folder: Path) -> None:
        """The networks are small enough for JSON."""
        state = {
            "horizons": self._horizons,
            "structure": asdict(self.structure),
            "trials": [(asdict(structure), error) for structure, error in self.trials.items()],
            "fitted": self._fitted.state(),
        }
        write_json(folder / _FILE, state)

    def load(self, folder: Path) -> None:
        """Restore the networks and the record of their training."""
        state = json.loads((folder / _FILE).read_text())
        self._horizons = state["horizons"]
        self.structure = Structure(**state["structure"])
        self.trials = {Structure(**structure): error for structure, error in state["trials"]}
        self._fitted = _Networks.from_state(state["fitted"])

    def _train(self, structure: Structure, issues: pd.DataFrame, y: np.ndarray) -> _Networks:
        options, loss = self.options, task_loss(self.context)
        line = DelayLine.fit(issues, options.model_copy(update={"lags": structure.lags}))
        x = line.read(issues)
        groups = np.hsplit(y, y.shape[1] if options.outputs == "single" else 1)
        network = Network(x.shape[1], structure.units, groups[0].shape[1], options.activation)
        weights, histories = [], []
        for target in groups:
            rows = np.isfinite(target).any(axis=1)
            fit = train_weights(network, x[rows], target[rows], options, loss, self.context.seed)
            weights.append(fit[0])
            histories.append(fit[1])
        return _Networks(line, network, weights, np.mean(histories, axis=0).tolist())

    def _validate(
        self,
        structure: Structure,
        issues: pd.DataFrame,
        y: np.ndarray,
        early: np.ndarray,
        late: np.ndarray,
    ) -> float:
        forecast = self._train(structure, issues.iloc[early], y[early]).predict(issues.iloc[late])
        known = np.isfinite(y[late])
        measure = metrics.rmse if task_loss(self.context) == "l2" else metrics.mae
        return measure(y[late][known], forecast[known].clip(min=0))
