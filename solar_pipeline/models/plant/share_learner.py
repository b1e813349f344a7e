"""The learner of whole days: output as a share of the plant's recent peak."""

from typing import ClassVar

import numpy as np
import pandas as pd

from solar_pipeline.features.day_context import (
    envelope,
    feature_table,
    learnable_weather,
    own_columns,
    smoothed,
    vendor_table,
    with_relative_irradiance,
)
from solar_pipeline.features.plant_size import at_known_size, like_the_fleet, plant_sizes
from solar_pipeline.features.vendors import learnable_vendors, with_gaps
from solar_pipeline.models.learner import Learner, TrainingSet
from solar_pipeline.models.plant.usual_days import fit_usual_days, towards_usual_days
from solar_pipeline.schema.flags import WEATHER_MISSING

_SCREENED_ROWS = 50_000
INPUT_NOISE = 0.3  # keeps a network from knowing its training days by their daily means


class ShareLearner(Learner):
    """Learns output as a share of the envelope, weighted so that errors count per unit of capacity.

    It has no forecast for a day that lacks the weather it was trained with.
    """

    leans_on_usual_days: ClassVar[bool] = True  # where it has nothing but output to learn from

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        sizes = self.state["sizes"]
        forecast = super().predict(like_the_fleet(at_known_size(samples, sizes), sizes))
        if usual_days := self.state.get("usual_days"):
            return towards_usual_days(forecast, samples, usual_days, self.context)
        return forecast

    def explain(self, samples: pd.DataFrame) -> pd.DataFrame:
        """Each feature's Pearson correlation with the training target, and the model's own view."""
        pearson = pd.DataFrame(self.state["pearson"].items(), columns=["feature", "value"])
        return pd.concat([pearson.assign(method="pearson"), super().explain(samples)])

    def _training_rows(self, samples: pd.DataFrame) -> pd.DataFrame:
        self.state["weather"] = learnable_weather(samples)
        self.state["sizes"] = plant_sizes(samples)
        self.state["vendors"] = learnable_vendors(samples)
        is_informed = self.state["weather"] or self.state["vendors"] or own_columns(samples)
        if self.leans_on_usual_days and not is_informed:
            self.state["usual_days"] = fit_usual_days(samples[samples["ceiling"] > 0])
        samples = with_gaps(at_known_size(samples, self.state["sizes"]), self.state["vendors"])
        is_target = (samples["ceiling"] > 0) & self._has_inputs(samples)
        return samples.assign(actual=samples["actual"].where(is_target))

    def _is_useful(self, feature: pd.Series) -> bool:
        return bool(feature.max() > feature.min())

    def _has_inputs(self, samples: pd.DataFrame) -> np.ndarray:
        is_missing = (samples["fallback_reason"] == WEATHER_MISSING).to_numpy()
        return np.asarray(~(is_missing & bool(self.state["weather"])))

    def _features(self, samples: pd.DataFrame) -> pd.DataFrame:
        samples = with_relative_irradiance(samples, self.state["weather"])
        table = feature_table(samples, self.state["weather"])
        if not (feeds := self.state.get("vendors")):
            return table
        own_guess = table["adjusted_estimate"] if self.state["weather"] else table["usual"]
        own_guess = own_guess.fillna(table["median_7d"])
        return pd.concat([table, vendor_table(samples, feeds, own_guess)], axis="columns")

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
