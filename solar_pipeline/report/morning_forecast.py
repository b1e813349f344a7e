"""The coming day's energy for the fleet, each group and each plant, with its reasons."""

from datetime import date

import pandas as pd

from solar_pipeline.report import figures
from solar_pipeline.report.blocks import Block, Chart, Section, Table, Verdict
from solar_pipeline.report.forecast_sections import curves, fallback_warning, issue_notes, issues
from solar_pipeline.report.reading import Reader, energy_text, on_day, with_totals
from solar_pipeline.tasks.task import Task
from solar_pipeline.warehouse.export import newest_issues
from solar_pipeline.warehouse.steps import CAUSES, CLEAR_DAY, in_short, steps_of

_STEPS = [f"{name}_mwh" for name in (CLEAR_DAY, *CAUSES)]


def coming_day(read: Reader) -> date | None:
    """Tomorrow if the newest issue covers it, else today, else that issue's first day."""
    days = read(
        f"""select distinct timezone(sites.timezone, valid_at)::date as day
        from {newest_issues("day_ahead_forecasts")} join sites using (site_id)"""
    )["day"].dt.date
    order = {1: 0, 0: 1}
    return min(days, key=lambda day: (order.get((day - read.today).days, 2), day), default=None)


def energy_forecast(read: Reader, task: Task) -> Section:
    """From each plant's newest issue for the `coming_day`."""
    if (day := coming_day(read)) is None:
        return Section("Day-ahead forecast", [], ["No forecast has been issued yet."])
    rows = issues(read, task, on_day("day_ahead_forecasts", day))
    plants = _plants(read, rows, day)
    named = with_totals(read.project, plants)
    steps = figures.for_each(
        named[named["clear_day_mwh"].notna()], "name", lambda own: figures.waterfall(steps_of(own))
    )
    note = "`solar-pipeline explain` gives each step's cause, and what the issue knew."
    blocks: list[Block] = [
        _headline(plants),
        *fallback_warning(rows),
        _table(named),
        Chart("From a clear day", steps, note),
        curves(read, task, rows),
    ]
    notes = issue_notes(read, task, rows)
    if day < read.today:
        notes.insert(0, "This day is over: no issue is newer.")
    return Section(f"Forecast for {day:%a %Y-%m-%d}", blocks, notes, when=read.when(day))


def _plants(read: Reader, rows: pd.DataFrame, day: date) -> pd.DataFrame:
    """Each plant's energy, with its interval and its steps where the warehouse has those."""
    rows = rows.assign(forecast_mwh=rows["p50"] * rows["step_minutes"] / 60)
    plants = rows.groupby(["site_id", "issued_at"], as_index=False).agg(
        {"forecast_mwh": "sum", "fallback_reason": "first"}
    )
    for table, only in (
        ("daily_energy_forecasts", "true"),
        ("forecast_reasons", "task = 'day_ahead'"),
    ):
        if read.has(table):
            more = read(f"from {table} where local_day = ? and {only}", day)
            more = more.drop(columns=["forecast_mwh", "fallback_reason"], errors="ignore")
            plants = plants.merge(more, "left", ["site_id", "issued_at"], suffixes=("", "_again"))
    plants = plants.assign(**plants.reindex(columns=[*_STEPS, "p10_mwh", "p90_mwh"]))
    # Of a large fleet only the first are shown, so those come first that are not as usual.
    is_odd = plants[["level_mwh", "outage_mwh", "cap_mwh"]].any(axis="columns")
    is_odd |= plants["fallback_reason"].notna()
    return pd.concat([plants[is_odd], plants[~is_odd]], ignore_index=True)


def _headline(plants: pd.DataFrame) -> Verdict:
    total = plants[["forecast_mwh", *_STEPS]].sum(skipna=False)
    detail = f"From {len(plants)} plants." if len(plants) > 1 else f"From {plants['site_id'][0]}."
    if why := in_short(total):
        share, clear = total["forecast_mwh"] / total["clear_day_mwh"], total["clear_day_mwh"]
        detail += f" That is {100 * share:.0f} % of a clear day's {energy_text(clear)} MWh: {why}."
    return Verdict(f"{energy_text(total['forecast_mwh'])} MWh", detail, is_wide=True)


def _table(named: pd.DataFrame) -> Table:
    by_name = named.groupby("name", sort=False)
    sums = by_name[["forecast_mwh", "p10_mwh", "p90_mwh", *_STEPS]].sum(skipna=False)
    about = by_name.agg(count=("site_id", "size"), fallback=("fallback_reason", "first"))
    lines = []
    for name, row in sums.join(about).iterrows():
        is_plant, scale = row["count"] == 1, row["forecast_mwh"] or row["p90_mwh"]
        ends = [energy_text(end, scale) for end in row[["p10_mwh", "p90_mwh"]].dropna()]
        fallback = f"fallback ({row['fallback']})" if is_plant and pd.notna(row["fallback"]) else ""
        lines.append(
            {
                "": name,
                "MWh": energy_text(row["forecast_mwh"], scale),
                "10-90 %": "\u2013".join(ends) if is_plant else "",
                "Why": ", ".join(filter(None, (in_short(row), fallback))),
            }
        )
    note = "Percentages are of a clear day. Model is what the models expect beyond the rest."
    if sums["clear_day_mwh"].isna().any():
        note = "No reasons were stored with this issue. The next one will have them."
    return Table("Energy", pd.DataFrame(lines), note, numbers=("MWh", "10-90 %"), stacks_last=True)
