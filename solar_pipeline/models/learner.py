"""A model as a task's way of scaling its target, plus a regressor.

Each task has one subclass of `Learner`, which says what to learn from and how to scale `actual`.
A model then names a regressor and its settings:

    class Forest(TelemetryLearner):
        regressor_type = trees.Forest

        def _loss(self) -> Loss:
            return "l2"

        def _params(self, data: TrainingSet) -> Params:
            return {"min_samples_leaf": 1 + data.count // 1000}
"""

import json
from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.memory import trim_memory
from solar_pipeline.models.forecaster import IMPORTANCE_COLUMNS, Forecaster
from solar_pipeline.models.regressors.regressor import Loss, Params, Regressor

STATE_FILE = "model.json"


@dataclass(frozen=True)
class TrainingSet:
    """Sample rows with their features, scaled target and weights. A NaN target marks context."""

    samples: pd.DataFrame
    table: pd.DataFrame
    target: np.ndarray
    weights: np.ndarray

    @property
    def count(self) -> int:
        """How many rows have a target."""
        return int(np.isfinite(self.target).sum())


class Learner(Forecaster):
    """Learns an encoding of `actual` that carries across sites and seasons, and decodes it."""

    regressor_type: ClassVar[type[Regressor]]
    min_rows: ClassVar[int] = 24
    # The options that give weights their shape and meaning are stored, as defaults may change.
    stored_options: ClassVar[set[str] | None] = set()  # None is all
    state: dict[str, Any]  # everything but the weights, as JSON

    def fit(self, samples: pd.DataFrame) -> None:
        self.state = {"options": self.options.model_dump(mode="json", include=self.stored_options)}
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
        table = table[self.state["features"]]
        data = TrainingSet(rows, table, self._encode(rows), self._weights(rows))
        self._screen(data)
        self._learn(data)

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        forecast = self._decode(samples, self._infer(samples, self._table(samples)))
        forecast[~self._has_inputs(samples)] = np.nan
        return forecast

    def save(self, folder: Path) -> None:
        self._save_weights(folder)
        write_json(folder / STATE_FILE, self.state)

    def load(self, folder: Path) -> None:
        self.state = json.loads((folder / STATE_FILE).read_text())
        stored = self.state.get("options", {}).items()
        options = {key: tuple(own) if isinstance(own, list) else own for key, own in stored}
        self.options = self.options.model_copy(update=options)
        self._load_weights(folder)

    def explain(self, samples: pd.DataFrame) -> pd.DataFrame:
        methods = self._importances(samples)
        rows = [(method, *pair) for method, values in methods.items() for pair in values.items()]
        return pd.DataFrame(rows, columns=IMPORTANCE_COLUMNS)

    # What a task says.

    def _table(self, samples: pd.DataFrame) -> pd.DataFrame:
        """The features that the fit was made with."""
        return self._features(samples).reindex(columns=self.state["features"])

    def _training_rows(self, samples: pd.DataFrame) -> pd.DataFrame:
        """The rows to read. One without `actual` is context for the others."""
        return samples.dropna(subset="actual")

    def _is_useful(self, feature: pd.Series) -> bool:
        return bool(feature.notna().any())

    def _screen(self, data: TrainingSet) -> None:
        """Note in `state` what the features say of the target, before any fit."""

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

    # What a model says.

    def _loss(self) -> Loss:
        """The pinball loss gives the task's quantiles, and the others a point forecast."""
        return "pinball"

    def _params(self, data: TrainingSet) -> Params:
        """The regressor's settings, which may depend on the amount of data."""
        return {}

    # How the regressor is used.

    def _new_regressor(self, params: Params) -> Regressor:
        usual: Params = {"quantiles": self.context.quantiles, "seed": self.context.seed}
        return self.regressor_type(**usual | {"loss": self._loss()} | params)

    def _learn(self, data: TrainingSet) -> None:
        self._regressor = self._new_regressor(self._params(data))
        self._regressor.fit(data.table, data.target, data.weights)

    def _infer(self, samples: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
        """The target, with shape (rows,) or (rows, quantiles)."""
        return self._regressor.predict(table)

    def _importances(self, samples: pd.DataFrame) -> dict[str, dict[str, float]]:
        """How much the fit relies on each feature, by method."""
        if (scores := self._regressor.importances()) is None:
            return {}
        shares = np.asarray(scores, dtype=float) / (np.sum(scores) or 1)
        by_feature = dict(zip(self.state["features"], shares.tolist(), strict=True))
        return {self._regressor.importance_method: by_feature}

    def _save_weights(self, folder: Path) -> None:
        """Write what `state` does not hold."""
        self._regressor.save(folder)

    def _load_weights(self, folder: Path) -> None:
        """Undo `_save_weights`, with `state` already restored."""
        self._regressor = self.regressor_type.load(folder)
