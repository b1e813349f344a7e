"""Plotly figures from frames. Names are escaped, as Plotly reads tags in its labels."""

import html
import itertools
import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline.report.blocks import MAX_FIGURES, Figure

_ACCENT, _BAND, _INK = "#c2570c", "rgba(234, 138, 30, 0.25)", "#1f2933"


def for_each(
    rows: pd.DataFrame, key: str, draw: Callable[[pd.DataFrame], Figure]
) -> dict[str, Figure]:
    """One figure per value of `key`, in order of appearance, as far as a chart can offer them."""
    groups = itertools.islice(rows.groupby(key, sort=False), MAX_FIGURES)
    return {str(name): draw(group) for name, group in groups}


def interval(rows: pd.DataFrame, unit: str) -> Figure:
    """`p50` in its 10-90 % band over `time`, beside `actual` where that is given."""
    time = _values(rows["time"])
    edge = {"x": time, "mode": "lines", "line": {"width": 0, "color": _BAND}}
    traces: list[dict[str, Any]] = [
        {**edge, "y": _values(rows["p90"]), "name": "90 %", "showlegend": False},
        {
            **edge,
            "y": _values(rows["p10"]),
            "name": "10-90 %",
            "fill": "tonexty",
            "fillcolor": _BAND,
        },
        {"x": time, "y": _values(rows["p50"]), "name": "Forecast", "line": {"color": _ACCENT}},
    ]
    if "actual" in rows:
        line = {"color": _INK, "width": 1.2}
        traces.append({"x": time, "y": _values(rows["actual"]), "name": "Measured", "line": line})
    figure = _figure(traces, "Local time", unit, hovermode="x unified")
    lit = np.flatnonzero(rows.filter(["p90", "actual"]).max(axis="columns") > 0)
    if len(lit):  # the view leaves out the first and the last night
        ends = max(lit[0] - 1, 0), min(lit[-1] + 1, len(time) - 1)
        figure["layout"]["xaxis"]["range"] = [time[end] for end in ends]
    return figure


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
