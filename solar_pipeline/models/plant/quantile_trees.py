"""Quantile gradient boosting over all plants at once."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field

from solar_pipeline.config.base import Section
from solar_pipeline.features.day_context import day_numbers
from solar_pipeline.features.vendors import vendors_mean_pu
from solar_pipeline.models.learner import TrainingSet
from solar_pipeline.models.plant.share_learner import ShareLearner, rows_per_hour
from solar_pipeline.models.quantiles import interpolate_levels
from solar_pipeline.models.regressors.boosted_trees import LightGbm
from solar_pipeline.models.regressors.regressor import Params
from solar_pipeline.schema.columns import weather_columns

# Each level costs a booster, so a long list of quantiles is read off these.
_ANCHOR_LEVELS = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)
_HOURS_PER_LEAF = 1000  # a day's hours err together, so a short history supports only small trees
_WEATHERLESS_ROWS = 100_000


class QuantileTrees(ShareLearner):
    """LightGBM with the pinball loss, over all plants."""

    regressor_type = LightGbm

    class Options(Section):
        trees: int = Field(default=300, ge=1)
        """For each quantile. More than seven quantiles are interpolated from seven."""
        learning_rate: float = Field(default=0.04, gt=0, le=1)
        leaves: int = Field(default=24, ge=2)
        """At most. A short history gets one for each 1,000 rows, from four up."""
        min_leaf_rows: int = Field(default=100, ge=1)
        feature_share: float = Field(default=0.2, gt=0, le=1)
        """The features offered to each tree."""

    def _params(self, data: TrainingSet) -> Params:
        quantiles, options = self.context.quantiles, self.options
        repeats = rows_per_hour(data.samples)
        return {
            "quantiles": quantiles if len(quantiles) <= len(_ANCHOR_LEVELS) else _ANCHOR_LEVELS,
            "n_estimators": options.trees,
            "learning_rate": options.learning_rate,
            "num_leaves": min(options.leaves, max(4, int(data.count / repeats) // _HOURS_PER_LEAF)),
            "min_child_samples": min(round(options.min_leaf_rows * repeats), 1 + data.count // 10),
            "feature_fraction": options.feature_share,
            "bagging_fraction": 0.5,
            "bagging_freq": 1,
            "max_bin": 63,
            "extra_trees": True,
        }

    def _learn(self, data: TrainingSet) -> None:
        # LightGBM reads a gap it never met as zero, which for humidity or pressure is absurd.
        medians = data.table[np.isfinite(data.target)].median().astype(float).to_dict()
        self.state["medians"] = medians
        super()._learn(replace(data, table=data.table.fillna(medians)))

    def _infer(self, samples: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
        shares = np.sort(super()._infer(samples, table.fillna(self.state["medians"])), axis=1)
        return interpolate_levels(shares, self._regressor.quantiles, self.context.quantiles)


class WeatherlessTrees(QuantileTrees):
    """The same trees with the weather dropped, to stand in on a day that has none.

    Until they have learnt from a vendor, they leave the rows that one forecasts to that vendor.
    """

    class Options(QuantileTrees.Options):
        trees: int = Field(default=60, ge=1)
        learning_rate: float = Field(default=0.08, gt=0, le=1)
        leaves: int = Field(default=6, ge=2)
        feature_share: float = Field(default=0.5, gt=0, le=1)

    def _learn(self, data: TrainingSet) -> None:
        if "vendors" in data.table:
            self.state["vendor_slope"] = _vendor_slope(data)
        super()._learn(replace(data, target=data.target - self._line(data.table)))

    def _infer(self, samples: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
        return np.asarray(super()._infer(samples, table) + self._line(table)[:, None])

    def _line(self, table: pd.DataFrame) -> np.ndarray:
        """What the trees correct. So few would follow a good vendor only in coarse steps."""
        slope = self.state.get("vendor_slope")
        return slope * table["vendors"].fillna(0).to_numpy(float) if slope else np.zeros(len(table))

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        forecast = super().predict(samples)
        if not self.state.get("vendors"):
            offered = ~np.isnan(vendors_mean_pu(samples))
            forecast[offered & (samples["ceiling"] > 0)] = np.nan
        return forecast

    def _training_rows(self, samples: pd.DataFrame) -> pd.DataFrame:
        # Recent output alone says so little that more rows would only cost time.
        every = 1 + len(samples) // _WEATHERLESS_ROWS
        samples = samples[day_numbers(samples) % every == 0]
        return super()._training_rows(samples.drop(columns=weather_columns(samples.columns)))


def _vendor_slope(data: TrainingSet) -> float:
    """By least squares, beside what the recent days say."""
    known = np.isfinite(data.target)
    terms = data.table.filter(["vendors", "usual"]).fillna(0).assign(one=1.0)[known]
    weights = data.weights[known]
    slopes = np.linalg.lstsq(terms.mul(weights, axis="index"), data.target[known] * weights)[0]
    return float(slopes[0].clip(0, 1))
