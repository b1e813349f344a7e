"""The newest forecasts, and how earlier ones have fared."""

from dataclasses import replace

import pandas as pd

from solar_pipeline.report import figures
from solar_pipeline.report.blocks import Block, Chart, Figure, Section, Table, Verdict
from solar_pipeline.report.reading import LOCAL_TIME, TITLES, UNITS, Reader, quantiles
from solar_pipeline.solar.grid import MINUTE
from solar_pipeline.tasks.task import Task
from solar_pipeline.warehouse.export import newest_issues

_LISTED_INTERVALS = 6  # an issue with more than these is drawn rather than listed


def newest_forecast(read: Reader, task: Task, verdicts: list[Verdict]) -> Section:
    """Each site's newest issue, under the backtest's verdict on its model."""
    rows = _issues(read, task, f"{task.name}_forecasts")
    title, unit = f"{TITLES[task.name]} forecast", UNITS[task.name][1]
    if rows.empty:
        return Section(title, [*verdicts], ["No forecast has been issued yet."])
    if _is_dark(rows) and not task.is_daily:
        lit = f"""(
            from {task.name}_forecasts
            qualify max(p90_{UNITS[task.name][0]}) over (partition by site_id, issued_at) > 0
        )"""
        rows = _issues(read, task, lit)
        if rows.empty:
            return Section(title, [*verdicts], ["So far, every issue has covered only the night."])
        title = f"Last {TITLES[task.name].lower()} forecast by daylight"
    notes, verdicts = _notes(read, rows), _for_this_issue(verdicts, rows)
    if advice := task.weather_advice():
        notes.append(f"{advice}.")
    if rows["site_id"].value_counts().max() <= _LISTED_INTERVALS:
        names = {"site_id": "Site", "time": "Local time", "p10": f"P10, {unit}"}
        names |= {"p50": f"Forecast, {unit}", "p90": f"P90, {unit}", "fallback_reason": "Fallback"}
        listed = Table("Newest issue", rows[list(names)].rename(columns=names))
        return Section(title, [*verdicts, listed], notes)

    plots = figures.for_each(rows, "site_id", lambda site: figures.interval(site, unit))
    plots = _totals(read, task, rows) | plots
    blocks: list[Block] = [*verdicts, Chart(f"Output in {task.step // MINUTE}-minute steps", plots)]
    if not task.is_daily:
        return Section(title, blocks, notes)
    days = dict.fromkeys(f"{time:%A %Y-%m-%d}" for time in rows["time"].agg(["min", "max"]))
    return Section(f"Forecast for {' to '.join(days)}", [*blocks, _by_day(read, rows)], notes)


def _issues(read: Reader, task: Task, table: str) -> pd.DataFrame:
    return read(
        f"""select issues.*, {LOCAL_TIME}, {quantiles(task.name)}
        from {newest_issues(table)} as issues join sites using (site_id)
        order by site_id, valid_at"""
    )


def _is_dark(rows: pd.DataFrame) -> bool:
    return not (rows["p90"] > 0).any()


def _for_this_issue(verdicts: list[Verdict], rows: pd.DataFrame) -> list[Verdict]:
    """The backtest speaks for the usual forecast, and must not vouch for a fallback."""
    marked = rows[rows["fallback_reason"].notna()]
    if marked.empty:
        return verdicts
    count, total = marked["site_id"].nunique(), rows["site_id"].nunique()
    sites = marked.groupby("fallback_reason")["site_id"].nunique()
    causes = ", ".join(f"{reason} at {number}" for reason, number in sites.items())
    warning = Verdict(
        f"Fallback at {count} of {total} site{'s' * (total > 1)}",
        f"Marked {causes}. The backtest's error and coverage do not hold for such a forecast.",
        "bad",
        is_wide=True,
    )
    if count == total:
        return [warning]
    return [warning, *(replace(v, tone="plain") if v.tone == "good" else v for v in verdicts)]


def _notes(read: Reader, rows: pd.DataFrame) -> list[str]:
    newest = rows.loc[rows["issued_at"].idxmax()]
    issued = newest["issued_at"].tz_convert(read.project.zone)
    notes = [
        f"Issued {issued:%Y-%m-%d %H:%M} ({read.project.zone}) by {newest['model']}, "
        f"version {newest['model_version']}."
    ]
    if rows["is_replay"].all():
        notes.append("This is a replay of a past issue time, from the data available then.")
    if "is_shaped" in rows and len(shaped := rows.loc[rows["is_shaped"], "site_id"].unique()):
        notes.append(
            f"Plants that report at a coarser step: {len(shaped)}. They are forecast at that step, "
            "and shaped along the sun."
        )
    return notes


def _totals(read: Reader, task: Task, rows: pd.DataFrame) -> dict[str, Figure]:
    """The fleet's and the groups' totals of the newest issue."""
    columns = f"timezone(?, valid_at) as time, {quantiles(task.name)}"
    given = (read.project.zone, rows["issued_at"].max())
    tables = []
    if task.is_daily and rows["site_id"].nunique() > 1:
        label = "'Fleet total'" if rows["issued_at"].nunique() == 1 else "'Total issued last'"
        sql = (
            f"select {label} as label, {columns} from day_ahead_fleet_forecasts where issued_at = ?"
        )
        tables.append(read(f"{sql} order by valid_at", *given))
    if read.has("group_forecasts"):
        sql = f"select 'Group ' || group_id as label, {columns} from group_forecasts"
        tables.append(
            read(f"{sql} where issued_at = ? and task = ? order by 1, 2", *given, task.name)
        )
    if not tables:
        return {}
    return figures.for_each(pd.concat(tables), "label", lambda total: figures.interval(total, "MW"))


def _by_day(read: Reader, rows: pd.DataFrame) -> Table:
    days = rows.groupby(["site_id", rows["time"].dt.normalize().rename("local_day")])
    table = days.agg(peak=("p50", "max"), reason=("fallback_reason", "first")).reset_index()
    if read.has("daily_energy_forecasts"):
        table = table.merge(read(f"from {newest_issues('daily_energy_forecasts')}"), how="left")
    names = {
        "site_id": "Plant",
        "local_day": "Day",
        "p10_mwh": "P10, MWh",
        "p50_mwh": "Energy, MWh",
    }
    names |= {"p90_mwh": "P90, MWh", "peak": "Peak, MW", "reason": "Fallback"}
    note = "A day's interval is calibrated on past days. It is no sum of the curve's quantiles."
    return Table("By plant and day", table.filter(names).rename(columns=names), note, is_wide=False)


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
