"""The learner of whole days: output as a share of the plant's recent peak."""

import numpy as np
import pandas as pd

from solar_pipeline.features.day_context import (
    envelope,
    feature_table,
    learnable_weather,
    smoothed,
    with_relative_irradiance,
)
from solar_pipeline.features.plant_size import at_known_size, like_the_fleet, plant_sizes
from solar_pipeline.models.learner import Learner, TrainingSet
from solar_pipeline.schema.flags import WEATHER_MISSING

_SCREENED_ROWS = 50_000
INPUT_NOISE = 0.3  # keeps a network from knowing its training days by their daily means


class ShareLearner(Learner):
    """Learns output as a share of the envelope, weighted so that errors count per unit of capacity.

    It has no forecast for a day that lacks the weather it was trained with.
    """

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        sizes = self.state["sizes"]
        return super().predict(like_the_fleet(at_known_size(samples, sizes), sizes))

    def explain(self, samples: pd.DataFrame) -> pd.DataFrame:
        """Each feature's Pearson correlation with the training target, and the model's own view."""
        pearson = pd.DataFrame(self.state["pearson"].items(), columns=["feature", "value"])
        return pd.concat([pearson.assign(method="pearson"), super().explain(samples)])

    def _training_rows(self, samples: pd.DataFrame) -> pd.DataFrame:
        self.state["weather"] = learnable_weather(samples)
        self.state["sizes"] = plant_sizes(samples)
        samples = at_known_size(samples, self.state["sizes"])
        is_target = (samples["ceiling"] > 0) & self._has_inputs(samples)
        return samples.assign(actual=samples["actual"].where(is_target))

    def _is_useful(self, feature: pd.Series) -> bool:
        return bool(feature.max() > feature.min())

    def _has_inputs(self, samples: pd.DataFrame) -> np.ndarray:
        is_missing = (samples["fallback_reason"] == WEATHER_MISSING).to_numpy()
        return np.asarray(~(is_missing & bool(self.state["weather"])))

    def _features(self, samples: pd.DataFrame) -> pd.DataFrame:
        samples = with_relative_irradiance(samples, self.state["weather"])
        return feature_table(samples, self.state["weather"])

    def _envelope(self, samples: pd.DataFrame) -> pd.Series:
        return envelope(samples)

    def _encode(self, samples: pd.DataFrame) -> np.ndarray:
        top_mw = samples["capacity"] * self._envelope(samples)
        return np.asarray(samples["actual"].clip(lower=0) / top_mw)

    def _decode(self, samples: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        top_mw = (samples["capacity"] * self._envelope(samples)).to_numpy()[:, None]
        is_night = samples[["ceiling"]] == 0
        power_mw = np.where(is_night, 0, np.column_stack([values]) * top_mw)
        return np.where(is_night, 0, smoothed(samples, power_mw)).reshape(values.shape)

    def _weights(self, samples: pd.DataFrame) -> np.ndarray:
        return self._envelope(samples).to_numpy(float)

    def _screen(self, data: TrainingSet) -> None:
        table, target, weights = data.table, data.target, data.weights
        is_target = ~np.isnan(target)
        # Twilight's shares are noise, which the fit all but ignores and so does the screening.
        kept = np.flatnonzero(is_target & (weights >= np.median(weights[is_target]) / 2))
        kept = kept[:: 1 + len(kept) // _SCREENED_ROWS]
        with np.errstate(invalid="ignore", divide="ignore"):
            found = table.iloc[kept].corrwith(pd.Series(target, table.index).iloc[kept]).dropna()
        self.state["pearson"] = {name: float(value) for name, value in found.items()}


def rows_per_hour(samples: pd.DataFrame) -> float:
    """How many target rows stand for one measured hour of a plant.

    Shorter steps, and further issues for the same day, add rows but little to learn from.
    """
    rows = samples.dropna(subset="actual")
    measured = rows.drop_duplicates(["site_id", "valid_at"])
    return float(len(rows) / (measured["step_minutes"].sum() / 60))
