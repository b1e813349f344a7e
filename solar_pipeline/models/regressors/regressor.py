"""The interface of the array-in, array-out learners, and ridge regression."""

import json
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from solar_pipeline.lake.atomic import write_json
from solar_pipeline.models.regressors.scaling import Scaler

Loss = Literal["l1", "l2", "pinball"]


class Regressor(ABC):
    """A seeded, single-threaded learner. `params` override the class's `defaults`.

    Features may be NaN. A target of shape (rows,) or (rows, outputs) gives predictions of that
    shape, and the pinball loss adds a last axis of `quantiles`.
    """

    defaults: ClassVar[dict[str, Any]] = {}

    def __init__(
        self, loss: Loss = "l2", quantiles: tuple[float, ...] = (), seed: int = 0, **params: Any
    ) -> None:
        self.loss = loss
        self.quantiles = tuple(quantiles) if loss == "pinball" else ()
        self.seed = seed
        self.params = {**self.defaults, **params}
        self._row_shape: tuple[int, ...] = ()

    def fit(self, x: ArrayLike, y: ArrayLike, weights: ArrayLike | None = None) -> Self:
        """Learn from the rows whose targets are all known."""
        features, target = np.asarray(x, dtype=np.float32), np.asarray(y, dtype=float)
        self._row_shape = target.shape[1:] + ((len(self.quantiles),) if self.quantiles else ())
        target = target[:, None] if target.ndim == 1 else target
        share = np.ones(len(target)) if weights is None else np.asarray(weights, dtype=float)
        known = np.isfinite(target).all(axis=1)
        if not known.any():
            raise ValueError("no row has a known target")
        if not known.all():
            features, target, share = features[known], target[known], share[known]
        self._fit(features, target, share / share.mean())
        return self

    def predict(self, x: ArrayLike) -> np.ndarray:
        """A prediction for every row."""
        features = np.asarray(x, dtype=np.float32)
        if not len(features):
            return np.empty((0, *self._row_shape))
        return self._predict(features).astype(float).reshape(len(features), *self._row_shape)

    def save(self, folder: Path) -> None:
        """Write the fit into a folder of its own, which is made if need be."""
        settings = {"loss": self.loss, "quantiles": self.quantiles, "seed": self.seed}
        folder.mkdir(parents=True, exist_ok=True)
        state = {"settings": settings | self.params, "row_shape": self._row_shape}
        write_json(folder / "regressor.json", state | {"fit": self._save(folder)})

    @classmethod
    def load(cls, folder: Path) -> Self:
        """The fit that `save` wrote."""
        state = json.loads((folder / "regressor.json").read_text())
        regressor = cls(**state["settings"])
        regressor._row_shape = tuple(state["row_shape"])
        regressor._load(folder, state["fit"])
        return regressor

    def importances(self) -> np.ndarray | None:
        """How much the fit relies on each feature, in no particular unit, where that is known."""
        return None

    @abstractmethod
    def _fit(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
        """`y` has shape (rows, outputs), and the weights average one."""

    @abstractmethod
    def _predict(self, x: np.ndarray) -> np.ndarray:
        """Each row's values, by output and then by quantile."""

    @abstractmethod
    def _save(self, folder: Path) -> dict[str, Any]:
        """Write any large parts, and return the rest for JSON."""

    @abstractmethod
    def _load(self, folder: Path, state: dict[str, Any]) -> None:
        """Undo `_save`."""


class Ridge(Regressor):
    """Penalised least squares on standardised features; a missing value counts as the mean.

    `alpha = 0` is ordinary least squares. L1 and pinball losses are met by reweighting.
    """

    defaults: ClassVar[dict[str, Any]] = {"alpha": 1.0}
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
