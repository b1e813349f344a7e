"""From hourly reports to a clean series: a full grid, capacity, flags and imputed values."""

import pandas as pd

from solar_pipeline.cleaning.flags import UNUSABLE_FLAGS, flag_hours
from solar_pipeline.cleaning.imputation import impute
from solar_pipeline.cleaning.plant_sky import by_site, with_sky
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.schema.tables import conform, empty_table
from solar_pipeline.solar.position import HOUR
from solar_pipeline.sources.base import ASSUMED_LEAD

_LIMITS_WAIT = pd.Timedelta(days=2)


def clean_generation(
    project: Project, reported: pd.DataFrame, weather: pd.DataFrame
) -> pd.DataFrame:
    """`Inputs.generation` from dbt's `int_generation_hourly` and observed hourly weather.

    Two more columns are for analysts, and may use data that came later: `filled_mw` is imputed
    with all the irradiance known by now, and `uncurtailed_mw` estimates curtailed hours.
    """
    reports, skies = by_site(reported), by_site(weather)
    plants = [
        _clean_plant(project, site, reports[site.id], skies.get(site.id, weather.iloc[:0]))
        for site in sorted(project.sites, key=lambda site: site.id)
        if site.id in reports and reports[site.id]["measured_mw"].notna().any()
    ]
    if not plants:
        return empty_table("clean_generation")
    return conform("clean_generation", pd.concat(plants, ignore_index=True))


def _clean_plant(
    project: Project, site: Site, reported: pd.DataFrame, weather: pd.DataFrame
) -> pd.DataFrame:
    hours = with_sky(site, _full_grid(site, reported), weather)
    hours["capacity_mw"] = _capacity(site, hours)
    # Output held at a limit looks stuck, so that flag waits for a slightly later report of limits.
    power_at, limits_at = (
        _day_known_at(site, hours, c) for c in ("available_at", "curtailment_known_at")
    )
    hours["awaits_limits"] = (limits_at > power_at) & (limits_at <= power_at + _LIMITS_WAIT)
    hours["settled_at"] = power_at.mask(hours["awaits_limits"], limits_at).cummax()
    judged_at = hours["available_at"].mask(hours["awaits_limits"], hours["settled_at"])
    hours["is_limited"] = hours["is_curtailed"] & (hours["curtailment_known_at"] <= judged_at)
    # A new section of a plant must not look out of range in the days before its capacity is known.
    is_reported = hours["capacity_known_at"] <= hours["available_at"]
    largest = pd.concat([hours["capacity_mw"], hours["reported_capacity_mw"][is_reported]], axis=1)
    hours = hours.join(flag_hours(hours.assign(capacity_mw=largest.max(axis=1))))

    known = hours["measured_mw"].mask(hours["quality_flag"].isin(UNUSABLE_FLAGS))
    is_fillable = _is_fillable(hours, known, project.imputation.max_gap / HOUR)
    method, irradiance = project.imputation.method, hours["irradiance_wm2"]
    in_time = irradiance.where(hours["irradiance_at"] <= hours["settled_at"])
    imputed = impute(hours, known, in_time, method).where(is_fillable)
    # An hour is known to be a gap, and not just late, once a later value has arrived.
    closed_at = hours["available_at"].bfill()
    unlimited = known.mask(hours["is_curtailed"])
    return hours.assign(
        imputed_mw=imputed,
        imputed_at=closed_at.clip(lower=hours["settled_at"]).where(imputed.notna()),
        # Metered energy at night is suspect, but it stays in the totals that analysts add up.
        filled_mw=impute(hours, known, irradiance, method).where(
            is_fillable & (hours["quality_flag"] != "night_power")
        ),
        uncurtailed_mw=impute(hours, unlimited, irradiance, method).where(hours["is_curtailed"]),
    )


def _full_grid(site: Site, reported: pd.DataFrame) -> pd.DataFrame:
    measured = reported.loc[reported["measured_mw"].notna(), "valid_at"]
    grid = pd.date_range(measured.min(), measured.max(), freq=HOUR, name="valid_at")
    hours = reported.set_index("valid_at").reindex(grid).reset_index().assign(site_id=site.id)
    for name in ("is_curtailed", "has_conflict"):
        hours[name] = hours[name].astype("boolean").fillna(False).astype(bool)
    return hours


def _capacity(site: Site, hours: pd.DataFrame) -> pd.Series:
    """The project file's changes, or else what the source had reported by the issue time."""
    capacity = pd.Series(site.capacity_mw, index=hours.index, dtype=float)
    reports = hours[hours["reported_capacity_mw"] > 0].sort_values(
        "capacity_known_at", kind="stable"
    )
    if not site.capacity_changes and not reports.empty:
        newest = reports["capacity_known_at"].searchsorted(
            hours["valid_at"] - ASSUMED_LEAD, "right"
        )
        capacity = capacity.mask(newest > 0, reports["reported_capacity_mw"].to_numpy()[newest - 1])
    for change in sorted(site.capacity_changes, key=lambda change: change.since):
        capacity[hours["day"] >= pd.Timestamp(change.since)] = change.capacity_mw
    return capacity


def _day_known_at(site: Site, hours: pd.DataFrame, column: str) -> pd.Series:
    """When the hour's whole local day had arrived, or would have if it had been reported."""
    next_day = (hours["day"] + pd.Timedelta(days=1)).dt.tz_localize(
        site.timezone, ambiguous=[True] * len(hours), nonexistent="shift_forward"
    )
    delay = hours[column] - hours["valid_at"] - HOUR
    due = next_day.dt.tz_convert("UTC") + delay.groupby(hours["day"]).transform("min").ffill()
    arrived = hours[column].groupby(hours["day"]).transform("max")
    return due.mask(arrived > due, arrived)


def _is_fillable(hours: pd.DataFrame, known: pd.Series, max_gap_hours: float) -> pd.Series:
    is_missing = hours["measured_mw"].isna()
    missing_hours = is_missing.groupby((~is_missing).cumsum()).transform("sum") * is_missing
    hours_since_known = known.isna().groupby(known.notna().cumsum()).cumsum()
    return (missing_hours <= max_gap_hours) & (hours_since_known <= max_gap_hours)
