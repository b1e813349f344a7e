"""What the cameras saw by each issue, as columns for a tabular model."""

import json
import logging
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.features.sky import clouds, light
from solar_pipeline.features.sky.camera import Camera, open_cameras
from solar_pipeline.features.sky.frames import enough_to_learn, has_frames
from solar_pipeline.features.sky.lens import Lens, calibrate
from solar_pipeline.lake.atomic import write_json

logger = logging.getLogger(__name__)

COLUMNS = [f"sky_{name}" for name in (*clouds.FEATURES, *light.FEATURES)]
_FILE = "lenses.json"


@dataclass(frozen=True)
class SkyView:
    """Each site's lens. Lenses are learnt from training frames, so they are part of a fit."""

    project: ProjectSettings
    lenses: dict[str, Lens]

    @classmethod
    def fit(cls, project: ProjectSettings, samples: pd.DataFrame) -> Self:
        """From the frames of the rows that have an `actual`. Too few give no lens at all."""
        cameras = open_cameras(project)
        rows = samples[has_frames(samples) & samples["actual"].notna()]
        issues = rows.groupby("site_id")["issued_at"] if enough_to_learn(rows) else ()
        return cls(project, {site_id: _lens(cameras[site_id], times) for site_id, times in issues})

    @classmethod
    def load(cls, project: ProjectSettings, folder: Path) -> Self:
        """Undo `save`."""
        stored = json.loads((folder / _FILE).read_text())
        return cls(project, {site_id: Lens(**lens) for site_id, lens in stored.items()})

    def save(self, folder: Path) -> None:
        """Write the lenses beside a model's weights."""
        write_json(folder / _FILE, {site_id: asdict(lens) for site_id, lens in self.lenses.items()})

    def columns(self, samples: pd.DataFrame) -> pd.DataFrame:
        """`COLUMNS` of these rows, on their index. They are null without frames or a lens."""
        values = np.full((len(samples), len(COLUMNS)), np.nan, dtype=np.float32)
        for site_id, camera in open_cameras(self.project).items():
            is_seen = has_frames(samples) & (samples["site_id"] == site_id).to_numpy()
            if site_id in self.lenses and is_seen.any():
                lens, rows = self.lenses[site_id], samples[is_seen]
                _, newest = camera.usable(rows["issued_at"])
                cover = clouds.cloud_features(camera, lens, rows)
                values[is_seen] = np.hstack([cover, light.light_features(camera, lens, newest)])
        return pd.DataFrame(values, samples.index, COLUMNS)


def _lens(camera: Camera, issued_at: pd.Series) -> Lens:
    lens = calibrate(camera, camera.usable(issued_at)[1])
    if lens is None:
        logger.warning(
            "The sun could not be followed in the frames of %s, so sky_boosting assumes north at "
            "the top and east on the left. Check the camera's clock and `timezone`",
            camera.site.id,
        )
    return lens or Lens()
