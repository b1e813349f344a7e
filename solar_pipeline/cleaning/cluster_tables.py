"""The clustering of all the data so far, as tables. A fit on less makes its own."""

import weakref

import pandas as pd

from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.cleaning.clustering import Clustering, cluster_sites
from solar_pipeline.cleaning.inputs import Inputs

_made: list[tuple[weakref.ref[Inputs], Clustering]] = []  # the three tables share one


def _clustering(inputs: Inputs) -> Clustering:
    if not _made or _made[0][0]() is not inputs:
        rows = inputs.generation
        share = (rows["measured_mw"] / rows["capacity_mw"]).where(rows["quality_flag"] == "ok")
        series = rows[["site_id", "valid_at"]].assign(value=share)[rows["capacity_mw"].notna()]
        _made[:] = [(weakref.ref(inputs), cluster_sites(series, inputs.project.clusters))]
    return _made[0][1]


def _labels(inputs: Inputs) -> pd.DataFrame:
    labels = _clustering(inputs).labels
    times = inputs.generation.filter(["available_at", "settled_at", "flagged_at", "revised_at"])
    known_at = pd.Series([times[name].max() for name in times], dtype="M8[us, UTC]").max()
    table = pd.DataFrame(labels.items(), columns=["site_id", "cluster_id"])
    return table.assign(available_at=pd.Series(known_at, table.index, "M8[us, UTC]"))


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
    "Groups of plants that share their weather, from all the data so far. One row per plant.",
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
