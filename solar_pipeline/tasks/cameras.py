"""What a camera adds to a task's samples. A project without one imports no image library."""

import pandas as pd

from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.schema.flags import FRAMES_MISSING


def with_frames(project: ProjectSettings, samples: pd.DataFrame) -> pd.DataFrame:
    """The samples, tied to the frames that their issues knew."""
    if samples.empty or not project.has_camera:
        return samples
    from solar_pipeline.features.sky.frames import attach_frames

    return attach_frames(project, samples)


def reasons_with_frames(project: ProjectSettings, samples: pd.DataFrame) -> pd.Series:
    """Each row's `fallback_reason` in a forecast that an image model takes part in."""
    from solar_pipeline.features.sky.frames import lacks_frames

    reasons = samples["fallback_reason"]
    is_blind = lacks_frames(project, samples) & samples["is_daylight"]
    return reasons.mask(reasons.isna() & is_blind, FRAMES_MISSING)
