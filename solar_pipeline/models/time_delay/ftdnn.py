"""The focused time-delay neural network of Silva (2023): one hidden layer over lagged inputs."""

import json
from dataclasses import asdict
from pathlib import Path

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


class Ftdnn(Forecaster):
    """A focused time-delay network for each plant: one hidden layer over lagged inputs."""

    Options = FtdnnOptions
    options: FtdnnOptions
    trials: dict[Structure, float]  # each searched structure's error
    history: list[float]  # the training error per unit of capacity after each epoch or generation

    def fit(self, samples: pd.DataFrame) -> None:
        """Choose the structure if asked to, then train it on all the rows."""
        issues, targets = by_issue(samples)
        self._horizons = [int(horizon) for horizon in targets.columns]
        y = targets.to_numpy()
        self.structure = Structure(self.options.units, self.options.lags)
        self.trials = {}
        if (search := self.options.search) is not None:
            gap = max(self._horizons) // int(samples["step_minutes"].iloc[0])
            folds = expanding_folds(len(y), search.folds, gap)

            def error(structure: Structure) -> float:
                return float(np.mean([self._validate(structure, issues, y, *f) for f in folds]))

            self.trials = search_structure(error, self.options.lags, search, self.context.seed)
            self.structure = min(self.trials, key=self.trials.__getitem__)
        self._train(self.structure, issues, y)

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        """Power at each row's horizon."""
        return in_megawatts(samples, self._shares(samples), self._horizons)

    def save(self, folder: Path) -> None:
        """The networks are small enough for JSON."""
        state = {
            "horizons": self._horizons,
            "structure": asdict(self.structure),
            "trials": [(asdict(structure), error) for structure, error in self.trials.items()],
            "fitted": {
                "line": self._line.state(),
                "network": asdict(self._network),
                "weights": [weights.tolist() for weights in self._weights],
                "history": self.history,
            },
        }
        write_json(folder / _FILE, state)

    def load(self, folder: Path) -> None:
        """Restore the networks and the record of their training."""
        state = json.loads((folder / _FILE).read_text())
        self._horizons = state["horizons"]
        self.structure = Structure(**state["structure"])
        self.trials = {Structure(**structure): error for structure, error in state["trials"]}
        fitted = state["fitted"]
        self._line = DelayLine.from_state(fitted["line"])
        self._network = Network(**fitted["network"])
        self._weights, self.history = [*map(np.array, fitted["weights"])], fitted["history"]

    def _train(self, structure: Structure, issues: pd.DataFrame, y: np.ndarray) -> None:
        options, loss, seed = self.options, task_loss(self.context), self.context.seed
        self._line = DelayLine.fit(issues, options.model_copy(update={"lags": structure.lags}))
        x = self._line.read(issues)
        groups = np.hsplit(y, y.shape[1] if options.outputs == "single" else 1)
        self._network = Network(x.shape[1], structure.units, groups[0].shape[1], options.activation)
        fits = []
        for target in groups:
            rows = np.isfinite(target).any(axis=1)
            fits.append(train_weights(self._network, x[rows], target[rows], options, loss, seed))
        self._weights = [weights for weights, _ in fits]
        self.history = np.mean([history for _, history in fits], axis=0).tolist()

    def _shares(self, samples: pd.DataFrame) -> np.ndarray:
        """Power per unit of capacity, with shape (rows, horizons)."""
        x = self._line.read(samples).astype(float)
        return np.hstack([self._network.predict(weights, x) for weights in self._weights])

    def _validate(
        self,
        structure: Structure,
        issues: pd.DataFrame,
        y: np.ndarray,
        early: np.ndarray,
        late: np.ndarray,
    ) -> float:
        self._train(structure, issues.iloc[early], y[early])
        forecast, known = self._shares(issues.iloc[late]), np.isfinite(y[late])
        measure = metrics.rmse if task_loss(self.context) == "l2" else metrics.mae
        return measure(y[late][known], forecast[known].clip(min=0))
