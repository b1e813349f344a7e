"""The learner of a station's irradiance, which practises with sensors missing."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from solar_pipeline.config.base import Section
from solar_pipeline.errors import UserError
from solar_pipeline.features.irradiance.columns import expand, feature_columns, side_input_positions
from solar_pipeline.features.irradiance.stations import nowcast_settings
from solar_pipeline.models.irradiance import targets
from solar_pipeline.models.learner import Learner, TrainingSet
from solar_pipeline.models.regressors.regressor import Loss

_MIN_ROWS = 10
_CHUNK_ROWS = 20_000


def _chunks(count: int) -> list[slice]:
    """Slices over this many rows. They spare whole copies of a table with years of minutes."""
    return [slice(start, start + _CHUNK_ROWS) for start in range(0, max(1, count), _CHUNK_ROWS)]


class LearnerOptions(Section):
    """The keys of `[nowcast.options.MODEL]` that every trained model has."""

    target: targets.Target = "persistence_residual"
    """What is learnt. The residual is smart persistence's error over the clear sky."""
    features: tuple[str, ...] | None = Field(default=None, min_length=1)
    """Names as in `nowcast_feature_ranks`. `clear_sky_index`, `dni_index` and `dhi_index` stand for
    all their lags."""
    sensor_dropout: float = Field(default=0.15, ge=0, lt=1)
    """The share of training rows from which each side input is hidden."""
    denoise: bool = True
    """Under L2 only. Averages each training target's clear-sky index over a window as wide as the
    horizon, up to 30 minutes, and weights rows by the clear sky instead of its square."""
    max_rows: int = Field(default=300_000, ge=_MIN_ROWS)
    """More training rows are sampled down to this."""
    validation_share: float = Field(default=0.2, gt=0, lt=1)
    """The newest share of rows, on which `search_trials` and `patience` judge."""


class StationLearner(Learner):
    """One model for all stations and horizons, learning from a matrix of features in time order."""

    Options: ClassVar[type[Section]] = LearnerOptions
    min_rows = _MIN_ROWS
    stored_options: ClassVar[set[str]] = {"target", "hidden", "units", "dropout"}

    def feature_names(self, samples: pd.DataFrame) -> list[str]:
        """The columns to learn from. Those without any value in training are left out later."""
        columns = feature_columns(samples)
        chosen = {name: expand(name, columns) for name in self.options.features or ()}
        if unknown := [name for name, found in chosen.items() if not found]:
            raise UserError(
                f"{self.context.project.origin}: [nowcast.options] names the unknown feature "
                f"{unknown[0]!r}; choose from {', '.join(columns)}"
            )
        return list(dict.fromkeys(name for found in chosen.values() for name in found)) or columns

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        whole = super().predict
        return np.concatenate([whole(samples.iloc[part]) for part in _chunks(len(samples))])

    def _loss(self) -> Loss:
        return nowcast_settings(self.context.project).loss

    @property
    def _denoises(self) -> bool:
        return bool(self.options.denoise and self._loss() == "l2")

    def _training_rows(self, samples: pd.DataFrame) -> pd.DataFrame:
        samples = targets.smoothed(samples) if self._denoises else samples
        rows = np.flatnonzero(~np.isnan(self._encode(samples)))
        self._random = np.random.default_rng(self.context.seed)
        if len(rows) > self.options.max_rows:
            rows = np.sort(self._random.choice(rows, self.options.max_rows, replace=False))
        in_time_order = np.argsort(pd.DatetimeIndex(samples["valid_at"]).asi8[rows], kind="stable")
        return samples.iloc[rows[in_time_order]]

    def _features(self, samples: pd.DataFrame) -> pd.DataFrame:
        return samples[self.feature_names(samples)]

    def _table(self, samples: pd.DataFrame) -> pd.DataFrame:
        return samples.reindex(columns=self.state["features"])

    def _has_inputs(self, samples: pd.DataFrame) -> np.ndarray:
        return np.asarray(samples["ghi_wm2"].notna())

    def _encode(self, samples: pd.DataFrame) -> np.ndarray:
        return targets.encode(samples, self.options.target)

    def _decode(self, samples: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        return targets.decode(values, samples, self.options.target)

    def _weights(self, samples: pd.DataFrame) -> np.ndarray:
        # Squared weights lead to the same mean, but rest the fit on a few summer noons.
        loss = "l1" if self._denoises else self._loss()
        weights = targets.loss_weights(samples, self.options.target, loss)
        return np.asarray(weights / weights.mean())

    def _learn(self, data: TrainingSet) -> None:
        x = np.empty(data.table.shape, np.float32)
        for part in _chunks(len(x)):
            x[part] = data.table.iloc[part].to_numpy(np.float32)
        self._blank_side_inputs(x)
        super()._learn(replace(data, table=pd.DataFrame(x, columns=data.table.columns, copy=False)))

    def _blank_side_inputs(self, x: np.ndarray) -> None:
        """Hide each side input from a share of the rows. In half of those, all are hidden."""
        half = self.options.sensor_dropout / 2
        all_dead = self._random.random(len(x)) < half
        for positions in side_input_positions(self.state["features"]):
            x[np.ix_(all_dead | (self._random.random(len(x)) < half), positions)] = np.nan
