"""The report's charts of a forecast and of a backtest, as Plotly objects."""

from typing import TYPE_CHECKING

import pandas as pd

from solar_pipeline.errors import UserError
from solar_pipeline.report import figures

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_UNITS = {"mw": "MW", "wm2": "W/m²"}


def plot_forecast(
    rows: pd.DataFrame, site_id: str | None = None, timezone: str = "UTC"
) -> "Figure":
    """A site's median and 10-90 % band, from the rows of a `*_forecasts` table.

    By default it is the first site's. Where issues overlap, the newest counts.
    """
    from plotly.graph_objects import Figure

    unit = next((unit for unit in _UNITS if f"p50_{unit}" in rows), None)
    if unit is None or not {"site_id", "issued_at", "valid_at"} <= set(rows):
        raise UserError("These rows are no forecast: they need site_id, its times, and p50_mw")
    own = _chosen(rows, "site_id", site_id).sort_values(["valid_at", "issued_at"])
    own = own.drop_duplicates("valid_at", keep="last")
    own = own.rename(columns=lambda name: name.removesuffix(f"_{unit}"))
    own["time"] = own["valid_at"].dt.tz_convert(timezone)
    figure = Figure(figures.interval(own, _UNITS[unit]))
    title = figures.label(own["site_id"].iloc[0])
    return figure.update_layout(title=title, xaxis_title=timezone, template="plotly_white")


def plot_backtest(
    rows: pd.DataFrame, site_id: str | None = None, model: str | None = None, timezone: str = "UTC"
) -> "Figure":
    """`plot_forecast` beside the measurements, from the rows of a `*_backtest` table.

    By default the model is `ensemble`, or else the one with the least error. No hindcast is shown.
    """
    actual = next((f"actual_{unit}" for unit in _UNITS if f"actual_{unit}" in rows), None)
    if actual is None or not {"model", "weather_basis"} <= set(rows):
        raise UserError("These rows are no backtest: they need model, weather_basis and actual_mw")
    rows = rows[rows["weather_basis"] != "observed"]
    if model is None and len(rows):
        errors = (rows[actual] - rows[actual.replace("actual", "p50")]).abs()
        by_model = errors.groupby(rows["model"]).mean().sort_values()
        model = "ensemble" if "ensemble" in by_model else by_model.index[0]
    figure = plot_forecast(_chosen(rows, "model", model), site_id, timezone)
    return figure.update_layout(title=f"{figure.layout.title.text}: {figures.label(model)}")


def _chosen(rows: pd.DataFrame, column: str, value: str | None) -> pd.DataFrame:
    offered = sorted(rows[column].unique())
    if not offered:
        raise UserError("There are no rows to plot")
    if value is not None and value not in offered:
        raise UserError(f"No row has the {column} {value!r}; choose from {', '.join(offered)}")
    return rows[rows[column] == (offered[0] if value is None else value)]
