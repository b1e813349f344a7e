"""Boosted trees over sun position, recent skies and the weather forecast, for all plants."""

from typing import Literal

from pydantic import Field

from solar_pipeline.config.base import Section
from solar_pipeline.models.learner import TrainingSet
from solar_pipeline.models.plant.telemetry_learner import TelemetryLearner
from solar_pipeline.models.regressors.boosted_trees import LightGbm
from solar_pipeline.models.regressors.regressor import Loss, Params


class TelemetryTrees(TelemetryLearner):
    """One LightGBM booster for all plants and leads. It corrects a fading persistence."""

    regressor_type = LightGbm

    class Options(Section):
        loss: Literal["l1", "l2"] = "l1"  # on validation months, L1 also gave the lower RMSE
        trees: int = Field(default=300, ge=1)
        leaves: int = Field(default=15, ge=2)
        learning_rate: float = Field(default=0.025, gt=0, le=1)

    def _loss(self) -> Loss:
        return self.options.loss

    def _params(self, data: TrainingSet) -> Params:
        return {
            "n_estimators": self.options.trees,
            "num_leaves": self.options.leaves,
            "learning_rate": self.options.learning_rate,
            "min_child_samples": 40,
            "feature_fraction": 0.6,
            "extra_trees": True,
            "max_bin": 63,
        }
