"""What the learnt day-ahead models have in common."""

import json
from abc import abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline.errors import UserError
from solar_pipeline.features.day_context import envelope, feature_table, learnable_weather
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.models.forecaster import IMPORTANCE_COLUMNS, Forecaster
from solar_pipeline.tasks.plant_power.rows import WEATHER_MISSING

_MIN_ROWS = 24
_SCREENED_ROWS = 50_000


class Learner(Forecaster):
    """Learns output as a share of the envelope, weighted so that errors count per unit of capacity.

    It has no forecast for an issue that lacks the weather it was trained with.
    """

    state: dict[str, Any]  # everything but the weights, as JSON

    def fit(self, samples: pd.DataFrame) -> None:
        self.state = {"weather": learnable_weather(samples)}
        is_target = samples["actual"].notna() & (samples["ceiling"] > 0) & self._has_inputs(samples)
        if is_target.sum() < _MIN_ROWS:
            raise UserError(
                f"{self.context.project.file}: {type(self).__name__} has {is_target.sum()} "
                f"daylight hours to learn from and needs {_MIN_ROWS}; add earlier data"
            )
        share = self._to_share(samples).where(is_target)
        table = self._features(samples)
        known = table[is_target]
        self.state["features"] = list(table.columns[known.max() > known.min()])
        table = table[self.state["features"]]
        weights = self._weights(samples)
        # Twilight's shares are noise, which the fit all but ignores and so does the screening.
        counts = is_target & (weights >= np.median(weights[is_target]) / 2)
        self.state["pearson"] = _pearson(table[counts], share[counts])
        self._learn(samples, table, share.to_numpy(float), weights)

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        shares = self._shares(samples, self._features(samples)[self.state["features"]])
        forecast = self._from_share(samples, shares)
        forecast[samples["ceiling"].to_numpy() == 0] = 0
        forecast[~self._has_inputs(samples)] = np.nan
        return forecast

    def save(self, folder: Path) -> None:
        write_json(folder / "model.json", self.state)
        self._save_weights(folder)

    def load(self, folder: Path) -> None:
        self.state = json.loads((folder / "model.json").read_text())
        self._load_weights(folder)

    def explain(self, samples: pd.DataFrame) -> pd.DataFrame:
        """Each feature's Pearson correlation with the training target, and the model's own view."""
        methods = {"pearson": self.state["pearson"], **self._importances(samples)}
        rows = [(method, *pair) for method, values in methods.items() for pair in values.items()]
        return pd.DataFrame(rows, columns=IMPORTANCE_COLUMNS)

    def _has_inputs(self, samples: pd.DataFrame) -> np.ndarray:
        is_missing = (samples["fallback_reason"] == WEATHER_MISSING).to_numpy()
        return np.asarray(~(is_missing & bool(self.state["weather"])))

    def _features(self, samples: pd.DataFrame) -> pd.DataFrame:
        return feature_table(samples, self.state["weather"])

    def _envelope(self, samples: pd.DataFrame) -> pd.Series:
        return envelope(samples)

    def _to_share(self, samples: pd.DataFrame) -> pd.Series:
        return samples["actual"].clip(lower=0) / (samples["capacity"] * self._envelope(samples))

    def _from_share(self, samples: pd.DataFrame, shares: np.ndarray) -> np.ndarray:
        return np.array(
            shares * (samples["capacity"] * self._envelope(samples)).to_numpy()[:, None]
        )

    def _weights(self, samples: pd.DataFrame) -> np.ndarray:
        return self._envelope(samples).to_numpy(float)

    def _importances(self, samples: pd.DataFrame) -> dict[str, dict[str, float]]:
        return {}

    @abstractmethod
    def _learn(
        self, samples: pd.DataFrame, table: pd.DataFrame, share: np.ndarray, weights: np.ndarray
    ) -> None:
        """Fit to the rows whose `share` is not NaN."""

    @abstractmethod
    def _shares(self, samples: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
        """Shape (rows, quantiles)."""

    @abstractmethod
    def _save_weights(self, folder: Path) -> None:
        """Write what `state` does not hold."""

    @abstractmethod
    def _load_weights(self, folder: Path) -> None:
        """Undo `_save_weights`, with `state` already restored."""


def _pearson(table: pd.DataFrame, target: pd.Series) -> dict[str, float]:
    stride = 1 + len(table) // _SCREENED_ROWS
    with np.errstate(invalid="ignore", divide="ignore"):
        found = table.iloc[::stride].corrwith(target.iloc[::stride]).dropna()
    return {name: float(value) for name, value in found.items()}
