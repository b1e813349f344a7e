"""Running every check over every site and source."""

from collections.abc import Iterator

import pandas as pd

from solar_pipeline.cleaning.plausibility.daylight import check_daylight
from solar_pipeline.cleaning.plausibility.duplicates import check_duplicates
from solar_pipeline.cleaning.plausibility.finding import Finding, Verdict
from solar_pipeline.cleaning.plausibility.hours import hourly, with_sun
from solar_pipeline.cleaning.plausibility.magnitude import (
    check_capacity,
    check_faint_irradiance,
    check_weather_units,
)
from solar_pipeline.cleaning.plausibility.tracking import check_tracking
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import Role
from solar_pipeline.schema.columns import WEATHER_COLUMNS

_FULL_SUN_WM2 = 1000
_SMALLEST_PLANT_MW = 1e-4

# A check's name, the column it looked at, and its verdict.
_Result = tuple[str, str, Verdict | None]


def findings(project: Project, rows: dict[Role, pd.DataFrame]) -> list[Finding]:
    """Everything implausible in the sources' canonical rows, errors first.

    The rows are as parsed: at their own step, with duplicates, and with a `source_id`.
    """
    sites = {site.id: site for site in project.sites}
    labels = {
        source.id: f"source {number} ({source.path or source.kind})"
        for number, source in enumerate(project.sources, start=1)
    }
    power: dict[str, pd.DataFrame] = {}
    found = []
    checks = {"generation": _generation, "power_forecast": _power_forecast}
    for role in sorted(rows):  # generation comes before the weather that is compared with it
        if rows[role].empty or role == "availability":
            continue
        for (site_id, source_id), own in rows[role].groupby(["site_id", "source_id"]):
            if site_id not in sites or source_id not in labels:
                continue  # stored for an earlier version of the project
            check_role = checks.get(role, _weather)
            for check, column, verdict in check_role(sites[site_id], own, power):
                if verdict is not None:
                    subject = f"{column} of {labels[source_id]}" if column else labels[source_id]
                    found.append(Finding(site_id, check, verdict[0], f"{subject} {verdict[1]}"))
    return sorted(found, key=lambda finding: (finding.severity, finding.site_id))


def _generation(
    site: Site, rows: pd.DataFrame, power: dict[str, pd.DataFrame]
) -> Iterator[_Result]:
    if not _filled(rows, ("power_mw",)):
        return
    yield "duplicates", "", check_duplicates(rows, ["power_mw"])
    hours = with_sun(hourly(rows, "power_mw"), site.latitude, site.longitude)
    daylight = check_daylight(site, hours, _largest_capacity(site) or _SMALLEST_PLANT_MW)
    yield "daylight", "power_mw", daylight
    if site.capacity_mw is None:
        return
    capacity = check_capacity(hours, _largest_capacity(site))
    yield "capacity", "power_mw", capacity
    if not _has_error(daylight, capacity) and len(hours) > len(power.get(site.id, ())):
        power[site.id] = hours


def _power_forecast(
    site: Site, rows: pd.DataFrame, power: dict[str, pd.DataFrame]
) -> Iterator[_Result]:
    """Checked like a meter. A bad forecast is scored as such, so it only warns."""
    newest = rows.sort_values("issued_at").drop_duplicates("valid_at", keep="last")
    for check, column, verdict in _generation(site, newest.sort_values("valid_at"), {}):
        yield check, column, verdict and ("warning", verdict[1])


def _weather(site: Site, rows: pd.DataFrame, power: dict[str, pd.DataFrame]) -> Iterator[_Result]:
    yield "duplicates", "", check_duplicates(rows, _filled(rows, WEATHER_COLUMNS))
    units = dict(check_weather_units(rows))
    yield from (("units", column, verdict) for column, verdict in units.items())
    for column in _filled(rows, ("ghi_wm2", "poa_wm2"))[:1]:
        hours = with_sun(hourly(rows, column), site.latitude, site.longitude)
        daylight = check_daylight(site, hours, _FULL_SUN_WM2)
        faint = check_faint_irradiance(hours, column)
        yield "daylight", column, daylight
        yield "units", column, faint
        if site.id in power and not _has_error(daylight, faint, units.get(column)):
            yield "tracking", column, check_tracking(power[site.id], hours, _largest_capacity(site))


def _filled(rows: pd.DataFrame, columns: tuple[str, ...]) -> list[str]:
    return [column for column in columns if column in rows and rows[column].notna().any()]


def _has_error(*verdicts: Verdict | None) -> bool:
    return any(verdict is not None and verdict[0] == "error" for verdict in verdicts)


def _largest_capacity(site: Site) -> float:
    return max([site.capacity_mw or 0, *(change.capacity_mw for change in site.capacity_changes)])
