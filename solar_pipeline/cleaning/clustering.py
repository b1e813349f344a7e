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
_COMPARED_PLANTS = 60
FEWEST_TO_SPLIT = 4  # the automatic cut wants two plants to a cluster
_WARP_DAYS = 1  # weather reaches a neighbour within a day; more would match unrelated storms
_MIN_SILHOUETTE = 0.25  # below this there is no real structure (Kaufman and Rousseeuw 1990)


@dataclass(frozen=True)
class Clustering:
    """Every site's cluster id from 1. The matrices and SciPy's linkage are of the compared ones."""

    labels: dict[str, int]
    distances: pd.DataFrame
    correlations: pd.DataFrame
    linkage: np.ndarray


def cluster_sites(series: pd.DataFrame, settings: ClusterSettings) -> Clustering:
    """Cluster `site_id, valid_at, value` rows, where `value` is a share of capacity.

    Each pair is compared on the days both have, within their last year in common. A pair with too
    few such days gets the median distance, so that it neither forces nor forbids a merge.
    Of a large fleet only an even sample is compared in pairs. Each other plant joins the cluster of
    the one among those whose days are most like its own.
    """
    every = sorted(series["site_id"].unique())
    sites = even_sample(every, max(_COMPARED_PLANTS, settings.count or 0))
    output = series.groupby(["valid_at", "site_id"])["value"].mean().dropna().unstack()
    output = output.reindex(columns=every)
    correlations = output[sites].where(output[sites] > 0).corr(min_periods=_MIN_SHARED_DAYS)
    distances, linkage = np.zeros((len(sites),) * 2), np.empty((0, 4))
    labels = dict.fromkeys(every, 1)
    if len(sites) > 1:
        daily = pd.DataFrame(_daily_means(output), columns=every)
        distances = _distances(daily[sites].to_numpy())
        linkage = hierarchy.linkage(squareform(distances), settings.linkage)
        found = pd.factorize(_cut(linkage, distances, settings))[0] + 1
        for site in every:
            alike = sites.index(site) if site in sites else _most_alike(daily[sites], daily[site])
            labels[site] = int(found[alike])
    return Clustering(labels, pd.DataFrame(distances, sites, sites), correlations, linkage)


def even_sample(site_ids: list[str], count: int = _COMPARED_PLANTS) -> list[str]:
    """At most `count` of them, evenly spaced."""
    positions = np.linspace(0, len(site_ids) - 1, min(count, len(site_ids)))
    return [site_ids[position] for position in positions.round().astype(int)]


def _most_alike(compared: pd.DataFrame, own: pd.Series) -> int:
    squares = (compared.to_numpy() - own.to_numpy()[:, None])[-_DAYS:] ** 2
    shared = (~np.isnan(squares)).sum(axis=0)
    return int(np.where(shared, np.nansum(squares, axis=0) / shared.clip(min=1), np.inf).argmin())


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
