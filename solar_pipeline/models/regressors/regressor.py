"""The interface of the array-in, array-out regressors, which know nothing of a task."""

import json
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from solar_pipeline.lake.atomic import write_json

Loss = Literal["l1", "l2", "pinball"]
Params = dict[str, Any]


class Regressor(ABC):
    """A seeded, single-threaded fit. `params` override the class's `defaults`.

    Features may be NaN. A target of shape (rows,) or (rows, outputs) gives predictions of that
    shape, and the pinball loss adds a last axis of `quantiles`.
    """

    defaults: ClassVar[dict[str, Any]] = {}
    importance_method: ClassVar[str] = "gain"  # what the report calls its `importances`

    def __init__(
        self, loss: Loss = "l2", quantiles: tuple[float, ...] = (), seed: int = 0, **params: Any
    ) -> None:
        self.loss = loss
        self.quantiles = tuple(quantiles) if loss == "pinball" else ()
        self.seed = seed
        self.params = {**self.defaults, **params}
        self._row_shape: tuple[int, ...] = (len(self.quantiles),) if self.quantiles else ()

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
        """`y` has shape (rows, outputs), the weights average one, and `x` may be read-only."""

    @abstractmethod
    def _predict(self, x: np.ndarray) -> np.ndarray:
        """Each row's values, by output and then by quantile."""

    @abstractmethod
    def _save(self, folder: Path) -> dict[str, Any]:
        """Write any large parts, and return the rest for JSON."""

    @abstractmethod
    def _load(self, folder: Path, state: dict[str, Any]) -> None:
        """Undo `_save`."""
