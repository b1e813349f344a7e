"""Plotly figures from frames. Names are escaped, as Plotly reads tags in its labels."""

import html
import itertools
import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline.report.blocks import MAX_FIGURES, Figure
from solar_pipeline.warehouse.steps import Step, decimals_for, rounded

_ACCENT, _BAND, _INK = "#c2570c", "rgba(234, 138, 30, 0.25)", "#1f2933"


def for_each(
    rows: pd.DataFrame, key: str, draw: Callable[[pd.DataFrame], Figure]
) -> dict[str, Figure]:
    """One figure per value of `key`, in order of appearance, as far as a chart can offer them."""
    groups = itertools.islice(rows.groupby(key, sort=False), MAX_FIGURES)
    return {str(name): draw(group) for name, group in groups}


def interval(rows: pd.DataFrame, unit: str) -> Figure:
    """`p50` over `time`, with its 10-90 % band and `actual` where those are given."""
    time = _values(rows["time"])
    traces: list[dict[str, Any]] = []
    if "p90" in rows:
        edge = {"x": time, "mode": "lines", "line": {"width": 0, "color": _BAND}}
        fill = {"fill": "tonexty", "fillcolor": _BAND}
        traces.append({**edge, "y": _values(rows["p90"]), "name": "90 %", "showlegend": False})
        traces.append({**edge, **fill, "y": _values(rows["p10"]), "name": "10-90 %"})
    line: dict[str, Any] = {"color": _ACCENT}
    traces.append({"x": time, "y": _values(rows["p50"]), "name": "Forecast", "line": line})
    if "actual" in rows:
        line = {"color": _INK, "width": 1.2}
        traces.append({"x": time, "y": _values(rows["actual"]), "name": "Measured", "line": line})
    figure = _figure(traces, "Local time", unit, hovermode="x unified")
    lit = np.flatnonzero(rows.filter(["p50", "p90", "actual"]).max(axis="columns") > 0)
    if len(lit):  # the view leaves out the first and the last night
        ends = max(lit[0] - 1, 0), min(lit[-1] + 1, len(time) - 1)
        figure["layout"]["xaxis"]["range"] = [time[end] for end in ends]
    return figure


def bids(rows: pd.DataFrame) -> Figure:
    """`bid_mw` over `time`. A bid holds for its whole interval."""
    line = {"color": _ACCENT, "shape": "hv"}
    trace = {"x": _values(rows["time"]), "y": _values(rows["bid_mw"]), "name": "Bid", "line": line}
    return _figure([trace], "Local time", "MW", hovermode="x unified")


def lines(
    rows: pd.DataFrame, x: str, y: str, by: str, kind: str = "scatter", log_y: bool = False
) -> Figure:
    """One line, or with kind="bar" one set of bars, per value of `by`."""
    traces = [
        {"type": kind, "x": _values(group[x]), "y": _values(group[y]), "name": label(name)}
        for name, group in rows.groupby(by, sort=False)
    ]
    figure = _figure(traces, x, y, showlegend=True)
    if kind == "bar" or not pd.api.types.is_numeric_dtype(rows[x]):
        figure["layout"]["xaxis"]["type"] = "category"
    if log_y:
        figure["layout"]["yaxis"] |= {"type": "log", "rangemode": "normal"}
    return figure


def ranking(rows: pd.DataFrame, name: str, value: str) -> Figure:
    """Horizontal bars, the first row on top."""
    bars = {"type": "bar", "orientation": "h", "marker": {"color": _ACCENT}}
    figure = _figure([{**bars, "x": _values(rows[value]), "y": _values(rows[name])}], value, "")
    figure["layout"]["yaxis"] |= {"autorange": "reversed", "type": "category", "dtick": 1}
    return figure


def waterfall(steps: list[Step]) -> Figure:
    """From a clear day's energy down to the forecast's."""
    highest = max(np.cumsum([step.mwh for step in steps]))
    mwh = rounded(steps, digits := decimals_for(highest))
    bars: dict[str, Any] = {
        "type": "waterfall",
        "x": [*(step.label for step in steps), "Forecast"],
        "y": mwh,
        "measure": ["absolute", *["relative"] * (len(steps) - 1), "total"],
        "text": [f"{value:,.{digits}f}" if value else "0" for value in mwh],
        "textposition": "outside",
        "hoverinfo": "skip",
        "connector": {"line": {"color": "#9aa5b1", "width": 1}},
    }
    for kind, color in {
        "totals": _ACCENT,
        "decreasing": "#52606d",
        "increasing": "#2f855a",
    }.items():
        bars[kind] = {"marker": {"color": color}}
    figure = _figure([bars], "", "MWh")
    figure["layout"]["yaxis"]["range"] = [0, round(1.12 * highest, 6)]  # room for the top label
    return figure


def heatmap(matrix: pd.DataFrame) -> Figure:
    """A square matrix of correlations."""
    names = _values(matrix.index.to_series())
    cells = [_values(row) for _, row in matrix.iterrows()]
    trace = {"type": "heatmap", "x": names, "y": names, "z": cells, "colorscale": "Viridis"}
    figure = _figure([trace], "", "")
    for axis in ("xaxis", "yaxis"):
        figure["layout"][axis]["type"] = "category"
    return figure


def dendrogram(corners: pd.DataFrame) -> Figure:
    """The `cluster_dendrogram` table, drawn."""
    style = {"mode": "lines", "line": {"color": _INK, "width": 1.5}, "hoverinfo": "y"}
    traces = [
        {**style, "x": _values(link["position"]), "y": _values(link["dtw_distance"])}
        for _, link in corners.groupby("link")
    ]
    figure = _figure(traces, "", "DTW distance", showlegend=False)
    leaves = corners.dropna(subset="label")
    ticks = {"tickvals": _values(leaves["position"]), "ticktext": _values(leaves["label"])}
    figure["layout"]["xaxis"] |= {
        **ticks,
        "showgrid": False,
        "zeroline": False,
        "range": [-0.5, len(leaves) - 0.5],
    }
    return figure


def _figure(traces: list[dict[str, Any]], x_title: str, y_title: str, **layout: Any) -> Figure:
    axes = {
        "xaxis": {"title": {"text": label(x_title)}, "automargin": True},
        "yaxis": {"title": {"text": label(y_title)}, "automargin": True, "rangemode": "tozero"},
    }
    return {"data": traces, "layout": axes | layout}


def label(name: object) -> str:
    """A name as text that Plotly shows as it is."""
    return html.escape(str(name), quote=False)


def _values(series: pd.Series) -> list[Any]:
    if pd.api.types.is_datetime64_any_dtype(series):
        return list(series.dt.strftime("%Y-%m-%d %H:%M"))
    if pd.api.types.is_numeric_dtype(series):
        return list(json.loads(series.to_json(orient="values", double_precision=6)))
    return [label(value) for value in series]
