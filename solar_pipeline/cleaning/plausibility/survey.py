"""Running every check over every site and source."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from solar_pipeline.cleaning.plausibility.advice import Advisor
from solar_pipeline.cleaning.plausibility.clocks import has_other_label
from solar_pipeline.cleaning.plausibility.daylight import check_daylight
from solar_pipeline.cleaning.plausibility.duplicates import check_duplicates
from solar_pipeline.cleaning.plausibility.finding import (
    Advice,
    Finding,
    Severity,
    Verdict,
    no_advice,
)
from solar_pipeline.cleaning.plausibility.hours import hourly, middles, with_sun
from solar_pipeline.cleaning.plausibility.magnitude import (
    check_capacity,
    check_faint_irradiance,
    check_weather_units,
)
from solar_pipeline.cleaning.plausibility.tracking import check_tracking
from solar_pipeline.cleaning.weather_limits import LIMITS, is_impossible, possible
from solar_pipeline.config.file_source import FileSource
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import Role, Source
from solar_pipeline.config.writing import as_keys
from solar_pipeline.schema.columns import IRRADIANCE_COLUMNS, WEATHER_COLUMNS
from solar_pipeline.sources.files.evidence import fill_value, is_running_total

_FULL_SUN_WM2 = 1000
_SMALLEST_PLANT_MW = 1e-4
_MUCH = 0.05  # of the rows

# A check's name, the column it looked at, and its verdict.
_Result = tuple[str, str, Verdict | None]


@dataclass(frozen=True)
class _Series:
    """One site's rows of one source."""

    project: Project
    site: Site
    source: Source
    rows: pd.DataFrame

    @property
    def advisor(self) -> Advisor | None:
        if not isinstance(self.source, FileSource):
            return None
        return Advisor(self.project, self.site, self.source, self.rows)

    def advice(self, method: Callable[..., str | None], *arguments: object) -> Advice:
        return no_advice if self.advisor is None else partial(method, self.advisor, *arguments)


def findings(project: Project, rows: dict[Role, pd.DataFrame]) -> list[Finding]:
    """Everything implausible in the sources' canonical rows, errors first.

    The rows are as parsed: at their own step, with duplicates, and with a `source_id`.
    """
    sites = {site.id: site for site in project.sites}
    sources = {source.id: source for source in project.sources}
    labels = {source.id: project.label_of(source) for source in project.sources}
    power: dict[str, pd.DataFrame] = {}
    found = []
    checks = {"generation": _generation, "power_forecast": _power_forecast}
    for role in sorted(rows):  # generation comes before the weather that is compared with it
        if rows[role].empty or role in ("availability", "price"):
            continue
        for (site_id, source_id), own in rows[role].groupby(["site_id", "source_id"]):
            if site_id not in sites or source_id not in labels:
                continue  # stored for an earlier version of the project
            check_role = checks.get(role, _weather)
            series = _Series(project, sites[site_id], sources[source_id], own)
            for check, column, verdict in check_role(series, power):
                if verdict is not None:
                    subject = f"{column} of {labels[source_id]}" if column else labels[source_id]
                    found.append(Finding(site_id, check, verdict[0], f"{subject} {verdict[1]}"))
    return sorted(found, key=lambda finding: (finding.severity, finding.site_id))


def _generation(series: _Series, power: dict[str, pd.DataFrame]) -> Iterator[_Result]:
    if not _filled(series.rows, ("power_mw",)):
        return
    site, capacity_mw = series.site, _largest_capacity(series.site)
    duplicates = check_duplicates(series.rows, ["power_mw"], series.advice(Advisor.duplicates))
    yield "duplicates", "", duplicates
    series, filler = _without_fill_value(series)
    yield "capacity", "power_mw", filler
    if _is_unlisted_total(series, "power_mw"):
        fix = series.advice(Advisor.running_total, capacity_mw)() or "Give it its unit of energy"
        seen = "hardly ever falls, so it is a running total, and belongs in `accumulated`"
        yield "daylight", "power_mw", ("error", f"{seen}. {fix}")
        return
    hours = with_sun(hourly(series.rows, "power_mw"), site.latitude, site.longitude)
    daylight = _daylight(series, "power_mw", hours, capacity_mw or _SMALLEST_PLANT_MW)
    yield "daylight", "power_mw", daylight
    if site.capacity_mw is None:
        return
    capacity = check_capacity(hours, capacity_mw, series.advice(Advisor.unit, capacity_mw))
    yield "capacity", "power_mw", capacity
    if not _has_error(daylight, capacity) and len(hours) > len(power.get(site.id, ())):
        power[site.id] = hours


def _without_fill_value(series: _Series) -> tuple[_Series, Verdict | None]:
    if (advisor := series.advisor) is None or advisor.source.accumulated:
        return series, None
    rows, site, written = series.rows, series.site, advisor.as_written().round(6)
    middle = middles(rows["valid_at"], rows["step_s"])
    sun = with_sun(pd.DataFrame({"middle": middle}), site.latitude, site.longitude)
    value = fill_value(written, (sun["from_noon"].abs() > sun["half_day"] + 2).to_numpy())
    if value is None or not (is_fill := written == value).any():
        return series, None
    values = [*advisor.source.missing_values, int(value) if value % 1 == 0 else value]
    message = (
        f"is {value:.10g} in {is_fill.sum():,} rows, which seems to stand for a missing value. "
        f"Set {as_keys({'missing_values': values})}"
    )
    severity: Severity = "error" if is_fill.mean() > _MUCH else "warning"
    return replace(series, rows=rows[~is_fill]), (severity, message)


def _is_unlisted_total(series: _Series, column: str) -> bool:
    if series.advisor is None or series.advisor.source.accumulated:
        return False
    values = series.rows.set_index("valid_at")[column]
    is_long = values.index.max() - values.index.min() > pd.Timedelta(days=2)
    return is_long and values.index.is_unique and is_running_total(values.sort_index())


def _daylight(
    series: _Series, column: str, hours: pd.DataFrame, full_sun: float, is_placed: bool = False
) -> Verdict | None:
    advice = series.advice(Advisor.clock, column, full_sun)
    is_sensor = column != "power_mw" and "issued_at" not in series.rows
    verdict = check_daylight(series.site, hours, full_sun, advice, is_placed, is_sensor)
    if verdict is not None or (advisor := series.advisor) is None:
        return verdict
    if has_other_label(series.site, advisor.source, series.rows, column) and (fix := advice()):
        return "warning", f"does not begin and end with the sun. {fix}"
    return None


def _power_forecast(series: _Series, power: dict[str, pd.DataFrame]) -> Iterator[_Result]:
    """Checked like a meter. A bad forecast is scored as such, so it only warns."""
    newest = series.rows.sort_values("issued_at").drop_duplicates("valid_at", keep="last")
    as_meter = replace(series, rows=newest.sort_values("valid_at"))
    for check, column, verdict in _generation(as_meter, {}):
        if verdict and " on good days, with capacity_mw" in verdict[1]:
            # The meter has its own check against the capacity, so here it is the feed that differs.
            seen = verdict[1].partition(". ")[0]
            verdict = (
                "warning",
                (
                    f"{seen}. It is scored as delivered, and {series.source.feed_name}_adjusted is "
                    "brought to the plant's size. If it is for this plant alone, check its `units`"
                ),
            )
        yield check, column, verdict and ("warning", verdict[1])


def _weather(series: _Series, power: dict[str, pd.DataFrame]) -> Iterator[_Result]:
    site, rows = series.site, series.rows
    advice = series.advice(Advisor.duplicates)
    yield "duplicates", "", check_duplicates(rows, _filled(rows, WEATHER_COLUMNS), advice)

    def other_units(column: str) -> str | None:
        return series.advice(Advisor.weather_unit, column)()

    for column in _filled(rows, IRRADIANCE_COLUMNS):
        if _is_unlisted_total(series, column):
            fix = 'Map a plain reading, or list it in `accumulated`, with label = "end"'
            yield (
                "daylight",
                column,
                ("error", f"hardly ever falls, so it is a running total. {fix}"),
            )
            return
    units = dict(check_weather_units(rows, other_units))
    yield from (("units", column, verdict) for column, verdict in units.items())
    for column, count in is_impossible(rows).sum().items():
        if count and column not in units:
            seen = "is outside {} to {} in {:,} of {:,} rows".format(
                *LIMITS[column], count, len(rows)
            )
            yield "range", column, ("warning", f"{seen}. Those values count as missing")
    rows = possible(rows).assign(**{column: rows[column] for column in units})
    for column in _filled(rows, IRRADIANCE_COLUMNS)[:1]:  # the others have the same stamps
        hours = with_sun(hourly(rows, column), site.latitude, site.longitude)
        daylight = _daylight(
            replace(series, rows=rows), column, hours, _FULL_SUN_WM2, site.id in power
        )
        faint = check_faint_irradiance(hours, column, other_units)
        yield "daylight", column, daylight
        yield "units", column, faint
        is_global = column in ("ghi_wm2", "poa_wm2")
        if is_global and site.id in power and not _has_error(daylight, faint, units.get(column)):
            yield "tracking", column, check_tracking(power[site.id], hours, _largest_capacity(site))


def _filled(rows: pd.DataFrame, columns: tuple[str, ...]) -> list[str]:
    return [column for column in columns if column in rows and rows[column].notna().any()]


def _has_error(*verdicts: Verdict | None) -> bool:
    return any(verdict is not None and verdict[0] == "error" for verdict in verdicts)


def _largest_capacity(site: Site) -> float:
    return max([site.capacity_mw or 0, *(change.capacity_mw for change in site.capacity_changes)])
