"""Hierarchical clustering of plants on the DTW distance between their daily output."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from solar_pipeline.config.day_ahead import MAX_CLUSTER_PLANTS, ClusterSettings

_DAYS = 365
_SEASON_DAYS = 31
_MAX_DEVIATIONS = 3  # so that an outage does not outweigh a plant's weather
_MIN_SHARED_DAYS = 10
_COMPARED_PLANTS = 60
FEWEST_TO_SPLIT = 4  # the automatic cut wants two plants to a cluster
_WARP_DAYS = 1  # weather reaches a neighbour within a day; more would match unrelated storms
_MIN_SILHOUETTE = 0.25  # below this there is no real structure (Kaufman and Rousseeuw 1990)
_SAME_SILHOUETTE = 0.03  # of cuts that are this near the best, the one with fewest clusters wins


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
    labels = np.zeros(len(every), int)
    if len(sites) > 1:
        daily = _anomalies(_daily_means(output))
        distances = _distances(daily[sites].to_numpy())
        linkage = hierarchy.linkage(squareform(distances), settings.linkage)
        compared = daily[sites].to_numpy()
        alike = [sites.index(s) if s in sites else _most_alike(compared, daily[s]) for s in every]
        labels = _cut(linkage, distances, settings)[alike]
        if not settings.is_cut_by_hand:
            labels = _with_large_ones_split(labels, daily)
    by_site = dict(zip(every, (pd.factorize(labels)[0] + 1).tolist(), strict=True))
    return Clustering(by_site, pd.DataFrame(distances, sites, sites), correlations, linkage)


def even_sample(site_ids: list[str], count: int = _COMPARED_PLANTS) -> list[str]:
    """At most `count` of them, evenly spaced."""
    positions = np.linspace(0, len(site_ids) - 1, min(count, len(site_ids)))
    return [site_ids[position] for position in positions.round().astype(int)]


def _most_alike(compared: np.ndarray, own: pd.Series) -> int:
    squares = (compared[-_DAYS:] - own.to_numpy()[-_DAYS:, None]) ** 2
    shared = (~np.isnan(squares)).sum(axis=0)
    return int(np.where(shared, np.nansum(squares, axis=0) / shared.clip(min=1), np.inf).argmin())


def _daily_means(output: pd.DataFrame) -> pd.DataFrame:
    """Means of nearly complete days. Days are cut at the hour of the fleet's least output."""
    if output.empty:
        return output.astype(float)
    by_hour = output.mean(axis=1).groupby(output.index.hour).mean()
    days = output.groupby((output.index - pd.Timedelta(hours=by_hour.idxmin())).floor("D"))
    counts = days.count()
    return days.mean().where(counts >= 0.8 * counts[counts > 0].median())


def _anomalies(daily: pd.DataFrame) -> pd.DataFrame:
    """What the weather did: each day against its month, in the plant's own standard deviations.

    Otherwise plants would group by their level and season, and one odd plant be far from all.
    """
    unusual = daily - daily.rolling(_SEASON_DAYS, center=True, min_periods=1).mean()
    deviation = unusual.std()
    return (unusual / deviation.where(deviation > 1e-9)).clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS)


def _distances(daily: np.ndarray) -> np.ndarray:
    from tslearn.metrics import dtw

    distances = np.full((daily.shape[1],) * 2, np.nan)
    for a, b in combinations(range(daily.shape[1]), 2):
        # Dropping the gaps first matters: tslearn reads a trailing NaN as a shorter series.
        pair = daily[:, [a, b]]
        pair = pair[~np.isnan(pair).any(axis=1)][-_DAYS:]
        if len(pair) >= _MIN_SHARED_DAYS:
            total = dtw(*pair.T, global_constraint="sakoe_chiba", sakoe_chiba_radius=_WARP_DAYS)
            distances[a, b] = distances[b, a] = total / np.sqrt(len(pair))
    known = distances[~np.isnan(distances)]
    distances = np.nan_to_num(distances, nan=float(np.median(known)) if len(known) else 0.0)
    np.fill_diagonal(distances, 0)
    return distances


def _cut(linkage: np.ndarray, distances: np.ndarray, settings: ClusterSettings) -> np.ndarray:
    """The user's cut, or one of the best silhouette. A small fleet stays whole if none is clear."""
    from sklearn.metrics import silhouette_score

    if settings.count is not None:
        return np.asarray(hierarchy.fcluster(linkage, settings.count, "maxclust"))
    if settings.distance is not None:
        return np.asarray(hierarchy.fcluster(linkage, settings.distance, "distance"))
    plants = len(distances)
    cuts = [hierarchy.fcluster(linkage, count, "maxclust") for count in range(2, plants // 2 + 1)]
    cuts = [labels for labels in cuts if labels.max() > 1]
    scores = np.array([silhouette_score(distances, cut, metric="precomputed") for cut in cuts])
    if not cuts or (plants <= MAX_CLUSTER_PLANTS and scores.max() < _MIN_SILHOUETTE):
        return np.ones(plants, int)
    return np.asarray(cuts[np.argmax(scores >= scores.max() - _SAME_SILHOUETTE)])


def _with_large_ones_split(labels: np.ndarray, daily: pd.DataFrame) -> np.ndarray:
    """Into even parts, along a dendrogram of their own. Weather is simultaneous there: no DTW."""
    labels, days = labels.copy(), daily.tail(_DAYS).fillna(0).to_numpy().T
    for label in np.flatnonzero(np.bincount(labels) > MAX_CLUSTER_PLANTS):
        plants = np.flatnonzero(labels == label)
        if days.size:
            plants = plants[hierarchy.leaves_list(hierarchy.linkage(days[plants], "ward"))]
        for part in np.array_split(plants, math.ceil(len(plants) / MAX_CLUSTER_PLANTS))[1:]:
            labels[part] = labels.max() + 1
    return labels
