"""A quantile perceptron over the same features as the telemetry trees, for all plants."""

import numpy as np
from pydantic import Field, PositiveInt

from solar_pipeline.config.base import Section
from solar_pipeline.models.learner import TrainingSet
from solar_pipeline.models.plant.telemetry_learner import TelemetryLearner
from solar_pipeline.models.regressors.perceptron import Perceptron
from solar_pipeline.models.regressors.regressor import Params


class TelemetryNetwork(TelemetryLearner):
    """One network for all leads. Its quantiles widen and narrow with the sky."""

    regressor_type = Perceptron

    class Options(Section):
        hidden: tuple[PositiveInt, ...] = (128, 128)
        """The layers' sizes."""
        epochs: int = Field(default=10, ge=1)
        max_steps: int | None = Field(default=None, ge=1)
        """Ends training before `epochs` do. By default about 4,000, or one pass if that is more."""
        learning_rate: float = Field(default=0.005, gt=0, le=1)
        dropout: float = Field(default=0.1, ge=0, lt=1)
        weight_decay: float = Field(default=0.1, ge=0)

    def _params(self, data: TrainingSet) -> Params:
        batch_size = int(np.clip(data.count // 100, 16, 512))
        fixed = {"activation": "silu", "batch_size": batch_size, "usual_steps": 4000}
        return fixed | self.options.model_dump()
