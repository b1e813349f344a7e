"""What every model that learns from a table of features has in common."""

import json
from abc import abstractmethod
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.memory import trim_memory
from solar_pipeline.models.forecaster import IMPORTANCE_COLUMNS, Forecaster

STATE_FILE = "model.json"


class Learner(Forecaster):
    """Learns an encoding of `actual` that carries across sites and seasons, and decodes it."""

    min_rows: ClassVar[int] = 24
    state: dict[str, Any]  # everything but the weights, as JSON

    def fit(self, samples: pd.DataFrame) -> None:
        self.state = {}
        rows = self._training_rows(samples)
        del samples  # with years of minutes, each copy of the rows takes hundreds of megabytes
        trim_memory()
        is_target = rows["actual"].notna()
        if is_target.sum() < self.min_rows:
            raise UserError(
                f"{self.context.project.origin}: {type(self).__name__} has {is_target.sum()} "
                f"measured intervals to learn from and needs {self.min_rows}; add earlier data"
            )
        table = self._features(rows)
        self.state["features"] = [name for name in table if self._is_useful(table[name][is_target])]
        training = (table[self.state["features"]], self._encode(rows), self._weights(rows))
        self._screen(*training)
        self._learn(rows, *training)

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        forecast = self._decode(samples, self._infer(samples, self._table(samples)))
        forecast[~self._has_inputs(samples)] = np.nan
        return forecast

    def save(self, folder: Path) -> None:
        self._save_weights(folder)
        write_json(folder / STATE_FILE, self.state)

    def load(self, folder: Path) -> None:
        self._restore(json.loads((folder / STATE_FILE).read_text()))
        self._load_weights(folder)

    def explain(self, samples: pd.DataFrame) -> pd.DataFrame:
        methods = self._importances(samples)
        rows = [(method, *pair) for method, values in methods.items() for pair in values.items()]
        return pd.DataFrame(rows, columns=IMPORTANCE_COLUMNS)

    def _restore(self, state: dict[str, Any]) -> None:
        """Take up a stored `state`, before the weights are loaded."""
        self.state = state

    def _table(self, samples: pd.DataFrame) -> pd.DataFrame:
        """The features that the fit was made with."""
        return self._features(samples).reindex(columns=self.state["features"])

    def _training_rows(self, samples: pd.DataFrame) -> pd.DataFrame:
        """The rows to read. One without `actual` is context for the others."""
        return samples.dropna(subset="actual")

    def _is_useful(self, feature: pd.Series) -> bool:
        return bool(feature.notna().any())

    def _screen(self, table: pd.DataFrame, target: np.ndarray, weights: np.ndarray) -> None:
        """Note in `state` what the features say of the target, before any fit."""

    def _importances(self, samples: pd.DataFrame) -> dict[str, dict[str, float]]:
        """How much the fit relies on each feature, by method."""
        return {}

    def _by_feature(self, scores: Any) -> dict[str, float]:
        """A regressor's importances as shares of their sum."""
        shares = np.asarray(scores, dtype=float) / (np.sum(scores) or 1)
        return dict(zip(self.state["features"], shares.tolist(), strict=True))

    @abstractmethod
    def _features(self, samples: pd.DataFrame) -> pd.DataFrame:
        """Every candidate feature of every row."""

    @abstractmethod
    def _has_inputs(self, samples: pd.DataFrame) -> np.ndarray:
        """Which rows can be forecast."""

    @abstractmethod
    def _encode(self, samples: pd.DataFrame) -> np.ndarray:
        """`actual` as the target to learn."""

    @abstractmethod
    def _decode(self, samples: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        """Predictions of the target, in the task's unit again."""

    @abstractmethod
    def _weights(self, samples: pd.DataFrame) -> np.ndarray:
        """Row weights that turn a loss on the target into the task's."""

    @abstractmethod
    def _learn(
        self, samples: pd.DataFrame, table: pd.DataFrame, target: np.ndarray, weights: np.ndarray
    ) -> None:
        """Fit to the rows whose `target` is not NaN."""

    @abstractmethod
    def _infer(self, samples: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
        """The target, with shape (rows,) or (rows, quantiles)."""

    @abstractmethod
    def _save_weights(self, folder: Path) -> None:
        """Write what `state` does not hold."""

    @abstractmethod
    def _load_weights(self, folder: Path) -> None:
        """Undo `_save_weights`, with `state` already restored."""
