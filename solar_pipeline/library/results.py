"""Forecasts and backtests with the columns of the warehouse's marts."""

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.schema.flags import WEATHER_MISSING
from solar_pipeline.solar.grid import MINUTE
from solar_pipeline.tasks.task import Task

_GRACE = 15 * MINUTE  # as in the macro `standing_forecasts`


def forecast_table(task: Task, final: pd.DataFrame, version: str) -> pd.DataFrame:
    """One issue's final rows, as in `TASK_forecasts`."""
    rows, now = task.at_resolution(final), clock.now()
    ends = rows["valid_at"] + rows["step_minutes"].clip(upper=60) * MINUTE
    first_end = ends.groupby(rows["site_id"]).transform("min")
    basis = pd.Series(task.weather_bases()[0], rows.index)
    rows = rows.assign(
        model=task.live_model(),
        model_version=version,
        weather_basis=basis.mask(rows["fallback_reason"] == WEATHER_MISSING, "none"),
        is_replay=(now > first_end) & (now > rows["issued_at"] + _GRACE),
        created_at=now,
    )
    rest = ["is_fallback", "fallback_reason", "weather_basis", "is_replay", "created_at"]
    rest += ["step_minutes", "lead_minutes", "is_shaped", "left_out"]
    return _selected(task, rows, "model_version", [], rest)


def backtest_table(task: Task, rows: pd.DataFrame) -> pd.DataFrame:
    """Every model's rows, as in `TASK_backtest`."""
    rows = rows.rename(columns={"actual": "actual_mw", "capacity": "capacity_mw"})
    rest = ["weather_basis", "fold", "is_scored", "is_fallback", "capacity_mw"]
    return _selected(task, rows, "seed", ["actual_mw"], [*rest, "step_minutes", "lead_minutes"])


def _selected(
    task: Task, rows: pd.DataFrame, fit: str, actual: list[str], rest: list[str]
) -> pd.DataFrame:
    levels = {name: f"{name}_mw" for name in quantile_columns(task.settings.quantiles)}
    keys = ["site_id", "model", fit, "issued_at", "valid_at"]
    horizon = [] if task.is_daily else ["horizon_minutes"]
    rows = rows.assign(lead_minutes=(rows["valid_at"] - rows["issued_at"]) // MINUTE)
    rows = rows.rename(columns=levels)[[*keys, *horizon, *actual, *levels.values(), *rest]]
    return rows.sort_values(keys, kind="stable", ignore_index=True)
