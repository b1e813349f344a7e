"""Ties each row of the sample table to the frames that were known at its issue time."""

import logging

import numpy as np
import pandas as pd

from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.features.sky.camera import NO_FRAME, open_cameras

logger = logging.getLogger(__name__)

FRAMES = "sky_frames"
MIN_TRAINING_ROWS = 100


def attach_frames(project: ProjectSettings, samples: pd.DataFrame) -> pd.DataFrame:
    """Add the column `sky_frames`: a digest of the content and times of a row's frames, or 0.

    It is not a feature. Models read the frames from the store; the digest makes a cached fit
    stale when a frame, or the clock, changes.
    """
    digests = np.zeros(len(samples), dtype=np.int64)
    for site_id, camera in open_cameras(project).items():
        rows = np.flatnonzero(samples["site_id"] == site_id)
        first, last = camera.usable(samples["issued_at"].iloc[rows])
        hashes = pd.util.hash_pandas_object(camera.frames[["taken_at", "content"]], index=False)
        # Sums wrap around, so the difference of two depends only on the frames between them.
        sums = np.cumsum(np.append(np.uint64(0), hashes.to_numpy())).view(np.int64)
        digests[rows] = np.where(last == NO_FRAME, 0, (sums[last + 1] - sums[first]) | 1)
    return samples.assign(**{FRAMES: digests})


def has_frames(samples: pd.DataFrame) -> np.ndarray:
    """Which rows met their camera's availability rules."""
    if FRAMES not in samples:
        return np.zeros(len(samples), dtype=bool)
    return samples[FRAMES].to_numpy() != 0


def lacks_frames(project: ProjectSettings, samples: pd.DataFrame) -> np.ndarray:
    """Which rows are of a site with a camera, and did not meet them."""
    has_camera = samples["site_id"].isin(list(project.cameras)).to_numpy()
    return has_camera & ~has_frames(samples)


def enough_to_learn(rows: pd.DataFrame) -> bool:
    """Whether these training rows, which have frames, are worth an image model. Says so if not."""
    if len(rows) < MIN_TRAINING_ROWS:
        logger.warning(
            "Only %d training rows have sky frames, so the sensors forecast alone. Check the "
            "clock, `min_frames` and `max_gap` of the sky_images source",
            len(rows),
        )
    return len(rows) >= MIN_TRAINING_ROWS
