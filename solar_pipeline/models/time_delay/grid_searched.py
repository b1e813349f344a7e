"""The dissertation's benchmarks: linear, tree and MLP regression, each grid-searched."""

import json
from abc import abstractmethod
from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.lake.atomic import write_json
from solar_pipeline.models.forecaster import Forecaster, ModelContext
from solar_pipeline.models.regressors import trees
from solar_pipeline.models.regressors.regressor import Params, Regressor
from solar_pipeline.models.regressors.ridge import Ridge
from solar_pipeline.models.regressors.search import Space, grid, search
from solar_pipeline.models.time_delay.delay_line import DelayLine, by_issue, in_megawatts
from solar_pipeline.models.time_delay.options import (
    LinearOptions,
    MlpOptions,
    TreeOptions,
    task_loss,
)

_FILE = "inputs.json"


class _GridSearched(Forecaster):
    """The candidate that does best on the last fifth of the training rows, refitted on all."""

    regressor_type: type[Regressor]

    @abstractmethod
    def _space(self) -> Space:
        """The values to try for each of the regressor's parameters."""

    def fit(self, samples: pd.DataFrame) -> None:
        """One search and one regressor for each horizon."""
        issues, targets = by_issue(samples)
        self._line = DelayLine.fit(issues, self.options)
        inputs = self._line.read(issues)
        self._regressors, step = {}, int(samples["step_minutes"].iloc[0])
        for horizon, target in targets.items():
            x, y = inputs[target.notna()], target.dropna().to_numpy()
            best = search(self._build, grid(self._space()), x, y, gap=horizon // step)[0]
            self._regressors[int(horizon)] = self._build(best.params).fit(x, y)

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        """Power at each row's horizon."""
        x = self._line.read(samples)
        shares = np.column_stack([model.predict(x) for model in self._regressors.values()])
        return in_megawatts(samples, shares, list(self._regressors))

    def save(self, folder: Path) -> None:
        """A folder for each horizon."""
        write_json(folder / _FILE, {"line": self._line.state(), "horizons": [*self._regressors]})
        for horizon, regressor in self._regressors.items():
            regressor.save(folder / str(horizon))

    def load(self, folder: Path) -> None:
        """Restore the chosen regressors."""
        state = json.loads((folder / _FILE).read_text())
        self._line = DelayLine.from_state(state["line"])
        self._regressors = {h: self.regressor_type.load(folder / str(h)) for h in state["horizons"]}

    def _build(self, params: Params) -> Regressor:
        return self.regressor_type(task_loss(self.context), seed=self.context.seed, **params)


class Linear(_GridSearched):
    """Linear regression."""

    Options = LinearOptions
    regressor_type = Ridge

    def _space(self) -> Space:
        return {"alpha": self.options.alpha}


class Tree(_GridSearched):
    """A regression tree."""

    Options = TreeOptions
    regressor_type = trees.Tree

    def _space(self) -> Space:
        return {"max_depth": self.options.max_depth}


class OneLayer(_GridSearched):
    """A perceptron with one hidden layer."""

    Options = MlpOptions

    def __init__(self, context: ModelContext) -> None:
        # Imported here, so that the other two need no torch.
        from solar_pipeline.models.regressors.perceptron import Perceptron

        super().__init__(context)
        self.regressor_type = Perceptron

    def _space(self) -> Space:
        return {
            **self.options.model_dump(include={"activation", "optimizer", "weight_decay"}),
            "hidden": [(units,) for units in self.options.units],
            "epochs": [self.options.epochs],
            "batch_size": [128],
            "learning_rate": [0.01],
        }
