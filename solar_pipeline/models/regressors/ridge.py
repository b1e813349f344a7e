"""Ridge regression."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from solar_pipeline.models.regressors.regressor import Regressor
from solar_pipeline.models.regressors.scaling import Scaler


class Ridge(Regressor):
    """Penalised least squares on standardised features; a missing value counts as the mean.

    `alpha = 0` is ordinary least squares. L1 and pinball losses are met by reweighting.
    """

    defaults: ClassVar[dict[str, Any]] = {"alpha": 1.0}
    importance_method = "coefficient"
    _REWEIGHTINGS = 12
    _CHUNK_ROWS = 20_000

    def importances(self) -> np.ndarray:
        return np.abs(self._coefficients[:-1]).mean(axis=1)

    def _fit(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
        self._scaler = Scaler.fit(x)
        design = self._design(x)
        levels = self.quantiles or (0.5,)
        self._coefficients = np.column_stack(
            [self._fit_one(design, target, weights, level) for target in y.T for level in levels]
        )

    def _fit_one(
        self, design: np.ndarray, y: np.ndarray, weights: np.ndarray, level: float
    ) -> np.ndarray:
        solution = self._solve(design, y, weights)
        for _ in range(0 if self.loss == "l2" else self._REWEIGHTINGS):
            shortfall = y - design @ solution.astype(np.float32)
            size = np.abs(shortfall) + 0.01 * np.abs(shortfall).mean() + 1e-12
            share = weights * np.where(shortfall > 0, level, 1 - level) / size
            solution = self._solve(design, y, share / share.mean())
        return solution

    def _solve(self, design: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        gram = np.diag([*[float(self.params["alpha"])] * (design.shape[1] - 1), 0.0])
        moment = np.zeros(design.shape[1])
        for start in range(0, len(y), self._CHUNK_ROWS):
            rows = slice(start, start + self._CHUNK_ROWS)
            root = np.sqrt(weights[rows])
            block = design[rows] * root[:, None]
            gram += block.T @ block
            moment += block.T @ (root * y[rows])
        return np.linalg.lstsq(gram, moment, rcond=1e-12)[0]

    def _design(self, x: np.ndarray) -> np.ndarray:
        return np.hstack([self._scaler.transform(x, fill=0), np.ones((len(x), 1), np.float32)])

    def _predict(self, x: np.ndarray) -> np.ndarray:
        return self._design(x) @ self._coefficients

    def _save(self, folder: Path) -> dict[str, Any]:
        return {"scaler": self._scaler.state(), "coefficients": self._coefficients.tolist()}

    def _load(self, folder: Path, state: dict[str, Any]) -> None:
        self._scaler = Scaler.from_state(state["scaler"])
        self._coefficients = np.array(state["coefficients"])
