"""The newest forecasts, and how earlier ones have fared."""

import pandas as pd

from solar_pipeline.report import figures
from solar_pipeline.report.blocks import Block, Chart, Section, Table
from solar_pipeline.report.reading import LOCAL_TIME, TITLES, UNITS, Reader, quantiles
from solar_pipeline.tasks.task import Task


def newest_forecast(read: Reader, task: Task, verdicts: list[Block]) -> Section:
    """The task's newest issue, under the backtest's verdict on its model."""
    table, unit = f"{task.name}_forecasts", UNITS[task.name][1]
    rows = read(
        f"""select site_id, {LOCAL_TIME}, {quantiles(task.name)}, issued_at, model, model_version,
            fallback_reason, is_replay
        from {table} join sites using (site_id)
        where issued_at = (select max(issued_at) from {table}) order by site_id, valid_at"""
    )
    title = f"{TITLES[task.name]} forecast"
    if rows.empty:
        return Section(title, verdicts, ["No forecast has been issued yet."])
    first = rows.iloc[0]
    issued = first["issued_at"].tz_convert(read.project.zone)
    notes = [
        f"Issued {issued:%Y-%m-%d %H:%M} ({read.project.zone}) by {first['model']}, "
        f"version {first['model_version']}."
    ]
    if first["is_replay"]:
        notes.append("This is a replay of a past issue time, from the data available then.")
    if fallbacks := rows.loc[rows["fallback_reason"].notna(), "site_id"].nunique():
        notes.append(f"Sites on a fallback: {fallbacks}. The table gives the reason.")
    if task.name != "day_ahead":
        shown = rows[["site_id", "time", "p10", "p50", "p90", "fallback_reason"]]
        names = [
            "Site",
            "Local time",
            f"P10, {unit}",
            f"Forecast, {unit}",
            f"P90, {unit}",
            "Fallback",
        ]
        return Section(
            title, [*verdicts, Table("Newest issue", shown.set_axis(names, axis=1))], notes
        )

    plots = figures.for_each(rows, "site_id", lambda site: figures.interval(site, unit))
    total = read(
        f"""select timezone(?, valid_at) as time, {quantiles(task.name)}
        from day_ahead_fleet_forecasts where issued_at = ? order by valid_at""",
        read.project.zone,
        first["issued_at"],
    )
    if len(plots) > 1 and len(total):
        plots = {"Fleet total": figures.interval(total, unit), **plots}
    blocks = [*verdicts, Chart("Hourly output", plots), _by_plant(rows)]
    return Section(f"Forecast for {first['time']:%A %Y-%m-%d}", blocks, notes)


def _by_plant(rows: pd.DataFrame) -> Table:
    plants = rows.groupby("site_id")
    peaks = rows.loc[plants["p50"].idxmax()].set_index("site_id")
    summary = pd.DataFrame(
        {
            "Energy, MWh": plants["p50"].sum(),
            "Peak, MW": peaks["p50"],
            "10-90 % at peak": [f"{p.p10:.3g} to {p.p90:.3g}" for p in peaks.itertuples()],
            "Fallback": plants["fallback_reason"].first(),
        }
    )
    note = "Energy is the sum of the hourly medians."
    return Table("By plant", summary.reset_index(names="Plant"), note, is_wide=False)


def operations(read: Reader) -> Section:
    """Live scores, drift and the registry."""
    daily = read(
        """select task, strftime(local_day, '%Y-%m-%d') as "Day", model,
            weighted_avg(nmae_pct, n) as "nMAE, %"
        from live_scores where local_day > (select max(local_day) from live_scores) - 90
        group by all order by all"""
    )
    drift = read(
        """select task as "Task", site_id as "Site", days as "Days", recent_nmae_pct as "nMAE, %",
            expected_nmae_pct as "Expected, %", is_drifting as "Drifting"
        from forecast_drift order by is_drifting desc, task, site_id"""
    )
    versions = read(
        """select task as "Task", version as "Version", model as "Model", is_champion as "Champion",
            decision as "Decision", trained_as_of as "Trained as of",
            holdout_error as "Held-out error", champion_error as "Earlier champion's"
        from model_registry order by trained_as_of desc limit 60"""
    )
    plots = figures.for_each(daily, "task", lambda r: figures.lines(r, "Day", "nMAE, %", "model"))
    return Section(
        "Operations",
        [
            Chart("Issued forecasts against what was measured since", plots),
            Table("Drift", drift, is_wide=False),
            Table("Model versions", versions),
        ],
    )
