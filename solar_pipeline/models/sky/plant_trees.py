"""A plant's `sky_boosting`: the telemetry trees, with what its camera saw."""

from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.features.sky.camera import require_camera
from solar_pipeline.features.sky.frames import FRAMES, has_frames
from solar_pipeline.features.sky.view import SkyView
from solar_pipeline.models.forecaster import ModelContext
from solar_pipeline.models.plant.telemetry_trees import TelemetryTrees

_REACH_MINUTES = 60  # the clouds of later intervals are still below the horizon
_CAMERA_DROPOUT = 0.15  # of the training rows, so that the trees have met its absence


class PlantSkyBoosting(TelemetryTrees):
    """`lightgbm` with what a camera at the plant saw, up to an hour past the newest reading.

    A plant without a camera, or a lead beyond its reach, is forecast from telemetry alone.
    """

    def __init__(self, context: ModelContext) -> None:
        super().__init__(context)
        require_camera(context.project)

    def _training_rows(self, samples: pd.DataFrame) -> pd.DataFrame:
        rows = super()._training_rows(samples)
        self._view = SkyView.fit(self.context.project, rows)
        # Another stream than the seed's own, which chooses the rows that lose their weather.
        lots = np.random.default_rng([self.context.seed, 1]).random(len(rows))
        return rows.assign(**{FRAMES: has_frames(rows) & (lots >= _CAMERA_DROPOUT)})

    def _features(self, samples: pd.DataFrame) -> pd.DataFrame:
        near = samples[samples["horizon_minutes"] <= _REACH_MINUTES]
        return super()._features(samples).join(self._view.columns(near))

    def _save_weights(self, folder: Path) -> None:
        super()._save_weights(folder)
        self._view.save(folder)

    def _load_weights(self, folder: Path) -> None:
        super()._load_weights(folder)
        self._view = SkyView.load(self.context.project, folder)
