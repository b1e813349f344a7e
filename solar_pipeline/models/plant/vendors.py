"""Other people's forecasts of the plants, as models."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.features.weather import TWILIGHT_PU
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.models.forecaster import Forecaster, Rule
from solar_pipeline.models.plant.spread import fit_spread, spread_at, unfitted_spread

_MIN_ROWS = 100


class AsDelivered(Rule):
    """The newest forecast of the feed that had arrived by the issue time."""

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        delivered = samples[f"delivered_mw_{self.context.feed}"]
        return np.asarray(delivered.where(samples["ceiling"] > 0, 0), float)


class Adjusted(Forecaster):
    """That forecast without its bias of the last weeks, and with quantiles from its past errors."""

    def fit(self, samples: pd.DataFrame) -> None:
        rows = samples[samples["clear_sky"] > TWILIGHT_PU]
        median, clearness = self._median(rows)
        errors = (rows["actual"].to_numpy() - median) / rows["error_scale"].to_numpy()
        known, quantiles = np.isfinite(errors), self.context.quantiles
        self._spread = unfitted_spread(quantiles)
        if known.sum() >= _MIN_ROWS:
            self._spread = fit_spread(errors[known], clearness[known], quantiles)

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        median, clearness = self._median(samples)
        spread = spread_at(self._spread, clearness) * samples[["error_scale"]].to_numpy()
        return np.asarray(median[:, None] + spread)

    def save(self, folder: Path) -> None:
        write_json(folder / "spread.json", self._spread)

    def load(self, folder: Path) -> None:
        self._spread = json.loads((folder / "spread.json").read_text())

    def _median(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        feed = self.context.feed
        median = rows[f"vendor_mw_{feed}"] * rows[f"vendor_gain_{feed}"]
        clearness = (median / rows["capacity"] + TWILIGHT_PU) / (rows["clear_sky"] + TWILIGHT_PU)
        return median.to_numpy(float), clearness.to_numpy(float)
