"""The clustering of all the data so far, as tables. Each fit makes its own, from its own past."""

import weakref

import pandas as pd

from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.cleaning.clustering import Clustering, cluster_sites
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.day_ahead import ClusterSettings

_made: list[tuple[weakref.ref[Inputs], Clustering]] = []  # the three tables share one


def _clustering(inputs: Inputs) -> Clustering:
    if not _made or _made[0][0]() is not inputs:
        rows, day_ahead = inputs.generation, inputs.project.day_ahead
        share = (rows["measured_mw"] / rows["capacity_mw"]).where(rows["quality_flag"] == "ok")
        series = rows[["site_id", "valid_at"]].assign(value=share)[rows["capacity_mw"].notna()]
        settings = day_ahead.clusters if day_ahead else ClusterSettings()
        _made[:] = [(weakref.ref(inputs), cluster_sites(series, settings))]
    return _made[0][1]


def _labels(inputs: Inputs) -> pd.DataFrame:
    labels = _clustering(inputs).labels
    return pd.DataFrame(labels.items(), columns=["site_id", "cluster_id"])


def _similarity(inputs: Inputs) -> pd.DataFrame:
    found = _clustering(inputs)
    pairs = [
        (a, b, found.distances.at[a, b], found.correlations.at[a, b])
        for a in found.distances
        for b in found.distances
    ]
    return pd.DataFrame(pairs, columns=["site_id", "other_site_id", "dtw_distance", "pearson_r"])


def _dendrogram(inputs: Inputs) -> pd.DataFrame:
    from scipy.cluster import hierarchy

    found = _clustering(inputs)
    corners = []
    if len(found.linkage):
        tree = hierarchy.dendrogram(found.linkage, labels=list(found.distances), no_plot=True)
        leaves = {10.0 * index + 5: site_id for index, site_id in enumerate(tree["ivl"])}
        for link, (xs, ys) in enumerate(zip(tree["icoord"], tree["dcoord"], strict=True)):
            for corner, (x, y) in enumerate(zip(xs, ys, strict=True)):
                corners.append((link, corner, (x - 5) / 10, y, leaves.get(x) if y == 0 else None))
    return pd.DataFrame(corners, columns=["link", "corner", "position", "dtw_distance", "site_id"])


SITE_CLUSTERS = Analysis(
    "site_clusters",
    "Groups of plants with similar output, from all the data so far. One row per plant.",
    _labels,
)
SITE_SIMILARITY = Analysis(
    "site_similarity",
    "How alike two plants' output is. One row per ordered pair, of 60 plants at most.",
    _similarity,
)
CLUSTER_DENDROGRAM = Analysis(
    "cluster_dendrogram",
    "The clustering's dendrogram, as lines to draw. One row per corner of a link.",
    _dendrogram,
)
CLUSTER_TABLES = (SITE_CLUSTERS, SITE_SIMILARITY, CLUSTER_DENDROGRAM)
