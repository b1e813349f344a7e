"""Six ways to rank features against a target. Callers pass training rows only."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from solar_pipeline.library_logs import silenced
from solar_pipeline.models.regressors.boosted_trees import XgBoost
from solar_pipeline.models.regressors.scaling import Scaler
from solar_pipeline.tasks.irradiance.phi_k import phi_k

_MAX_ROWS = 5000
_RELIEF_ROWS = 300  # its cost grows with the square of the rows
_KEPT_BY_ELIMINATION = 0.25
_PCA_VARIANCE = 0.95


def _phi_k(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Baak et al. (2020): a correlation of binned values that also sees non-linear ties."""
    return np.array([phi_k(np.histogram2d(column, y, bins=10)[0]) for column in x.T])


def _xgboost_splits(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """How often 100 trees of depth 3 split on each feature."""
    return XgBoost(max_bin=32).fit(x, y).importances("weight")


def _recursive_elimination(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Drops the least split-on third, again and again, until a quarter of the features is left.

    Survivors score their share of the last fit's splits. The rest score minus the number of
    rounds that they missed.
    """
    scores, kept = np.zeros(x.shape[1]), np.arange(x.shape[1])
    goal = max(1, round(_KEPT_BY_ELIMINATION * len(kept)))
    while True:
        splits = _xgboost_splits(x[:, kept], y)
        if len(kept) == goal:
            scores[kept] = splits / (splits.sum() or 1)
            return scores
        kept = kept[np.argsort(-splits, kind="stable")[: max(goal, 2 * len(kept) // 3)]]
        scores -= 1
        scores[kept] = 0


def _cfs(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Hall (1999): adds whichever feature gives the subset the most merit, while that rises.

    Merit is correlation with the target, discounted for correlation within the subset. The first
    chosen scores one, later ones less, and the rest zero.
    """
    correlation = np.nan_to_num(np.abs(np.corrcoef(x, y, rowvar=False)))
    relevance, overlap = correlation[-1, :-1], correlation[:-1, :-1]
    chosen: list[int] = []
    best = 0.0
    while len(chosen) < len(relevance):
        redundancy = overlap[np.ix_(chosen, chosen)].sum() + 2 * overlap[chosen].sum(axis=0) + 1
        merit = (relevance[chosen].sum() + relevance) / np.sqrt(redundancy)
        merit[chosen] = 0
        if merit.max() <= best:
            break
        best = merit.max()
        chosen.append(int(merit.argmax()))
    scores = np.zeros(len(relevance))
    scores[chosen] = 1 - np.arange(len(chosen)) / max(1, len(chosen))
    return scores


def _relieff(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """How much better a feature parts near rows with unlike targets than with like ones."""
    from skrebate import ReliefF

    rows = _spread(len(y), _RELIEF_ROWS)
    return ReliefF(n_neighbors=10).fit(x[rows].astype(float), y[rows]).feature_importances_


def _pca(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Absolute loadings on the leading components, weighted by variance. It ignores the target."""
    from sklearn.decomposition import PCA

    fitted = PCA(_PCA_VARIANCE, svd_solver="full").fit(x)
    loadings = fitted.components_ * np.sqrt(fitted.explained_variance_)[:, None]
    return fitted.explained_variance_ratio_ @ np.abs(loadings)


METHODS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "phi_k": _phi_k,
    "recursive_elimination": _recursive_elimination,
    "xgboost_splits": _xgboost_splits,
    "cfs": _cfs,
    "relieff": _relieff,
    "pca": _pca,
}


def rank_features(
    features: pd.DataFrame, target: np.ndarray, methods: Iterable[str] = METHODS
) -> pd.DataFrame:
    """Columns `method`, `feature`, `score` and `rank`, best first within each method.

    It reads evenly spaced rows with a known target. Features that never vary are left out, and a
    missing value counts as its feature's mean.
    """
    known = np.flatnonzero(~np.isnan(target))
    rows = known[_spread(len(known), _MAX_ROWS)]
    values, y = features.iloc[rows], target[rows]
    values = values.loc[:, values.nunique() > 1]
    ranks = []
    if values.shape[1] and np.ptp(y) > 0:
        x = Scaler.fit(values).transform(values, fill=0)
        for method in methods:
            with silenced():
                scores = np.nan_to_num(METHODS[method](x, y))
            order = enumerate(np.argsort(-scores, kind="stable"), start=1)
            ranks += [(method, values.columns[i], scores[i], rank) for rank, i in order]
    table = pd.DataFrame(ranks, columns=["method", "feature", "score", "rank"])
    return table.astype({"method": "str", "feature": "str", "score": float, "rank": int})


def _spread(count: int, limit: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, limit)).astype(int)
