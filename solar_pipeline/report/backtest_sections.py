"""How each task's models did in the backtest."""

import pandas as pd

from solar_pipeline.report import figures
from solar_pipeline.report.blocks import Block, Chart, Section, Table
from solar_pipeline.report.reading import (
    LOCAL_TIME,
    MODEL_LABEL,
    SITE_LABEL,
    TITLES,
    UNITS,
    Reader,
    pooled_scores,
    quantiles,
)
from solar_pipeline.report.verdicts import verdicts
from solar_pipeline.tasks.assumptions import explained
from solar_pipeline.tasks.task import Task

_SHOWN_DAYS = {"day_ahead": 14, "intraday": 7, "nowcast": 3}
_SPLITS = (
    ("Error by hour", "scores_by_hour", "local_hour", "Local hour"),
    ("Error by month", "scores_by_month", "strftime(local_month, '%Y-%m')", "Month"),
    ("Error by sky", "scores_by_sky", "sky_condition", "Sky"),
)


def backtest(read: Reader, task: Task) -> Section:
    """Scores, forecast against actual, the splits and calibration."""
    scores = pooled_scores(read, task, "shared_scores")
    if scores.empty and pooled_scores(read, task, "scores").empty:
        note = "There are no scores yet. A backtest makes them, given three weeks of history."
        return Section(f"{TITLES[task.name]} models", [_importances(read, task)], [note])
    notes = [
        "Walk-forward. The first table ranks the models on the measured daylight rows that they "
        f"all forecast. Elsewhere, {task.live_model()} is scored on every one, fallbacks included."
    ]
    if (scores["weather_basis"] == "observed").any():
        notes.append(
            "Rows with observed weather are a hindcast: that weather is unknown in advance."
        )
    notes += explained(scores["assumptions"])
    if (scores["weather_basis"] == "forecast_assumed").any() and read.project.forecast_days > 1:
        notes.append("Later days are tested on weather as good as tomorrow's, which flatters them.")
    unit = UNITS[task.name][1]
    names = {
        "label": "Model",
        "weather_basis": "Weather",
        "nmae": "nMAE, %",
        "mae": f"MAE, {unit}",
        "rmse": f"RMSE, {unit}",
        "bias": f"Bias, {unit}",
        "skill": f"Skill over {task.reference_model}, %",
        "coverage": "In 10-90 %",
        "n": "Rows",
    }
    if scores["assumptions"].notna().any():
        names["assumptions"] = "Assumed"
    # A vendor is scored on other rows, and has a table of its own.
    scores = scores[
        ~scores["model"].isin([name for name, spec in task.models.items() if spec.feed])
    ]
    found = verdicts(read, task)
    blocks: list[Block] = [
        *found,
        Table("Scores", scores.filter(names).rename(columns=names)),
        _vendors(read, task),
        against_actual(read, task),
        *_by_lead(read, task),
        *(_split(read, task, *split) for split in _SPLITS),
        _totals(read, task),
        _calibration(read, task),
        _importances(read, task),
        Table("nMAE by site, %", _by_site(read, task)),
        Table("Is the difference real?", _comparisons(read, task), "Negative favours the first."),
    ]
    summary = "; ".join(verdict.headline for verdict in found)
    return Section(f"{TITLES[task.name]} backtest", blocks, notes, summary)


def _vendors(read: Reader, task: Task) -> Table:
    if not read.has("power_forecast_scores"):
        return Table("Others' forecasts", pd.DataFrame())
    rows = read(
        f"""select feed as "Feed", nmae_pct as "nMAE, %",
            live_nmae_pct as "nMAE of {task.live_model()}, %", bias_pct as "Bias, %",
            delivered_pct as "In time, %", n as "Rows"
        from power_forecast_scores where task = ? and site_id = 'all'
        order by nmae_pct / live_nmae_pct""",
        task.name,
    )
    return Table("Others' forecasts", rows, "Each on the rows that it delivered in time.")


def _by_site(read: Reader, task: Task) -> pd.DataFrame:
    rows = read(
        f"""select site_id as "Site", {MODEL_LABEL} as model, value from scores
        where task = ? and metric = 'nmae' and site_id <> 'all'""",
        task.name,
    )
    table = rows.pivot(index="Site", columns="model", values="value").reset_index()
    return table if len(table) > 1 else table.iloc[:0]


def against_actual(read: Reader, task: Task, days: int | None = None) -> Chart:
    """The live model in the backtest's last days."""
    suffix, unit = UNITS[task.name]
    rows = read(
        f"""select site_id, {LOCAL_TIME}, {quantiles(task.name)}, actual_{suffix} as actual
        from {task.name}_backtest join sites using (site_id)
        where model = ? and weather_basis <> 'observed'
        qualify valid_at > max(valid_at) filter (is_scored) over (partition by site_id) - to_days(?)
            and row_number() over (partition by site_id, valid_at order by issued_at desc, seed) = 1
        order by site_id, valid_at""",
        task.live_model(),
        days or _SHOWN_DAYS[task.name],
    )
    plots = figures.for_each(rows, "site_id", lambda site: figures.interval(site, unit))
    note = f"The newest {task.live_model()} forecast for each time, in the test's last days."
    return Chart("Forecast against actual", plots, note, is_wide=True)


def _split(read: Reader, task: Task, title: str, table: str, key: str, axis: str) -> Chart:
    rows = read(
        f"""select {SITE_LABEL} as site, {MODEL_LABEL} as label, {key} as "{axis}",
            value as "nMAE, %"
        from {table} where task = ? and metric = 'nmae'
        order by site_id <> 'all', site, label, 3""",
        task.name,
    )
    steps = rows[axis].nunique()
    kind = "scatter" if steps > 4 else "bar"
    plots = figures.for_each(
        rows, "site", lambda r: figures.lines(r, axis, "nMAE, %", "label", kind)
    )
    return Chart(title, plots if steps > 1 else {})


def _by_lead(read: Reader, task: Task) -> list[Block]:
    if not read.has("scores_by_lead"):
        return []
    key, axis = "lead_minutes", "Minutes from the issue"
    if task.is_daily:
        key, axis = "lead_minutes / 60", "Hours from the issue to the day's start"
    live = read(
        f"""pivot (
            select {key} as lead, metric, value from scores_by_lead
            where task = ? and model = ? and site_id = 'all' and weather_basis <> 'observed'
        ) on metric in (nmae, skill, coverage) using first(value) order by lead""",
        task.name,
        task.live_model(),
    ).set_axis([axis, "nMAE, %", "Skill, %", "In 10-90 %"], axis=1)
    table = Table(
        f"{task.live_model()} by lead", live if len(live) > 1 else live[:0], is_wide=False
    )
    return [_split(read, task, "Error by lead", "scores_by_lead", key, axis), table]


def _totals(read: Reader, task: Task) -> Table:
    """How often the totals' own intervals held."""
    sources = {
        "daily_energy_backtest": ("'A plant''s day'", "mwh", "'day_ahead'"),
        "day_ahead_fleet_backtest": ("'The fleet'", "mw", "'day_ahead'"),
        "group_backtest": ("'Group ' || group_id", "mw", "task"),
    }
    tables = [
        read(
            f"""select {label} as "Total",
                100 * sum(abs(p50_{unit} - actual_{unit})) / sum(actual_{unit}) as "Error, %",
                100 * avg((actual_{unit} between p10_{unit} and p90_{unit})::int) as "In 10-90 %",
                count(*) as "Rows"
            from {table} where is_scored and weather_basis <> 'observed' and {of_task} = ?
            group by 1 order by 1""",
            task.name,
        )
        for table, (label, unit, of_task) in sources.items()
        if read.has(table)
    ]
    rows = pd.concat(tables) if tables else pd.DataFrame()
    return Table("Totals", rows, "The error is relative to the measured output.", is_wide=False)


def _calibration(read: Reader, task: Task) -> Chart:
    suffix = UNITS[task.name][0]
    rows = read(
        f"""select label, replace(name[2:-{len(suffix) + 2}], '_', '.')::double as "Quantile, %",
            share as "Measured below it, %"
        from (
            select {MODEL_LABEL} as label,
                100 * avg((sign(columns('^p[0-9]') - actual_{suffix}) + 1) / 2)
            from {task.name}_backtest where is_scored group by label
        ) unpivot (share for name in (columns(* exclude (label)))) order by all"""
    )
    if rows.empty:
        return Chart("Calibration", {})
    figure = figures.lines(rows, "Quantile, %", "Measured below it, %", "label")
    ideal = {
        "x": [0, 100],
        "y": [0, 100],
        "mode": "lines",
        "line": {"dash": "dot", "color": "grey"},
    }
    figure["data"].append({**ideal, "name": "ideal"})
    return Chart("Calibration", {"": figure}, "Trustworthy quantiles lie on the dotted line.")


def _importances(read: Reader, task: Task) -> Chart:
    rows = read(
        """select model || ', ' || method as source, feature, value as "Importance"
        from feature_importances where task = ? and isfinite(value)
        qualify row_number() over (partition by model, method order by abs(value) desc) <= 14
        order by source, abs(value) desc""",
        task.name,
    )
    plots = figures.for_each(rows, "source", lambda r: figures.ranking(r, "feature", "Importance"))
    return Chart("What the live models rely on", plots)


def _comparisons(read: Reader, task: Task) -> pd.DataFrame:
    unit = UNITS[task.name][1] if task.name == "nowcast" else "% of capacity"
    return read(
        f"""select model_a as "First", model_b as "Second", weather_basis as "Weather",
            test as "Test", difference as "MAE difference, {unit}",
            ci_low as "95 % from", ci_high as "to", p_value as "p", n
        from model_comparisons where task = ? and ? in (model_a, model_b) order by all""",
        task.name,
        task.live_model(),
    )
