"""The nowcast's `sky_boosting`: the sensors' gradient boosting, with what the camera saw."""

from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.features.sky.camera import require_camera
from solar_pipeline.features.sky.view import COLUMNS, SkyView
from solar_pipeline.models.forecaster import ModelContext
from solar_pipeline.models.irradiance.tabular import GradientBoosting


class SkyBoosting(GradientBoosting):
    """Boosting on the sensors, and on the clouds' cover, motion and light in the frames.

    The camera is one more side input, hidden from some training rows so that it may fail.
    """

    def __init__(self, context: ModelContext) -> None:
        super().__init__(context)
        require_camera(context.project)

    def feature_names(self, samples: pd.DataFrame) -> list[str]:
        return [*super().feature_names(samples), *COLUMNS]

    def fit(self, samples: pd.DataFrame) -> None:
        self._view = SkyView.fit(self.context.project, samples)
        super().fit(samples.assign(**self._view.columns(samples)))

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        return super().predict(samples.assign(**self._view.columns(samples)))

    def save(self, folder: Path) -> None:
        super().save(folder)
        self._view.save(folder)

    def load(self, folder: Path) -> None:
        super().load(folder)
        self._view = SkyView.load(self.context.project, folder)
