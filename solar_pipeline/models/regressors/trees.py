"""scikit-learn's regression tree and random forest, kept as plain arrays instead of pickles."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.tree import DecisionTreeRegressor

from solar_pipeline.models.regressors.regressor import Regressor

_CHUNK_ROWS = 2048


class Tree(Regressor):
    """One tree; `params` are scikit-learn's. It always splits on squared error."""

    defaults: ClassVar[dict[str, Any]] = {"max_depth": 8, "min_samples_leaf": 5}

    def importances(self) -> np.ndarray:
        return self._nodes["importances"]

    def _grow(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> list[Any]:
        return [DecisionTreeRegressor(random_state=self.seed, **self.params).fit(x, y, weights)]

    def _fit(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
        if self.quantiles:
            raise ValueError(f"{type(self).__name__} gives no quantiles")
        x = np.require(x, requirements="W")  # scikit-learn fails on gaps in a read-only array
        grown = self._grow(x, y[:, 0] if y.shape[1] == 1 else y, weights)
        trees = [estimator.tree_ for estimator in grown]
        sizes = [tree.node_count for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])

        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(tree, name) for tree in trees])

        children = np.column_stack([joined("children_left"), joined("children_right")])
        # A leaf is its own child, so that all rows can take the same number of steps.
        itself = np.arange(len(children))[:, None]
        self._nodes = {
            "roots": roots,
            "depth": np.array(max(tree.max_depth for tree in trees)),
            "children": np.where(children < 0, itself, children + roots.repeat(sizes)[:, None]),
            "feature": joined("feature").clip(min=0),
            "threshold": joined("threshold"),
            "missing_goes_left": joined("missing_go_to_left").astype(bool),
            "value": joined("value")[:, :, 0],
            "importances": np.mean([tree.feature_importances_ for tree in grown], axis=0),
        }

    def _predict(self, x: np.ndarray) -> np.ndarray:
        starts = range(0, len(x), _CHUNK_ROWS)
        return np.concatenate([self._descend(x[start : start + _CHUNK_ROWS]) for start in starts])

    def _descend(self, x: np.ndarray) -> np.ndarray:
        nodes = self._nodes
        at = np.tile(nodes["roots"], (len(x), 1))
        for _ in range(int(nodes["depth"])):
            value = np.take_along_axis(x, nodes["feature"][at], axis=1)
            goes_left = np.where(
                np.isnan(value), nodes["missing_goes_left"][at], value <= nodes["threshold"][at]
            )
            at = nodes["children"][at, (~goes_left).view(np.int8)]
        return nodes["value"][at].mean(axis=1)

    def _save(self, folder: Path) -> dict[str, Any]:
        np.savez_compressed(folder / "trees.npz", allow_pickle=False, **self._nodes)
        return {}

    def _load(self, folder: Path, state: dict[str, Any]) -> None:
        with np.load(folder / "trees.npz") as stored:
            self._nodes = dict(stored)


class Forest(Tree):
    """A random forest; `params` are scikit-learn's."""

    defaults: ClassVar[dict[str, Any]] = {
        "n_estimators": 100,
        "max_depth": 14,
        "min_samples_leaf": 10,
        "max_features": 0.3,
    }

    def _grow(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> list[Any]:
        forest = RandomForestRegressor(random_state=self.seed, n_jobs=1, **self.params)
        return list(forest.fit(x, y, weights).estimators_)
