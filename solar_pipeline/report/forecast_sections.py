"""Each task's newest issue."""

import pandas as pd

from solar_pipeline.report import figures
from solar_pipeline.report.backtest_sections import against_actual
from solar_pipeline.report.blocks import Block, Chart, Figure, Section, Table, Verdict
from solar_pipeline.report.reading import LOCAL_TIME, TITLES, UNITS, Reader, quantiles
from solar_pipeline.solar.grid import MINUTE
from solar_pipeline.tasks.task import Task
from solar_pipeline.warehouse.export import newest_issues

_LISTED_INTERVALS = 6  # an issue with more than these is drawn rather than listed


def newest_forecast(read: Reader, task: Task) -> Section:
    """Each site's newest issue, whole."""
    rows = issues(read, task, f"{task.name}_forecasts")
    title, unit = f"{TITLES[task.name]} forecast", UNITS[task.name][1]
    if rows.empty:
        return Section(title, [], ["No forecast has been issued yet."])
    if _is_dark(rows) and not task.is_daily:
        lit = f"""(
            from {task.name}_forecasts
            qualify max(p90_{UNITS[task.name][0]}) over (partition by site_id, issued_at) > 0
        )"""
        rows = issues(read, task, lit)
        if rows.empty:
            note = "So far, every issue has covered only the night."
            if tested := against_actual(read, task, days=1):
                note += " This is the backtest's last day instead."
            return Section(title, [tested], [note])
        title = f"Last {TITLES[task.name].lower()} forecast by daylight"
    warnings = fallback_warning(rows)
    blocks: list[Block] = [*warnings]
    if rows["site_id"].value_counts().max() <= _LISTED_INTERVALS:
        names = {"site_id": "Site", "time": "Local time", "p10": f"P10, {unit}"}
        names |= {"p50": f"Forecast, {unit}", "p90": f"P90, {unit}"}
        names |= {"fallback_reason": "Fallback"} if warnings else {}
        blocks.append(Table("Newest issue", rows[list(names)].rename(columns=names)))
    else:
        blocks += [curves(read, task, rows), *([_by_day(read, rows)] if task.is_daily else [])]
    issued = f"Issued {rows['issued_at'].max().tz_convert(read.project.zone):%Y-%m-%d %H:%M}"
    summary = "; ".join([issued, *(warning.headline for warning in warnings)])
    return Section(title, blocks, issue_notes(read, task, rows), summary)


def issues(read: Reader, task: Task, table: str) -> pd.DataFrame:
    """Each site's newest issue in a table of forecasts, with local times and plain quantiles."""
    return read(
        f"""select issues.*, {LOCAL_TIME}, {quantiles(task.name)}
        from {newest_issues(table)} as issues join sites using (site_id)
        order by site_id, valid_at"""
    )


def curves(read: Reader, task: Task, rows: pd.DataFrame) -> Chart:
    """The `issues` of the sites, after those of their totals."""
    unit = UNITS[task.name][1]
    plots = figures.for_each(rows, "site_id", lambda site: figures.interval(site, unit))
    return Chart(f"Output in {task.step // MINUTE}-minute steps", _totals(read, task, rows) | plots)


def _is_dark(rows: pd.DataFrame) -> bool:
    return not (rows["p90"] > 0).any()


def fallback_warning(rows: pd.DataFrame) -> list[Verdict]:
    """The backtest speaks for the usual forecast, and does not vouch for a fallback."""
    marked = rows[rows["fallback_reason"].notna()]
    if marked.empty:
        return []
    count, total = marked["site_id"].nunique(), rows["site_id"].nunique()
    sites = marked.groupby("fallback_reason")["site_id"].nunique()
    causes = ", ".join(f"{reason} at {number}" for reason, number in sites.items())
    headline = f"Fallback at {count} of {total} site{'s' * (total > 1)}"
    detail = f"Marked {causes}. The backtest's error and coverage do not hold for such a forecast."
    return [Verdict(headline, detail, "bad", is_wide=True)]


def issue_notes(read: Reader, task: Task, rows: pd.DataFrame) -> list[str]:
    """What a reader must know of these `issues`."""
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
    if advice := task.weather_advice():
        notes.append(f"{advice}.")
    return notes


def _totals(read: Reader, task: Task, rows: pd.DataFrame) -> dict[str, Figure]:
    """The fleet's and the groups' totals of the newest issue."""
    columns = f"timezone(?, valid_at) as time, {quantiles(task.name)}"
    of_issue = "issued_at = ? and valid_at between ? and ?"
    given = (read.project.zone, rows["issued_at"].max(), *rows["valid_at"].agg(["min", "max"]))
    tables = []
    if task.is_daily and rows["site_id"].nunique() > 1:
        label = "'Fleet total'" if rows["issued_at"].nunique() == 1 else "'Total issued last'"
        sql = f"select {label} as label, {columns} from day_ahead_fleet_forecasts where {of_issue}"
        tables.append(read(f"{sql} order by valid_at", *given))
    if read.has("group_forecasts"):
        sql = f"select 'Group ' || group_id as label, {columns} from group_forecasts"
        tables.append(read(f"{sql} where {of_issue} and task = ? order by 1, 2", *given, task.name))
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
    names |= {"p90_mwh": "P90, MWh", "peak": "Peak, MW"}
    names |= {"reason": "Fallback"} if table["reason"].notna().any() else {}
    note = "A day's interval is calibrated on past days. It is no sum of the curve's quantiles."
    return Table("By plant and day", table.filter(names).rename(columns=names), note, is_wide=False)
