"""Perceptrons that map weather and season straight to each plant's output."""

import numpy as np
import pandas as pd
from pydantic import Field

from solar_pipeline.features.day_context import weather_table
from solar_pipeline.models.plant.perceptrons import Mlp


class SeasonalMlp(Mlp):
    """Reads no recent output, so its errors differ from the other learners'.

    With a year of history it learns a plant's shading and seasons, which recent days only hint at.
    With less it is weak, and the ensemble gives it little weight.
    """

    class Options(Mlp.Options):
        epochs: int = Field(default=25, ge=1)
        dropout: float = Field(default=0.1, ge=0, lt=1)
        weight_decay: float = Field(default=0.1, ge=0)

    def _features(self, samples: pd.DataFrame) -> pd.DataFrame:
        plants = self.state.setdefault("plants", sorted(samples["site_id"].unique()))
        marks = {f"plant_{plant}": samples["site_id"] == plant for plant in plants}
        table = weather_table(samples, self.state["weather"])
        return pd.concat([table, pd.DataFrame(marks, dtype=np.float32)], axis=1)

    def _envelope(self, samples: pd.DataFrame) -> pd.Series:
        return 0.9 * samples["clear_sky"] + 0.1
