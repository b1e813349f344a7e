"""Gradient-boosted trees from LightGBM and XGBoost, one booster per output."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from solar_pipeline.models.regressors.regressor import Regressor


class LightGbm(Regressor):
    """`params` are LightGBM's. Each quantile has its own booster."""

    defaults: ClassVar[dict[str, Any]] = {
        "n_estimators": 200,
        "learning_rate": 0.05,
        "num_leaves": 31,
        "min_child_samples": 20,
    }

    def importances(self) -> np.ndarray:
        return np.sum([booster.feature_importance("gain") for booster in self._boosters], axis=0)

    def _fit(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
        import lightgbm

        params = {
            "objective": "quantile" if self.quantiles else self.loss,
            "seed": self.seed,
            "num_threads": 1,
            "deterministic": True,
            "force_col_wise": True,
            "verbosity": -1,
        } | self.params
        rounds = params.pop("n_estimators")
        levels = [{"alpha": level} for level in self.quantiles] or [{}]
        self._boosters = []
        for target in y.T:
            rows = lightgbm.Dataset(x, target, weight=weights, params=params, free_raw_data=False)
            self._boosters += [lightgbm.train(params | level, rows, rounds) for level in levels]

    def _predict(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack([booster.predict(x, num_threads=1) for booster in self._boosters])

    def _save(self, folder: Path) -> dict[str, Any]:
        return {"boosters": [booster.model_to_string() for booster in self._boosters]}

    def _load(self, folder: Path, state: dict[str, Any]) -> None:
        import lightgbm

        self._boosters = [lightgbm.Booster(model_str=text) for text in state["boosters"]]


class XgBoost(Regressor):
    """`params` are XGBoost's."""

    defaults: ClassVar[dict[str, Any]] = {"n_estimators": 100, "max_depth": 3, "learning_rate": 0.1}
    _OBJECTIVES: ClassVar[dict[str, str]] = {
        "l1": "reg:absoluteerror",
        "l2": "reg:squarederror",
        "pinball": "reg:quantileerror",
    }

    def importances(self, kind: str = "total_gain") -> np.ndarray:
        """`kind = "weight"` counts the splits on each feature."""
        totals = np.zeros(self._boosters[0].num_features())
        for booster in self._boosters:
            for name, score in booster.get_score(importance_type=kind).items():
                totals[int(name.removeprefix("f"))] += score
        return totals

    def _fit(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
        import xgboost

        params = {"objective": self._OBJECTIVES[self.loss], "seed": self.seed, "nthread": 1}
        if self.quantiles:
            params["quantile_alpha"] = np.array(self.quantiles)
        params |= self.params
        rounds = params.pop("n_estimators")
        self._boosters: list[Any] = [
            xgboost.train(params, xgboost.DMatrix(x, target, weight=weights, nthread=1), rounds)
            for target in y.T
        ]

    def _predict(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack([booster.inplace_predict(x) for booster in self._boosters])

    def _save(self, folder: Path) -> dict[str, Any]:
        return {"boosters": [booster.save_raw("json").decode() for booster in self._boosters]}

    def _load(self, folder: Path, state: dict[str, Any]) -> None:
        import xgboost

        self._boosters = [
            xgboost.Booster({"nthread": 1}, model_file=bytearray(text.encode()))
            for text in state["boosters"]
        ]
