"""What the camera adds to the nowcast task. Importing it needs nothing from the `sky` extra."""

import pandas as pd

from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.models.forecaster import ModelSpec

_PACKAGE = "solar_pipeline.models.sky"

SKY_MODELS = {
    "sky_cnn": ModelSpec(f"{_PACKAGE}.cnn:SkyCnn", is_seeded=True),
    "sky_hybrid": ModelSpec(f"{_PACKAGE}.hybrid:SkyHybrid", is_seeded=True),
    "sky_boosting": ModelSpec(f"{_PACKAGE}.cloud_trees:SkyBoosting", is_seeded=True),
}


def _frame_counts(inputs: Inputs) -> pd.DataFrame:
    from solar_pipeline.sources.sky.index import frame_counts

    return frame_counts(inputs.project)


SKY_ANALYSES = (
    Analysis(
        "sky_frame_counts",
        "One row per camera and month: what became of its files. Empty without a camera.",
        _frame_counts,
        series=(),
    ),
)
