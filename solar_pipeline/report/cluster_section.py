"""The clusters: how they came about, how well each is forecast, and what its network reads."""

import pandas as pd

from solar_pipeline.report import figures
from solar_pipeline.report.blocks import Block, Chart, Figure, Section, Table
from solar_pipeline.report.reading import TITLES, Reader
from solar_pipeline.tasks.task import Task

_JOINT = "tft_joint"
_SHOWN = 20
_WEIGHTS = {"decoder": "Inputs", "plants": "Plants", "attention": "Steps"}
# Plants' scores are pooled by their rows, and skill is the share of the reference's error removed.
_SKILL = f"""
    with plants as (
        select cluster_id, model, site_id, max(n) as n,
            any_value(value) filter (metric = 'nmae') as nmae,
            any_value(value) filter (metric = 'skill') as skill
        from shared_scores join site_clusters using (site_id)
        where weather_basis <> 'observed' and task = $task and model in ('{_JOINT}', $live)
        group by all
    )
    select cluster_id as "Cluster", model as "Model",
        sum(n * nmae) / sum(n) as "MAE, % of capacity",
        100 * (1 - sum(n * nmae) / sum(n * nmae / nullif(1 - skill / 100, 0))) as "Skill, %",
        sum(n)::bigint as "Rows", string_agg(site_id, ', ' order by site_id) as "Plants"
    from plants group by all order by all
"""


def clusters(read: Reader, task: Task | None) -> Section:
    """With the scores and the network of one task."""
    if not (read.has("cluster_dendrogram") and read.has("site_similarity")):
        return Section("Clusters", [])
    corners = read(
        """select *, site_id || ' (' || cluster_id || ')' as label
        from cluster_dendrogram left join site_clusters using (site_id) order by link, corner"""
    )
    order = corners.dropna(subset="site_id").sort_values("position")["site_id"].unique()
    pairs = read("from site_similarity")
    matrix = pairs.pivot(index="site_id", columns="other_site_id", values="pearson_r")
    count, plants = read("select count(distinct cluster_id), count(*) from site_clusters").iloc[0]
    note = "The number is the plant's cluster: plants that share their weather."
    if len(order) < plants:
        note += f" These are the {len(order)} plants that were compared with each other."
    blocks: list[Block] = [
        Chart("Dendrogram", {"": figures.dendrogram(corners)}, note, is_wide=len(order) > _SHOWN),
        Chart("Pearson correlation", {"": figures.heatmap(matrix.reindex(order, columns=order))}),
    ]
    if task:
        blocks += [_attention(read, task.name), _skill(read, task.name, task.live_model())]
    return Section("Clusters", blocks, summary=f"{count} among {plants} plants")


def _skill(read: Reader, task_name: str, live_model: str) -> Table:
    rows = pd.DataFrame()
    if read.has("shared_scores"):
        rows = read.db.execute(_SKILL, {"task": task_name, "live": live_model}).df()
    note = "From the backtest, by today's clusters. Skill is measured against persistence."
    return Table(f"{TITLES[task_name]} skill by cluster", rows, note)


def _attention(read: Reader, task_name: str) -> Chart:
    plots: dict[str, Figure] = {}
    for method, title in _WEIGHTS.items() if read.has("feature_importances") else ():
        rows = read(
            """select feature, value as "Share" from feature_importances
            where task = ? and model = ? and method = ? order by value desc limit ?""",
            *(task_name, _JOINT, method, _SHOWN),
        )
        plots |= {title: figures.ranking(rows, "feature", "Share")} if len(rows) else {}
    note = (
        "Mean weights on the newest days: the inputs, the plants that their clusters read, and the "
        "steps. Negative steps are measured ones."
    )
    return Chart(f"What {_JOINT} attends to", plots, note)
