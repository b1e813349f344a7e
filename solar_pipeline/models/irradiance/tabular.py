"""Ridge, random forest and boosted trees, each with an optional random search."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from solar_pipeline.models.irradiance.station_learner import LearnerOptions, StationLearner
from solar_pipeline.models.regressors import boosted_trees, regressor, trees
from solar_pipeline.models.regressors.search import Params, Space, random_draws, search


class _TabularOptions(LearnerOptions):
    params: dict[str, Any] = Field(default_factory=dict)
    search_trials: int = Field(default=0, ge=0)


class _Tabular(StationLearner):
    Options = _TabularOptions
    _regressor_type: ClassVar[type[regressor.Regressor]]
    _defaults: ClassVar[Params] = {}
    _space: ClassVar[Space]

    def _importances(self, samples: pd.DataFrame) -> dict[str, dict[str, float]]:
        method = "coefficient" if self._regressor_type is regressor.Ridge else "gain"
        return {method: self._by_feature(self._regressor.importances())}

    def _sized_for(self, rows: int) -> Params:
        """The defaults that depend on the amount of data."""
        return {}

    def _fit(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
        def build(drawn: Params) -> regressor.Regressor:
            params = self._defaults | self._sized_for(len(y)) | drawn | self.options.params
            return self._regressor_type(self.loss, seed=self.context.seed, **params)

        best: Params = {}
        if self.options.search_trials:
            draws = random_draws(self._space, self.options.search_trials, self.context.seed)
            share = self.options.validation_share
            best = search(build, [{}, *draws], x, y, weights, share, len(y) // 200)[0].params
        self._regressor = build(best).fit(x, y, weights)

    def _predict(self, x: np.ndarray) -> np.ndarray:
        return self._regressor.predict(x)

    def _save_weights(self, folder: Path) -> None:
        self._regressor.save(folder)

    def _load_weights(self, folder: Path) -> None:
        self._regressor = self._regressor_type.load(folder)


class Ridge(_Tabular):
    """A penalised linear model."""

    _regressor_type = regressor.Ridge
    _defaults: ClassVar[Params] = {"alpha": 100.0}
    _space: ClassVar[Space] = {"alpha": np.logspace(-10, 10, 41).tolist()}


class RandomForest(_Tabular):
    """A random forest. It minimises squared error under either loss."""

    _regressor_type = trees.Forest
    _defaults: ClassVar[Params] = {
        "max_depth": 20,
        "min_samples_leaf": 30,
        "max_features": "log2",
        "max_samples": 0.5,
    }
    _space: ClassVar[Space] = {"max_depth": range(10, 51), "min_samples_leaf": range(50, 201)}


class GradientBoosting(_Tabular):
    """LightGBM."""

    _regressor_type = boosted_trees.LightGbm
    _defaults: ClassVar[Params] = {
        "learning_rate": 0.05,
        "extra_trees": True,
        "num_leaves": 31,
        "feature_fraction": 0.3,
        "bagging_fraction": 0.5,
        "bagging_freq": 1,
        "max_bin": 63,
    }
    _space: ClassVar[Space] = {
        "learning_rate": np.logspace(-2, 0, 21).tolist(),
        "max_depth": range(2, 9),
        "min_child_samples": range(25, 201),
    }

    def _sized_for(self, rows: int) -> Params:
        # Neighbouring rows are much alike, so a leaf needs many; a short record cannot spare them.
        leaf = int(np.clip(rows // 20, 2, 300))
        return {"min_child_samples": leaf, "n_estimators": int(np.clip(rows // 100, 100, 300))}


class XgBoost(_Tabular):
    """XGBoost."""

    _regressor_type = boosted_trees.XgBoost
    _space: ClassVar[Space] = {
        "learning_rate": np.logspace(-2, 0, 21).tolist(),
        "max_depth": range(2, 9),
        "min_child_weight": range(1, 201),
    }
