"""From plants' reports to clean series: a full grid, capacity, flags and imputed values."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.flags import PEAK_WINDOW, flag_intervals, is_credible, recent_peak
from solar_pipeline.cleaning.imputation import days_read, impute
from solar_pipeline.cleaning.notices import is_at_announced_limit
from solar_pipeline.cleaning.plant_grid import on_full_grid, plant_slices, with_sky
from solar_pipeline.cleaning.sleeping_loggers import with_silent_nights
from solar_pipeline.cleaning.times import not_before
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.config.site import Site
from solar_pipeline.schema.flags import NIGHT_POWER, UNUSABLE_FLAGS
from solar_pipeline.schema.tables import conform
from solar_pipeline.solar.capacity import capacity_at
from solar_pipeline.solar.grid import DAY, EPOCH, MINUTE, from_local
from solar_pipeline.sources.files.devices import MOST_DEVICES

_LIMITS_WAIT = pd.Timedelta(days=2)
_SILENCE = pd.Timedelta(days=14)  # after which a report is no longer waited for
# A reported capacity applies this much later, so that every day-ahead issue could have known it.
_CAPACITY_LAG = pd.Timedelta(hours=49)


def imputation_reach(project: ProjectSettings) -> pd.Timedelta:
    """How far back an estimate reads, or the gap that it fills can begin."""
    return max(days_read(project.imputation.method) * DAY, project.imputation.max_gap)


def look_back(project: ProjectSettings) -> pd.Timedelta:
    """How long before a clean row the rows lie that it can depend on.

    An imputed value rests on recent days, and their flags and arrival times on the days before.
    """
    recent = imputation_reach(project)
    return recent + max(PEAK_WINDOW, recent + _SILENCE) + 2 * DAY


def flag_and_impute(
    project: ProjectSettings,
    sites: Sequence[Site],
    reported: pd.DataFrame,
    weather: pd.DataFrame,
    step: pd.Timedelta,
    capacities: Mapping[str, float],
    notices: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Rows of `clean_generation`, from `merged_reports` and the sites' weather at that step.

    `capacities` are what a source had reported before the first of them.
    """
    rows, zone = with_sky(sites, _full_grid(reported, step), weather, step), sites[0].timezone
    rows["capacity_mw"] = np.concatenate(list(_capacities(project, rows, capacities)))
    # Output held at a limit looks stuck, so that flag waits for a slightly later report of limits.
    power_at = _day_known_at(rows, "available_at", step, zone)
    limits_at = _day_known_at(rows, "curtailment_known_at", step, zone)
    rows["awaits_limits"] = (limits_at > power_at) & (limits_at <= power_at + _LIMITS_WAIT)
    recent = days_read(project.imputation.method) * DAY // step
    known_at = power_at.mask(rows["awaits_limits"], limits_at)
    rows["settled_at"] = _latest_of_recent(rows, known_at, recent)
    judged_at = rows["available_at"].mask(rows["awaits_limits"], rows["settled_at"])
    rows["is_limited"] = rows["is_curtailed"] & (rows["curtailment_known_at"] <= judged_at)
    if notices is not None and len(notices):
        rows["is_limited"] |= is_at_announced_limit(rows, notices, step)
    # A new section of a plant must not look out of range in the days before its capacity is known.
    is_reported = rows["capacity_known_at"] <= rows["available_at"]
    largest = np.fmax(rows["capacity_mw"], rows["reported_capacity_mw"].where(is_reported))
    rows = _with_estimates_set_apart(with_silent_nights(rows, step))
    rows = rows.join(flag_intervals(rows.assign(capacity_mw=largest), step))
    rows = _with_imputed(project, rows, step)
    # A silent evening comes with the next morning's reading, after the rest of its day has settled.
    for name in ("flagged_at", "settled_at"):
        rows[name] = not_before(rows[name], rows["available_at"])
    return conform("clean_generation", rows)


def _with_estimates_set_apart(rows: pd.DataFrame) -> pd.DataFrame:
    """A source's estimate, or a sum that lacks a device, moves from `measured_mw`.

    `estimated_mw` has it for the whole plant, if that can be told and is credible.
    """
    share = rows["device_share"].where(rows["is_daylight"]).fillna(1)  # inverters sleep at night
    is_estimated = rows["is_estimated"] | (share < 1)
    value = rows["measured_mw"] / share.where(share >= MOST_DEVICES)
    return rows.assign(
        is_estimated=is_estimated,
        measured_mw=rows["measured_mw"].mask(is_estimated),
        estimated_mw=value.where(is_estimated & is_credible(rows, value)),
    )


def _with_imputed(project: ProjectSettings, rows: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    known = rows["measured_mw"].mask(rows["quality_flag"].isin(UNUSABLE_FLAGS))
    is_fillable = _is_fillable(rows, known, project.imputation.max_gap / step)
    method, irradiance = project.imputation.method, rows["irradiance_wm2"]
    in_time = irradiance.where(rows["irradiance_at"] <= rows["settled_at"])
    imputed = filled = impute(rows, known, in_time, method, step)
    if not in_time.equals(irradiance):
        filled = impute(rows, known, irradiance, method, step)
    uncurtailed = pd.Series(np.nan, rows.index)
    if rows["is_curtailed"].any():
        uncurtailed = impute(rows, known.mask(rows["is_curtailed"]), irradiance, method, step)
    # An interval is known to be a gap, and not just late, once a later value has arrived.
    closed_at = not_before(rows["available_at"].bfill(), rows["settled_at"])
    imputed_at = closed_at.where(imputed.notna() & is_fillable)
    # Metered energy at night is suspect, but it stays in the totals that analysts add up.
    filled = filled.where(is_fillable & (rows["quality_flag"] != NIGHT_POWER))
    estimated = rows["estimated_mw"]
    return rows.assign(
        imputed_mw=estimated.fillna(imputed.where(is_fillable)),
        imputed_at=imputed_at.mask(estimated.notna(), rows["available_at"]),
        filled_mw=estimated.fillna(filled),
        uncurtailed_mw=uncurtailed.where(rows["is_curtailed"]),
    )


def _full_grid(reported: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    rows = on_full_grid(reported, step)
    for name in ("is_curtailed", "has_conflict", "is_estimated"):
        rows[name] = rows[name].astype("boolean").fillna(False).astype(bool)
    repeats = rows["duplicate_rows"].fillna(0)
    return rows.assign(step_minutes=step // MINUTE, duplicate_rows=repeats)


def _latest_of_recent(rows: pd.DataFrame, times: pd.Series, count: int) -> pd.Series:
    """A day is judged against the days before it, and so is not settled before they are."""
    seconds = (times - EPOCH).dt.total_seconds()
    latest = recent_peak(rows, seconds, count).where(times.notna())
    return (EPOCH + pd.to_timedelta(latest, unit="s")).dt.as_unit("us")


def _capacities(
    project: ProjectSettings, rows: pd.DataFrame, before: Mapping[str, float]
) -> Iterator[np.ndarray]:
    """By plant, with the newest capacity that a source had reported well before each interval."""
    reported = rows["reported_capacity_mw"].to_numpy(float)
    known_at = rows["capacity_known_at"].to_numpy("M8[us]")
    needed_at = (rows["valid_at"] - _CAPACITY_LAG).to_numpy("M8[us]")
    site_ids, starts = rows["site_id"].array, pd.DatetimeIndex(rows["valid_at"])
    for own in plant_slices(rows):
        site = project.site(site_ids[own.start])
        reports = own.start + np.flatnonzero(reported[own] > 0)
        reports = reports[np.argsort(known_at[reports], kind="stable")]
        count = np.searchsorted(known_at[reports], needed_at[own], side="right")
        newest = np.append(before.get(site.id, np.nan), reported[reports])[count]
        yield capacity_at(site, starts[own], newest)


def _day_known_at(rows: pd.DataFrame, column: str, step: pd.Timedelta, zone: str) -> pd.Series:
    """When the interval's whole local day had arrived, or would have if it had been reported."""
    delay = (rows[column] - rows["valid_at"] - step).groupby(rows["plant_day"]).transform("min")
    usual_delay = delay.groupby(rows["plant"]).ffill(limit=_SILENCE // step)
    due = usual_delay + from_local(rows["day"] + DAY, zone)
    arrived = rows[column].groupby(rows["plant_day"]).transform("max")
    return not_before(due, arrived)


def _is_fillable(rows: pd.DataFrame, known: pd.Series, max_gap_steps: float) -> pd.Series:
    is_missing = rows["measured_mw"].isna() & ~rows["is_estimated"]
    missing_steps = is_missing.groupby((~is_missing).cumsum()).transform("sum") * is_missing
    # The nights between estimated days are measured, but do not show what the plant gives.
    is_amid_estimates = rows["is_estimated"].groupby(rows["plant_day"]).transform("any")
    is_start = known.notna() & (rows["is_daylight"] | ~is_amid_estimates)
    is_start |= rows["plant"] != rows["plant"].shift()
    steps_since_known = (~is_start | known.isna()).groupby(is_start.cumsum()).cumsum()
    return (missing_steps <= max_gap_steps) & (steps_since_known <= max_gap_steps)
