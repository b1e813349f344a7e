"""From a plant's reports to a clean series: a full grid, capacity, flags and imputed values."""

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.flags import PEAK_WINDOW, flag_intervals
from solar_pipeline.cleaning.imputation import days_read, impute
from solar_pipeline.cleaning.plant_sky import with_sky
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.schema.flags import NIGHT_POWER, UNUSABLE_FLAGS
from solar_pipeline.schema.tables import conform
from solar_pipeline.solar.capacity import capacity_at
from solar_pipeline.solar.grid import DAY, MINUTE, from_local

_LIMITS_WAIT = pd.Timedelta(days=2)
_SILENCE = pd.Timedelta(days=14)  # after which a report is no longer waited for
# A reported capacity applies this much later, so that every day-ahead issue could have known it.
_CAPACITY_LAG = pd.Timedelta(hours=49)


def look_back(project: Project) -> pd.Timedelta:
    """How long before a clean row the rows lie that it can depend on.

    An imputed value rests on recent days, and their flags and arrival times on the days before.
    """
    recent = max(days_read(project.imputation.method) * DAY, project.imputation.max_gap)
    return recent + max(PEAK_WINDOW, recent + _SILENCE) + 2 * DAY


def clean_plant(
    project: Project,
    site: Site,
    reported: pd.DataFrame,
    weather: pd.DataFrame,
    step: pd.Timedelta,
    capacity_mw: float = np.nan,
) -> pd.DataFrame:
    """Rows of `clean_generation`, from `merged_reports` and the site's weather at that step.

    `capacity_mw` is what a source had reported before the first of them.
    """
    rows = with_sky(site, _full_grid(site, reported, step), weather, step)
    rows["capacity_mw"] = capacity_at(site, rows["valid_at"], _reported_capacity(rows, capacity_mw))
    # Output held at a limit looks stuck, so that flag waits for a slightly later report of limits.
    power_at = _day_known_at(site, rows, "available_at", step)
    limits_at = _day_known_at(site, rows, "curtailment_known_at", step)
    rows["awaits_limits"] = (limits_at > power_at) & (limits_at <= power_at + _LIMITS_WAIT)
    recent = days_read(project.imputation.method) * DAY // step
    rows["settled_at"] = _latest_of_recent(power_at.mask(rows["awaits_limits"], limits_at), recent)
    judged_at = rows["available_at"].mask(rows["awaits_limits"], rows["settled_at"])
    rows["is_limited"] = rows["is_curtailed"] & (rows["curtailment_known_at"] <= judged_at)
    # A new section of a plant must not look out of range in the days before its capacity is known.
    is_reported = rows["capacity_known_at"] <= rows["available_at"]
    largest = np.fmax(rows["capacity_mw"], rows["reported_capacity_mw"].where(is_reported))
    rows = rows.join(flag_intervals(rows.assign(capacity_mw=largest), step))
    return conform("clean_generation", _with_estimates(project, rows, step))


def _with_estimates(project: Project, rows: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    known = rows["measured_mw"].mask(rows["quality_flag"].isin(UNUSABLE_FLAGS))
    is_fillable = _is_fillable(rows, known, project.imputation.max_gap / step)
    method, irradiance = project.imputation.method, rows["irradiance_wm2"]
    in_time = irradiance.where(rows["irradiance_at"] <= rows["settled_at"])
    imputed = impute(rows, known, in_time, method, step).where(is_fillable)
    # An interval is known to be a gap, and not just late, once a later value has arrived.
    closed_at = rows["available_at"].bfill()
    # Metered energy at night is suspect, but it stays in the totals that analysts add up.
    is_filled = is_fillable & (rows["quality_flag"] != NIGHT_POWER)
    unlimited = known.mask(rows["is_curtailed"])
    return rows.assign(
        imputed_mw=imputed,
        imputed_at=closed_at.clip(lower=rows["settled_at"]).where(imputed.notna()),
        filled_mw=impute(rows, known, irradiance, method, step).where(is_filled),
        uncurtailed_mw=impute(rows, unlimited, irradiance, method, step).where(
            rows["is_curtailed"]
        ),
    )


def _full_grid(site: Site, reported: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    measured = reported.loc[reported["measured_mw"].notna(), "valid_at"]
    grid = pd.date_range(measured.min(), measured.max(), freq=step, name="valid_at")
    rows = reported.set_index("valid_at").reindex(grid).reset_index()
    for name in ("is_curtailed", "has_conflict"):
        rows[name] = rows[name].astype("boolean").fillna(False).astype(bool)
    repeats = rows["duplicate_rows"].fillna(0)
    return rows.assign(site_id=site.id, step_minutes=step // MINUTE, duplicate_rows=repeats)


def _latest_of_recent(times: pd.Series, count: int) -> pd.Series:
    """A day is judged against the days before it, and so is not settled before they are."""
    epoch = pd.Timestamp(0, tz="UTC")
    seconds = (times - epoch).dt.total_seconds()
    latest = seconds.rolling(count, min_periods=1).max().where(times.notna())
    return (epoch + pd.to_timedelta(latest, unit="s")).dt.as_unit("us")


def _reported_capacity(rows: pd.DataFrame, before_mw: float) -> np.ndarray:
    """The newest capacity that a source had reported well before each interval."""
    reports = rows[rows["reported_capacity_mw"] > 0].sort_values("capacity_known_at", kind="stable")
    count = reports["capacity_known_at"].searchsorted(rows["valid_at"] - _CAPACITY_LAG, "right")
    return np.asarray(np.append(before_mw, reports["reported_capacity_mw"])[count])


def _day_known_at(site: Site, rows: pd.DataFrame, column: str, step: pd.Timedelta) -> pd.Series:
    """When the interval's whole local day had arrived, or would have if it had been reported."""
    delay = rows[column] - rows["valid_at"] - step
    usual_delay = delay.groupby(rows["day"]).transform("min").ffill(limit=_SILENCE // step)
    due = usual_delay + from_local(rows["day"] + DAY, site.timezone)
    arrived = rows[column].groupby(rows["day"]).transform("max")
    return due.mask(arrived > due, arrived)


def _is_fillable(rows: pd.DataFrame, known: pd.Series, max_gap_steps: float) -> pd.Series:
    is_missing = rows["measured_mw"].isna()
    missing_steps = is_missing.groupby((~is_missing).cumsum()).transform("sum") * is_missing
    steps_since_known = known.isna().groupby(known.notna().cumsum()).cumsum()
    return (missing_steps <= max_gap_steps) & (steps_since_known <= max_gap_steps)
