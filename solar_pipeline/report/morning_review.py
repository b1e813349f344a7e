"""Yesterday's forecast beside its measurement."""

from datetime import date

import pandas as pd

from solar_pipeline.report import figures
from solar_pipeline.report.blocks import Block, Chart, Figure, Section, Table, Verdict
from solar_pipeline.report.reading import (
    LOCAL_TIME,
    Reader,
    energy_text,
    on_day,
    quantiles,
    with_totals,
)
from solar_pipeline.tasks.task import Task
from solar_pipeline.warehouse.steps import named

_MEASURED = "quality_flag in ('ok', 'dead_day') and measured_mw is not null"
_WHOLE_DAY = 0.98  # of the forecast energy


def review(read: Reader, task: Task) -> Section:
    """The last day before today with both. Until an issue has been measured, the backtest's."""
    model = task.live_model().replace("'", "''")
    tested = f"""(
        from {task.name}_backtest where model = '{model}' and weather_basis <> 'observed'
            and seed = {task.settings.seeds[0]}
    )"""
    notes = {
        f"{task.name}_forecasts": "Over the intervals that were forecast, each by its last issue.",
        tested: "No issued forecast has been measured yet, so this day is from the backtest.",
    }
    for forecasts, note in notes.items():
        if (day := _last_measured_day(read, forecasts)) is not None:
            return _section(read, _paired(read, task, forecasts, day), day, note)
    return Section("Measured", [])


def _section(read: Reader, paired: pd.DataFrame, day: date, note: str) -> Section:
    rows = with_totals(read.project, paired)
    days = _energies(rows)
    plots = figures.for_each(rows, "name", lambda own: _figure(read, own))
    blocks: list[Block] = [_headline(days.iloc[0]), Chart("Output", plots), _table(days)]
    if len(curtailed := paired.loc[paired["is_curtailed"], "site_id"].unique()):
        note += f" The grid curtailed {named(curtailed)} on this day."
    return Section(f"Measured on {day:%a %Y-%m-%d}", blocks, [note], when=read.when(day))


def _last_measured_day(read: Reader, forecasts: str) -> date | None:
    [day] = read(
        f"""with hours as (
            from generation_hourly where is_daylight and {_MEASURED}
                and valid_at <= (select max(valid_at) from {forecasts})
        ),
        recent as (from hours where valid_at > (select max(valid_at) from hours) - interval 14 days)
        select max(timezone(sites.timezone, valid_at)::date) as day
        from recent semi join {forecasts} using (site_id, valid_at) join sites using (site_id)
        where timezone(sites.timezone, valid_at)::date < ?""",
        read.today,
    )["day"]
    return None if pd.isna(day) else day.date()


def _paired(read: Reader, task: Task, forecasts: str, day: date) -> pd.DataFrame:
    """Each forecast interval with the mean of the readings in it, if they are all sound."""
    return read(
        f"""with forecast as (
            select site_id, valid_at, step_minutes, {quantiles(task.name)}
            from {on_day(forecasts, day)}
            qualify row_number() over (partition by site_id, valid_at order by issued_at desc) = 1
        ),
        paired as (
            select forecast.*,
                if(bool_and({_MEASURED}), avg(greatest(measured_mw, 0)), null) as actual,
                coalesce(bool_or(is_curtailed), false) as is_curtailed
            from forecast left join {on_day("generation", day)} as reading
                on reading.site_id = forecast.site_id
                and reading.valid_at < forecast.valid_at + to_minutes(forecast.step_minutes)
                and forecast.valid_at < reading.valid_at + to_minutes(reading.step_minutes)
            group by all
        )
        -- Many loggers sleep at night.
        select paired.* replace (coalesce(actual, if(p90 = 0, 0, null)) as actual), {LOCAL_TIME}
        from paired join sites using (site_id) order by site_id, valid_at"""
    )


def _energies(rows: pd.DataFrame) -> pd.DataFrame:
    """By name: the forecast, and both energies over the intervals that were measured."""
    power = {
        "whole": rows["p50"],
        "forecast": rows["p50"].where(rows["actual"].notna()),
        "measured": rows["actual"],
    }
    energy = pd.DataFrame(power).mul(rows["step_minutes"] / 60, axis=0)
    days = energy.groupby(rows["name"], sort=False).sum()
    days["share"] = (days["forecast"] / days["whole"]).fillna(1)
    days["miss"] = 100 * (days["measured"] / days["forecast"].where(days["forecast"] > 0) - 1)
    return days


def _headline(total: pd.Series) -> Verdict:
    detail = f"{energy_text(total['forecast'])} MWh were forecast."
    if pd.notna(miss := total["miss"]):
        detail = f"That is {abs(miss):.1f} % {'over' if miss > 0 else 'under'} the forecast of "
        detail += f"{energy_text(total['forecast'])} MWh."
    if total["share"] < _WHOLE_DAY:
        detail += f" Both are for the {100 * total['share']:.0f} % of it that has sound readings."
    return Verdict(f"{energy_text(total['measured'])} MWh", detail, is_wide=True)


def _table(days: pd.DataFrame) -> Table:
    lines = []
    for name, day in days.iterrows():
        scale = max(day["whole"], day["measured"])
        line = {"": name, "Forecast": energy_text(day["whole"], scale), "Read": "0 %"}
        if day["share"]:
            line |= {
                "Forecast": energy_text(day["forecast"], scale),
                "Measured": energy_text(day["measured"], scale),
                "Off by": "" if pd.isna(day["miss"]) else f"{day['miss']:+z.1f} %",
                "Read": f"{100 * day['share']:.0f} %",
            }
        lines.append(line)
    columns, note = ["Forecast", "Measured", "Off by"], ""
    if (days["share"] < _WHOLE_DAY).any():
        columns.append("Read")
        note = (
            "Read is the part of the forecast energy with sound readings. Both figures are for it."
        )
    rows = pd.DataFrame(lines, columns=["", *columns])
    return Table("Energy, MWh", rows, note, is_wide=False, numbers=tuple(columns))


def _figure(read: Reader, rows: pd.DataFrame) -> Figure:
    """A total has no band, and each of its intervals is over the plants that were measured."""
    if rows["site_id"].nunique() > 1:
        measured = rows.assign(p50=rows["p50"].where(rows["actual"].notna()))
        rows = measured.groupby("valid_at")[["p50", "actual"]].sum(min_count=1)
        rows = rows.assign(time=rows.index.tz_convert(read.project.zone))
    return figures.interval(rows, "MW")
