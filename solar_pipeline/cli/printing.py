"""What the commands print."""

import shlex
from pathlib import Path

import pandas as pd
from tabulate import tabulate

from solar_pipeline.api import Pipeline
from solar_pipeline.schema.tables import TABLES
from solar_pipeline.tasks.assumptions import explained
from solar_pipeline.warehouse.export import newest_issues
from solar_pipeline.warehouse.reading import warehouse_path

LONG_TABLE = 40
_SHOWN_ERRORS, _SHOWN_DAYS = 5, 14

_SCORES = """
    select
        task, model, weather_basis as weather, max(n) as rows,
        max(value) filter (metric = 'mae') as "MAE",
        max(unit) filter (metric = 'mae') as unit,
        max(value) filter (metric = 'nmae') as "nMAE %",
        max(value) filter (metric = 'skill') as "skill %",
        max(value) filter (metric = 'coverage') as "in 10-90 %",
        max(assumptions) as assumed
    from scores where site_id = 'all'
    group by task, model, weather_basis order by task, weather_basis = 'observed', "nMAE %"
"""
_MARKET = """
    select strategy, n as rows, cost_per_mwh, revenue / priced_mwh as revenue_per_mwh
    from market_scores where site_id = 'all' and not is_live order by imbalance_cost, strategy
"""
_DAYS_AHEAD = f"""
    select site_id, local_day::varchar as day, p10_mwh, p50_mwh, p90_mwh, is_fallback
    from {newest_issues("daily_energy_forecasts")} order by all
"""
_INGESTED = """
    select
        site_id, min(valid_at) as first, max(valid_at) as last,
        sum(power_mw) filter (not is_imputed) as measured_mwh,
        count(*) filter (quality_flag <> 'ok') as flagged_hours,
        count(*) filter (is_imputed) as imputed_hours
    from generation_hourly group by all order by all
"""


def table(rows: pd.DataFrame, digits: str = ".4g", limit: int | None = None) -> None:
    """Print rows in columns, with nulls left empty and text left as it is."""
    shown = rows.iloc[:limit].astype(object)
    cells = shown.where(shown.notna(), None).to_numpy().tolist()
    numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in rows.dtypes]
    text = [index for index, is_number in enumerate(numeric) if not is_number] if cells else []
    print(tabulate(cells, list(rows.columns), floatfmt=digits, disable_numparse=text))
    if len(shown) < len(rows):
        print(f"... and {len(rows) - len(shown)} more rows")


def scores(pipeline: Pipeline) -> None:
    """The pooled backtest scores, with what a reader must know about them."""
    if (rows := pipeline.query(_SCORES)).empty:
        return
    print(f"\nBacktest scores{_simulated(pipeline)}, on measured daylight rows:\n")
    table(rows if rows["assumed"].notna().any() else rows.drop(columns="assumed"))
    if (rows.groupby("task")["rows"].nunique() > 1).any():
        print(
            "\nThe live model is scored on more rows than the others, its fallbacks among them. "
            "`shared_scores` ranks them all on the same rows."
        )
    if (rows["weather"] == "observed").any():
        print("\n`observed` rows are a hindcast: that weather is not known in advance.")
    for sentence in explained(rows["assumed"]):
        print(f"\n{sentence}")
    if (market := pipeline.project.market) and len(bids := pipeline.query(_MARKET)):
        currency = f", in {market.currency}" if market.currency else ""
        print(f"\nWhat bidding would have cost{_simulated(pipeline)}{currency}:\n")
        table(bids.dropna(axis="columns", how="all"), ".2f")


def ingested(pipeline: Pipeline) -> None:
    """Each plant's span, energy and quality."""
    if len(rows := pipeline.query(_INGESTED)):
        print(f"\nGeneration{_simulated(pipeline)}:\n")
        table(rows, ".1f", LONG_TABLE)


def forecast(pipeline: Pipeline, rows: pd.DataFrame) -> None:
    """One line per site of a new issue."""
    if rows.empty:
        return
    median = rows.filter(regex="^p50_").columns[0]
    summary = rows.groupby("site_id").agg(
        **{"first": ("valid_at", "min"), "last": ("valid_at", "max")},
        **{f"peak_{median}": (median, "max"), "fallback": ("fallback_reason", "first")},
    )
    print(f"\nForecast issued at {rows['issued_at'].iloc[0]}{_simulated(pipeline)}:\n")
    table(summary.reset_index(), limit=LONG_TABLE)


def days_ahead(pipeline: Pipeline) -> None:
    """The energy of the newest day-ahead issue."""
    if pipeline.project.day_ahead and len(rows := pipeline.query(_DAYS_AHEAD)):
        print(f"\nForecast{_simulated(pipeline)}, in MWh a day:\n")
        table(rows, limit=_SHOWN_DAYS)


def versions(rows: pd.DataFrame) -> None:
    """The registry."""
    if rows.empty:
        print("No model has been trained yet. Run `solar-pipeline run` first.")
        return
    rows = rows.reindex(columns=TABLES["model_versions"])
    champion = rows["is_champion"].map({True: "yes", False: ""})
    rows = rows.assign(champion=champion.mask(rows["is_held"].isin([True]), "held"))
    shown = ["task", "version", "model", "champion", "decision", "trained_as_of"]
    table(rows[[*shown, "holdout_error", "champion_error", "holdout_loss", "champion_loss"]])
    for row in rows.dropna(subset="error").tail(_SHOWN_ERRORS).itertuples():
        print(f"{row.version}: {row.error}")


def where(pipeline: Pipeline, with_report: bool = True) -> None:
    """Where to look next."""
    project = pipeline.project
    flags = ["--project", _short(project.file)]
    if project.data_dir != project.file.parent / "data":
        flags += ["--data-dir", _short(project.data_dir)]
    print(f"\nWarehouse  {_short(warehouse_path(project))}")
    if with_report:
        print(f"Report     {_short(project.data_dir / 'report' / 'index.html')}")
    print(f"Dagster    solar-pipeline ui {shlex.join(flags)}")


def _simulated(pipeline: Pipeline) -> str:
    return " (simulated data)" if any(site.is_simulated for site in pipeline.project.sites) else ""


def _short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
