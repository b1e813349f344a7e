"""Small static plots for the assets' pages. The report has the interactive ones."""

from typing import TYPE_CHECKING

import pandas as pd
import pyarrow.compute as pc

from solar_pipeline.config.project import Project
from solar_pipeline.config.site import POOLED_SITE_ID
from solar_pipeline.lake.partitions import read_files
from solar_pipeline.lake.storage import Files
from solar_pipeline.tasks.configured import configured_tasks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_SITES = 8


def plot(project: Project, name: str, files: Files) -> "Figure | None":
    """The plot of a table's rows in the last of these files, if it has one."""
    filled = [project.data_dir / path for path, file in files.items() if file["rows"]]
    if name not in _PLOTS or not filled:
        return None
    live = pc.field("model").isin([task.live_model() for task in configured_tasks(project)])
    shown = {"clean_generation": pc.field("step_minutes") == 60, "backtests": live}
    rows = read_files(filled[:1] if name == "backtests" else filled[-1:], shown.get(name))
    if rows.empty:
        return None
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    _PLOTS[name](figure.subplots(), rows)
    return figure


def _last_days(rows: pd.DataFrame, days: int) -> pd.DataFrame:
    return rows[rows["valid_at"] > rows["valid_at"].max() - pd.Timedelta(days=days)]


def _generation(axes: "Axes", rows: pd.DataFrame) -> None:
    for site_id, site in list(_last_days(rows, 7).groupby("site_id"))[:_MAX_SITES]:
        axes.plot(site["valid_at"], site["measured_mw"], linewidth=1, label=_plain(site_id))
        axes.plot(site["valid_at"], site["filled_mw"], "k.", markersize=3)
    axes.set(title="The last week (dots are imputed)", ylabel="MW", xlabel="UTC")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)


def _imputation(axes: "Axes", rows: pd.DataFrame) -> None:
    pooled = rows[rows["site_id"] == POOLED_SITE_ID]
    table = pooled.pivot(index="gap_hours", columns="method", values="nmae_pct")
    table.plot.bar(ax=axes, rot=0, xlabel="Gap, hours", ylabel="nMAE, % of capacity")


def _dendrogram(axes: "Axes", rows: pd.DataFrame) -> None:
    for _, link in rows.groupby("link"):
        axes.plot(link["position"], link["dtw_distance"], color="tab:blue")
    leaves = rows.dropna(subset="site_id")
    axes.set_xticks(leaves["position"], leaves["site_id"].map(_plain), rotation=30, ha="right")
    axes.set(ylabel="DTW distance", ylim=(0, None))


def _similarity(axes: "Axes", rows: pd.DataFrame) -> None:
    matrix = rows.pivot(index="site_id", columns="other_site_id", values="pearson_r")
    axes.figure.colorbar(axes.imshow(matrix.to_numpy(float), vmax=1), label="Pearson r")
    axes.set_xticks(range(len(matrix)), matrix.index.map(_plain), rotation=30, ha="right")
    axes.set_yticks(range(len(matrix)), matrix.index.map(_plain))


def _forecast(axes: "Axes", rows: pd.DataFrame) -> None:
    first = rows.iloc[0]
    keys = rows.filter(["task", "site_id", "model", "seed", "weather_basis"])
    shown = _last_days(rows[(keys == keys.iloc[0]).all(axis=1)], 7)
    shown = shown.sort_values(["valid_at", "issued_at"]).drop_duplicates("valid_at", keep="last")
    axes.fill_between(shown["valid_at"], shown["p10"], shown["p90"], alpha=0.25, label="10-90 %")
    axes.plot(shown["valid_at"], shown["p50"], label=first["model"])
    if "actual" in shown:
        axes.plot(shown["valid_at"], shown["actual"], "k", linewidth=1, label="measured")
    unit = "W/m2" if first["task"] == "nowcast" else "MW"
    axes.set(title=f"{first['task']}, {_plain(first['site_id'])}", ylabel=unit, xlabel="UTC")
    axes.legend()


def _plain(name: object) -> str:
    return str(name).replace("$", r"\$")  # Matplotlib would read $...$ as a formula


_PLOTS = {
    "clean_generation": _generation,
    "imputation_scores": _imputation,
    "cluster_dendrogram": _dendrogram,
    "site_similarity": _similarity,
    "backtests": _forecast,
    "forecasts": _forecast,
}
