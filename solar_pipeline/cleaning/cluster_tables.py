"""The clustering of all the data so far, as tables. Each fit makes its own, from its own past."""

import pandas as pd
from scipy.cluster import hierarchy

from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.cleaning.clustering import Clustering, cluster_sites
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.day_ahead import ClusterSettings


def _clustering(inputs: Inputs) -> Clustering:
    rows, day_ahead = inputs.generation, inputs.project.day_ahead
    rows = rows[rows["capacity_mw"].notna()]
    share = (rows["measured_mw"] / rows["capacity_mw"]).where(rows["quality_flag"] == "ok")
    settings = day_ahead.clusters if day_ahead else ClusterSettings()
    return cluster_sites(rows[["site_id", "valid_at"]].assign(value=share), settings)


def _labels(inputs: Inputs) -> pd.DataFrame:
    labels = _clustering(inputs).labels
    return pd.DataFrame(labels.items(), columns=["site_id", "cluster_id"])


def _similarity(inputs: Inputs) -> pd.DataFrame:
    found = _clustering(inputs)
    pairs = [
        (a, b, found.distances.at[a, b], found.correlations.at[a, b])
        for a in found.labels
        for b in found.labels
    ]
    return pd.DataFrame(pairs, columns=["site_id", "other_site_id", "dtw_distance", "pearson_r"])


def _dendrogram(inputs: Inputs) -> pd.DataFrame:
    found = _clustering(inputs)
    corners = []
    if len(found.linkage):
        tree = hierarchy.dendrogram(found.linkage, labels=list(found.labels), no_plot=True)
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
    "How alike two plants' output is. One row per ordered pair.",
    _similarity,
)
CLUSTER_DENDROGRAM = Analysis(
    "cluster_dendrogram",
    "The clustering's dendrogram, as lines to draw. One row per corner of a link.",
    _dendrogram,
)
