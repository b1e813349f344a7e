"""What is stored with an issue so that it can be explained later: its steps, and what it knew.

The steps lead from a clear day to the median. All but the last are physics, scaled to what the
plant has lately given, so that each has one cause. The last is whatever the models make of that.
"""

import json
from collections import defaultdict

import numpy as np
import pandas as pd

from solar_pipeline.config.source import Role
from solar_pipeline.features.as_of import NEVER, from_ticks
from solar_pipeline.features.day_context import USUAL_GAIN, day_numbers, envelope
from solar_pipeline.features.weather import TWILIGHT_PU
from solar_pipeline.forecasting.policy import Made
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.schema.flags import WEATHER_MISSING
from solar_pipeline.schema.samples import KEYS
from solar_pipeline.tasks.task import Task

_DAY = ["site_id", "issued_at", "target_day"]
_LEVELS = ["p10", "p50", "p90"]
_STEPS = ["clear_day_mwh", "weather_mwh", "level_mwh", "outage_mwh", "cap_mwh"]
# Of the clear-sky model: a clear day where a feed has no past, and the least after dull weeks.
_USUAL_CLEAR, _LEAST_CLEAR = 0.95, 0.85
_USUAL_SKY = 0.7  # of a clear day, for a plant that has shown nothing
_AT_A_LIMIT = 0.05  # of capacity


def issued_members(task: Task, samples: pd.DataFrame, made: Made) -> pd.DataFrame:
    """Each member's own forecast and weight, for the intervals that are not night."""
    is_lit = samples.get("why_usual_ceiling", samples["ceiling"]) > 0
    levels = quantile_columns(task.settings.quantiles)
    rows = made.final[[*KEYS, "step_minutes", "target_day"]]
    tables = []
    for name, (values, weight) in made.members().items():
        own = pd.DataFrame(values, columns=levels)[_LEVELS]
        own = rows.join(own).assign(member=name, weight=weight.round(4))
        tables.append(own[is_lit & own["p50"].notna()])
    table = pd.concat(tables, ignore_index=True)
    if task.project.is_large and not task.is_daily:  # or they would be most of each day's rows
        how = {"valid_at": "min", "step_minutes": "sum", "weight": "mean"}
        issues = table.groupby([*_DAY, "member"], as_index=False)
        table = issues.agg(how | dict.fromkeys(_LEVELS, "mean"))
    return table.astype(dict.fromkeys(_LEVELS, np.float32))  # which halves the file


def issued_reasons(task: Task, samples: pd.DataFrame, final: pd.DataFrame) -> pd.DataFrame:
    """One row for each site and day. `samples` are the task's `explained_samples`."""
    days = samples.groupby(_DAY)
    table = pd.DataFrame(index=days.size().index)
    table["newest_measured_at"] = from_ticks(days["why_measured_at"].first().to_numpy())
    if task.target_role == "generation":
        table["weather_runs"] = _runs(task, samples, "weather", "weather_forecast")
        table["vendor_runs"] = _runs(task, samples, "vendor", "power_forecast")
        # A coarser plant's interval may be published only in part.
        rows = task.at_resolution(final.join(_steps(samples, final["p50"])))
        hours = rows["step_minutes"] / 60
        rows = rows.assign(**rows[[*_STEPS, "outage_hours"]].mul(hours, axis=0))
        how = dict.fromkeys([*_STEPS, "outage_hours"], "sum") | {"cap_mw": "min"}
        how |= dict.fromkeys(("level_change", "outage_origin", "cap_origin"), "first")
        table = table.join(rows.groupby(_DAY).agg(how).round(6))
    return table.reset_index()


def _steps(rows: pd.DataFrame, median: pd.Series) -> pd.DataFrame:
    """Each interval's steps, in MW so far."""
    usual, found, capacity = rows["why_usual_ceiling"], rows["likely_limit"], rows["capacity"]
    is_found_out, is_lit = rows["why_is_found_out"].astype(bool), usual > 0
    announced_outage = rows["why_outage_ceiling"].where(rows["why_outage_ceiling"] < usual)
    announced_cap = rows["ceiling"].where(rows["ceiling"] < rows["why_outage_ceiling"])
    outage = np.fmin(announced_outage, found.where(is_found_out & is_lit))
    cap = np.fmin(announced_cap, found.where(~is_found_out & is_lit))
    limit = np.fmin(outage, cap)

    clear, under_sky = _unlimited(rows, limit)
    # Without forecast irradiance, the median tells what sky is expected, unless a limit holds it.
    typical = (rows["median_30d"] * capacity).where(lambda mw: mw > limit, _USUAL_SKY * clear)
    is_held = median > limit - _AT_A_LIMIT * capacity
    under_sky = under_sky.fillna(np.fmin(median.mask(is_held, np.fmax(median, typical)), clear))

    level = rows.get("level_change", pd.Series(1.0, rows.index)).astype(float)
    power = [np.fmin(mw, usual) for mw in (clear / level, under_sky / level, under_sky)]
    power += [np.fmin(power[-1], outage), np.fmin(power[-1], limit)]
    steps = pd.DataFrame(np.diff(power, axis=0, prepend=0).T, rows.index, _STEPS)
    is_out, is_capped = steps["outage_mwh"] < 0, steps["cap_mwh"] < 0
    return steps.assign(
        level_change=level,
        outage_hours=(1 - announced_outage / usual).mask(is_found_out & is_lit, 1).fillna(0),
        outage_origin=_origin(outage, announced_outage).where(is_out),
        cap_origin=_origin(cap, announced_cap).where(is_capped),
        cap_mw=cap.where(is_capped),
    )


def _unlimited(rows: pd.DataFrame, limit: pd.Series) -> tuple[pd.Series, pd.Series]:
    """MW at the present level, under a clear sky and under the forecast one, if there is one."""
    capacity, clear_sky = rows["capacity"], rows["clear_sky"].astype(float)
    estimate = rows["estimate"].astype(float).mask(rows["fallback_reason"] == WEATHER_MISSING)
    # A limit that has lasted for weeks has left no trace of what the plant could give.
    day, peak = day_numbers(rows), rows["recent_peak"] * capacity
    is_hidden = rows["why_was_limited"] | rows["likely_limit"].notna()
    is_hidden &= peak.groupby(day).transform("max") < limit + _AT_A_LIMIT * capacity
    is_hidden &= peak > limit - _AT_A_LIMIT * capacity
    gain = rows["gain_30d"].where(rows["known_days"] > 0, USUAL_GAIN)
    gain = gain.mask(is_hidden, gain.clip(lower=USUAL_GAIN))

    def ratio(values: pd.Series, others: pd.Series) -> pd.Series:
        """Of their days' sums, over the intervals that have both."""
        pair = pd.concat([values, others], axis=1, ignore_index=True).dropna()
        sums = pair.reindex(rows.index).groupby(day).transform("sum")
        return sums[0] / sums[1].where(sums[1] > 0)

    today, recent = ratio(estimate, clear_sky), rows["why_clear_index"]
    clear_sky = clear_sky * np.fmax(recent.fillna(_USUAL_CLEAR).clip(lower=_LEAST_CLEAR), today)
    # A weather model misses the extremes, so a plant's good days can beat its mean gain.
    good_day = (rows["recent_q75"] + rows["recent_peak"]) / 2
    gain = gain * np.fmax(ratio(good_day, gain * clear_sky), 1)
    # Without a weather forecast there is no gain, and the plant's best days stand for a clear one.
    best = (envelope(rows) - TWILIGHT_PU).mask(is_hidden, USUAL_GAIN * clear_sky)
    clear = (gain * clear_sky).where(today.notna() | recent.notna(), best)
    return capacity * clear, capacity * gain * estimate


def _origin(limit: pd.Series, announced: pd.Series) -> pd.Series:
    return pd.Series(np.where(limit == announced, "announced", "found"), limit.index, "str")


def _runs(task: Task, samples: pd.DataFrame, kind: str, role: Role) -> list[str]:
    """For each site and day in order, its runs by feed as JSON."""
    project, day, prefix = task.project, samples.groupby(_DAY).ngroup(), f"why_{kind}_run_"
    sources = [source for source in project.sources if role in source.roles]
    assumed = {project.feed_of(source) for source in sources if source.assumes_availability}
    found: dict[int, dict[str, list[str]]] = defaultdict(dict)
    is_lit = samples["why_usual_ceiling"] > 0
    counts = is_lit | ~is_lit.groupby(day).transform("any")  # the night may be from an older run
    for column in samples.filter(regex=f"^{prefix}"):
        feed = column.removeprefix(prefix)
        runs = pd.DataFrame({"day": day, "run": samples[column]})
        runs = runs[counts & (runs["run"] != NEVER)].drop_duplicates().sort_values("run")
        times = from_ticks(runs["run"].to_numpy()).strftime("%Y-%m-%dT%H:%M:%SZ")
        for number, time in zip(runs["day"], times, strict=True):
            found[number].setdefault(feed, []).extend([] if feed in assumed else [time])
    return [json.dumps(found[number]) for number in range(day.max() + 1)]
