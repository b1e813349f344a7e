"""Boosted trees over sun position, recent skies and the weather forecast, for all plants."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from solar_pipeline.config.base import Section
from solar_pipeline.models.plant.telemetry_learner import TelemetryLearner
from solar_pipeline.models.regressors.boosted_trees import LightGbm


class TelemetryTrees(TelemetryLearner):
    """One LightGBM booster for all leads."""

    class Options(Section):
        loss: Literal["l1", "l2"] = "l1"  # on validation months, L1 also gave the lower RMSE
        trees: int = Field(default=300, ge=1)
        leaves: int = Field(default=15, ge=2)
        learning_rate: float = Field(default=0.025, gt=0, le=1)

    def _learn(
        self, samples: pd.DataFrame, table: pd.DataFrame, target: np.ndarray, weights: np.ndarray
    ) -> None:
        options = self.options
        self._trees = LightGbm(
            options.loss,
            seed=self.context.seed,
            n_estimators=options.trees,
            num_leaves=options.leaves,
            learning_rate=options.learning_rate,
            min_child_samples=40,
            feature_fraction=0.6,
            extra_trees=True,
            max_bin=63,
        ).fit(table, target, weights**2 if options.loss == "l2" else weights)

    def _infer(self, samples: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
        return self._trees.predict(table)

    def _importances(self, samples: pd.DataFrame) -> dict[str, dict[str, float]]:
        return {"gain": self._by_feature(self._trees.importances())}

    def _save_weights(self, folder: Path) -> None:
        self._trees.save(folder)

    def _load_weights(self, folder: Path) -> None:
        self._trees = LightGbm.load(folder)
