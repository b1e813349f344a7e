"""Hierarchical clustering of plants on the DTW distance between their daily output."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from solar_pipeline.config.day_ahead import ClusterSettings

_DAYS = 365
_MIN_SHARED_DAYS = 10
_WARP_DAYS = 1  # weather reaches a neighbour within a day; more would match unrelated storms
_MIN_SILHOUETTE = 0.25  # below this there is no real structure (Kaufman and Rousseeuw 1990)


@dataclass(frozen=True)
class Clustering:
    """Cluster ids from 1, the two site-by-site matrices, and SciPy's linkage over their order."""

    labels: dict[str, int]
    distances: pd.DataFrame
    correlations: pd.DataFrame
    linkage: np.ndarray


def cluster_sites(series: pd.DataFrame, settings: ClusterSettings) -> Clustering:
    """Cluster `site_id, valid_at, value` rows, where `value` is a share of capacity.

    Each pair is compared on the days both have, within their last year in common. A pair with too
    few such days gets the median distance, so that it neither forces nor forbids a merge.
    """
    sites = sorted(series["site_id"].unique())
    output = series.pivot_table("value", "valid_at", "site_id").reindex(columns=sites)
    correlations = output.where(output > 0).corr(min_periods=_MIN_SHARED_DAYS)
    distances = _distances(_daily_means(output)) if len(sites) > 1 else np.zeros((len(sites),) * 2)
    linkage, labels = np.empty((0, 4)), np.ones(len(sites), dtype=int)
    if len(sites) > 1:
        linkage = hierarchy.linkage(squareform(distances), settings.linkage)
        labels = pd.factorize(_cut(linkage, distances, settings))[0] + 1
    return Clustering(
        dict(zip(sites, labels.tolist(), strict=True)),
        pd.DataFrame(distances, sites, sites),
        correlations,
        linkage,
    )


def _daily_means(output: pd.DataFrame) -> np.ndarray:
    """Means of nearly complete days. Days are cut at the hour of the fleet's least output."""
    if output.empty:
        return output.to_numpy(float)
    by_hour = output.mean(axis=1).groupby(output.index.hour).mean()
    days = output.groupby((output.index - pd.Timedelta(hours=by_hour.idxmin())).floor("D"))
    counts = days.count()
    means: np.ndarray = days.mean().where(counts >= 0.8 * counts[counts > 0].median()).to_numpy()
    return means


def _distances(daily: np.ndarray) -> np.ndarray:
    from tslearn.metrics import dtw

    distances = np.full((daily.shape[1],) * 2, np.nan)
    for a, b in combinations(range(daily.shape[1]), 2):
        # Dropping the gaps first matters: tslearn reads a trailing NaN as a shorter series.
        pair = daily[~np.isnan(daily[:, [a, b]]).any(axis=1)][-_DAYS:, [a, b]]
        if len(pair) >= _MIN_SHARED_DAYS:
            total = dtw(*pair.T, global_constraint="sakoe_chiba", sakoe_chiba_radius=_WARP_DAYS)
            distances[a, b] = distances[b, a] = total / np.sqrt(len(pair))
    known = distances[~np.isnan(distances)]
    distances = np.nan_to_num(distances, nan=float(np.median(known)) if len(known) else 0.0)
    np.fill_diagonal(distances, 0)
    return distances


def _cut(linkage: np.ndarray, distances: np.ndarray, settings: ClusterSettings) -> np.ndarray:
    """The user's cut, or the one with the best silhouette; one cluster if no cut is distinct."""
    from sklearn.metrics import silhouette_score

    if settings.count is not None:
        return np.asarray(hierarchy.fcluster(linkage, settings.count, "maxclust"))
    if settings.distance is not None:
        return np.asarray(hierarchy.fcluster(linkage, settings.distance, "distance"))
    best, best_score = np.ones(len(distances), dtype=int), _MIN_SILHOUETTE
    for count in range(2, len(distances) // 2 + 1):
        labels = hierarchy.fcluster(linkage, count, "maxclust")
        if labels.max() > 1:
            score = silhouette_score(distances, labels, metric="precomputed")
            if score > best_score:
                best, best_score = labels, score
    return best
