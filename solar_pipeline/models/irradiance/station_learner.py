"""What all trained nowcast models share: features, target, weights and practice with gaps."""

import json
from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from solar_pipeline.config.base import Section
from solar_pipeline.errors import UserError
from solar_pipeline.features.irradiance.columns import expand, feature_columns, side_input_positions
from solar_pipeline.features.irradiance.stations import nowcast_settings
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.models.forecaster import Forecaster
from solar_pipeline.models.irradiance import targets

_MIN_ROWS = 10
_CHUNK_ROWS = 20_000


def chunks(count: int) -> list[slice]:
    """Slices over this many rows. They spare whole copies of a table with years of minutes."""
    return [slice(start, start + _CHUNK_ROWS) for start in range(0, max(1, count), _CHUNK_ROWS)]


class LearnerOptions(Section):
    """The keys of `[nowcast.options.MODEL]` that every trained model has."""

    target: targets.Target = "persistence_residual"
    features: tuple[str, ...] | None = Field(default=None, min_length=1)
    sensor_dropout: float = Field(default=0.15, ge=0, lt=1)
    denoise: bool = True
    max_rows: int = Field(default=300_000, ge=_MIN_ROWS)
    validation_share: float = Field(default=0.2, gt=0, lt=1)


class Learner(Forecaster):
    """One model for all stations and horizons, learning from a matrix of features in time order."""

    Options: ClassVar[type[Section]] = LearnerOptions

    @property
    def loss(self) -> Any:
        """The task's loss, "l1" or "l2"."""
        return nowcast_settings(self.context.project).loss

    def feature_names(self, samples: pd.DataFrame) -> list[str]:
        """The columns to learn from. Those without any value in training are left out later."""
        columns = feature_columns(samples)
        chosen = {name: expand(name, columns) for name in self.options.features or ()}
        if unknown := [name for name, found in chosen.items() if not found]:
            raise UserError(
                f"{self.context.project.file}: [nowcast.options] names the unknown feature "
                f"{unknown[0]!r}; choose from {', '.join(columns)}"
            )
        return list(dict.fromkeys(name for found in chosen.values() for name in found)) or columns

    def fit(self, samples: pd.DataFrame) -> None:
        denoises = self.options.denoise and self.loss == "l2"
        y = targets.encode(targets.smoothed(samples) if denoises else samples, self.options.target)
        rows = np.flatnonzero(~np.isnan(y))
        if len(rows) < _MIN_ROWS:
            raise UserError(
                f"{self.context.project.file}: only {len(rows)} measured intervals to learn from; "
                "add more history"
            )
        random = np.random.default_rng(self.context.seed)
        if len(rows) > self.options.max_rows:
            rows = np.sort(random.choice(rows, self.options.max_rows, replace=False))
        rows = rows[np.argsort(pd.DatetimeIndex(samples["valid_at"]).asi8[rows], kind="stable")]
        names = self.feature_names(samples)
        self._columns = [name for name in names if samples[name].notna().to_numpy()[rows].any()]
        x = self._matrix(samples, rows)
        self._blank_side_inputs(x, random)
        # Squared weights lead to the same mean, but rest the fit on a few summer noons.
        weighting = "l1" if denoises else self.loss
        weights = targets.loss_weights(samples, self.options.target, weighting)[rows]
        self._fit(x, y[rows], weights / weights.mean())

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        forecast = targets.decode(self._map(self._predict, samples), samples, self.options.target)
        forecast[samples["ghi_wm2"].isna().to_numpy()] = np.nan
        return forecast

    def save(self, folder: Path) -> None:
        write_json(folder / "learner.json", {"columns": self._columns, "fit": self._save(folder)})

    def load(self, folder: Path) -> None:
        state = json.loads((folder / "learner.json").read_text())
        self._columns = state["columns"]
        self._load(folder, state["fit"])

    def _matrix(self, samples: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
        x = np.empty((len(rows), len(self._columns)), np.float32)
        for part in chunks(len(rows)):
            x[part] = samples.iloc[rows[part]].reindex(columns=self._columns).to_numpy(np.float32)
        return x

    def _map(
        self, function: Callable[[np.ndarray], np.ndarray], samples: pd.DataFrame
    ) -> np.ndarray:
        """Apply a function of the matrix to all rows."""
        rows = np.arange(len(samples))
        return np.concatenate(
            [function(self._matrix(samples, rows[part])) for part in chunks(len(rows))]
        )

    def _blank_side_inputs(self, x: np.ndarray, random: np.random.Generator) -> None:
        """Hide each side input from a share of the rows. In half of those, all are hidden."""
        half = self.options.sensor_dropout / 2
        all_dead = random.random(len(x)) < half
        for positions in side_input_positions(self._columns):
            x[np.ix_(all_dead | (random.random(len(x)) < half), positions)] = np.nan

    @abstractmethod
    def _fit(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
        """Learn the target from the matrix of `_columns`."""

    @abstractmethod
    def _predict(self, x: np.ndarray) -> np.ndarray:
        """The target, with shape (rows,) or (rows, quantiles)."""

    @abstractmethod
    def _save(self, folder: Path) -> dict[str, Any]:
        """Write any large parts, and return the rest for JSON."""

    @abstractmethod
    def _load(self, folder: Path, state: dict[str, Any]) -> None:
        """Undo `_save`."""
