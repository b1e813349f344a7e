"""`sky_boosting`: the sensors' gradient boosting, with cloud cover and motion as more features."""

import json
import logging
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.features.sky.camera import Camera, open_cameras, require_camera
from solar_pipeline.features.sky.clouds import FEATURES, cloud_features
from solar_pipeline.features.sky.frames import enough_to_learn, has_frames
from solar_pipeline.features.sky.lens import Lens, calibrate
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.models.forecaster import ModelContext
from solar_pipeline.models.irradiance.tabular import GradientBoosting

logger = logging.getLogger(__name__)

_COLUMNS = [f"sky_{name}" for name in FEATURES]


class SkyBoosting(GradientBoosting):
    """The camera is one more side input, hidden from some training rows so that it may fail."""

    def __init__(self, context: ModelContext) -> None:
        super().__init__(context)
        require_camera(context.project)
        self._lenses: dict[str, Lens] = {}

    def feature_names(self, samples: pd.DataFrame) -> list[str]:
        return [*super().feature_names(samples), *_COLUMNS]

    def fit(self, samples: pd.DataFrame) -> None:
        cameras = open_cameras(self.context.project)
        rows = samples[has_frames(samples) & samples["actual"].notna()]
        issues = rows.groupby("site_id")["issued_at"] if enough_to_learn(rows) else ()
        self._lenses = {site_id: _lens(cameras[site_id], times) for site_id, times in issues}
        super().fit(self._with_clouds(samples, cameras))

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        return super().predict(self._with_clouds(samples, open_cameras(self.context.project)))

    def save(self, folder: Path) -> None:
        super().save(folder)
        write_json(folder / "lenses.json", {k: asdict(lens) for k, lens in self._lenses.items()})

    def load(self, folder: Path) -> None:
        super().load(folder)
        lenses = json.loads((folder / "lenses.json").read_text())
        self._lenses = {site_id: Lens(**lens) for site_id, lens in lenses.items()}

    def _with_clouds(self, samples: pd.DataFrame, cameras: dict[str, Camera]) -> pd.DataFrame:
        values = np.full((len(samples), len(_COLUMNS)), np.nan, dtype=np.float32)
        for site_id, lens in self._lenses.items():
            rows = has_frames(samples) & (samples["site_id"] == site_id).to_numpy()
            if rows.any():
                values[rows] = cloud_features(cameras[site_id], lens, samples[rows])
        return samples.assign(**dict(zip(_COLUMNS, values.T, strict=True)))


def _lens(camera: Camera, issued_at: pd.Series) -> Lens:
    lens = calibrate(camera, camera.usable(issued_at)[1])
    if lens is None:
        logger.warning(
            "The sun could not be followed in the frames of %s, so sky_boosting assumes north at "
            "the top and east on the left. Check the camera's clock and `timezone`",
            camera.site.id,
        )
    return lens or Lens()
