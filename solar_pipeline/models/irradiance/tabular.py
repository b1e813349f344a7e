"""Ridge, random forest and boosted trees, each with an optional random search."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from solar_pipeline.models.irradiance.station_learner import LearnerOptions, StationLearner
from solar_pipeline.models.learner import TrainingSet
from solar_pipeline.models.regressors import boosted_trees, ridge, trees
from solar_pipeline.models.regressors.regressor import Params
from solar_pipeline.models.regressors.search import Space, random_draws, search


class _TabularOptions(LearnerOptions):
    params: dict[str, Any] = Field(default_factory=dict)
    """Fixed parameters of the library; for ridge, `alpha`."""
    search_trials: int = Field(default=0, ge=0)
    """Random draws of parameters, tried beside the defaults. The best is refitted on all rows."""


class _Tabular(StationLearner):
    Options = _TabularOptions
    _defaults: ClassVar[Params] = {}
    _space: ClassVar[Space]

    def _sized_for(self, rows: int) -> Params:
        """The defaults that depend on the amount of data."""
        return {}

    def _params(self, data: TrainingSet) -> Params:
        options, usual = self.options, self._defaults | self._sized_for(data.count)
        if not options.search_trials:
            return usual | options.params
        draws = random_draws(self._space, options.search_trials, self.context.seed)
        candidates = [usual | drawn | options.params for drawn in ({}, *draws)]
        rows = (data.table.to_numpy(), data.target, data.weights)
        share, gap = options.validation_share, data.count // 200
        return search(self._new_regressor, candidates, *rows, share, gap)[0].params


class Ridge(_Tabular):
    """A penalised linear model."""

    regressor_type = ridge.Ridge
    _defaults: ClassVar[Params] = {"alpha": 100.0}
    _space: ClassVar[Space] = {"alpha": np.logspace(-10, 10, 41).tolist()}


class RandomForest(_Tabular):
    """A random forest. It minimises squared error under either loss."""

    regressor_type = trees.Forest
    _defaults: ClassVar[Params] = {
        "max_depth": 20,
        "min_samples_leaf": 30,
        "max_features": "log2",
        "max_samples": 0.5,
    }
    _space: ClassVar[Space] = {"max_depth": range(10, 51), "min_samples_leaf": range(50, 201)}


class GradientBoosting(_Tabular):
    """LightGBM."""

    regressor_type = boosted_trees.LightGbm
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

    regressor_type = boosted_trees.XgBoost
    _space: ClassVar[Space] = {
        "learning_rate": np.logspace(-2, 0, 21).tolist(),
        "max_depth": range(2, 9),
        "min_child_weight": range(1, 201),
    }
