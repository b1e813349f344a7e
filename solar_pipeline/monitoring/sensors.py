"""Meters and weather sensors that have stopped giving sound readings."""

import pandas as pd
import pyarrow.compute as pc

from solar_pipeline import clock
from solar_pipeline.cleaning.faulty_sensors import is_faulty
from solar_pipeline.cleaning.weather_limits import possible
from solar_pipeline.config.project import Project
from solar_pipeline.features.as_of import MISSED_FOR
from solar_pipeline.lake.monthly import monthly_files
from solar_pipeline.lake.partitions import read_files
from solar_pipeline.monitoring.journal import Problems
from solar_pipeline.schema.columns import WEATHER_COLUMNS
from solar_pipeline.schema.flags import ESTIMATED, OK
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.service.checking import stale_sites
from solar_pipeline.service.findings import raw_rows
from solar_pipeline.solar.grid import DAY
from solar_pipeline.solar.position import sun_over
from solar_pipeline.sources.ingestion import ledgers

_TIMES = ["site_id", "valid_at", "available_at"]
_USUAL_SHARE = 0.9  # of a sensor's readings come within its usual delay
_NAMED_FOR = 7 * DAY  # a fault that comes and goes needs a person too
_FEWEST_DAYLIGHT_HOURS = 4  # a polar night is no fault


def sensor_problems(project: Project) -> Problems:
    """One problem per site, which names what it has lost, and one per faulty sensor."""
    lost: dict[str, list[str]] = {}
    power = _recent(project, "clean_generation", ["quality_flag", "is_daylight"])
    is_sound = (power["quality_flag"] == OK) & power["is_daylight"]
    is_sound |= ~power["site_id"].duplicated()  # a meter may have been faulty for all these weeks
    silent = {"power": _silent(project, power, is_sound, _due(power))}
    weather = _recent(project, "clean_weather_observed", list(WEATHER_COLUMNS))
    due = _due(weather)
    silent |= {
        name: _silent(project, weather, weather[name].notna(), due) for name in WEATHER_COLUMNS
    }
    for quantity, sites in silent.items():
        for site_id, since in sites.items():
            lost.setdefault(site_id, []).append(f"{quantity} since {since:%Y-%m-%d %H:%M} UTC")
    messages = {
        site_id: f"{site_id}: no sound reading of {', '.join(own)}" for site_id, own in lost.items()
    }
    newest = power[power["is_daylight"].astype(bool)].groupby("site_id")["quality_flag"].last()
    for site_id in silent["power"].keys() & set(newest.index[newest == ESTIMATED]):
        messages[site_id] += (
            ". Its power is only estimated, as when an inverter is silent. If one is gone for "
            "good, add that day to the site's `capacity_changes`"
        )
    messages |= stale_sites(project)
    # A source that has stopped silences every site, which must not bury the rarer problems.
    return _faulty(project) | {f"site:{site_id}": text for site_id, text in messages.items()}


def _faulty(project: Project) -> Problems:
    """The irradiance sensors that were left out in the last week of the project's readings."""
    files = (file for ledger in ledgers(project).values() for file in ledger.own_files)
    ends = [span[1] for file in files if (span := file.spans.get("weather_observed"))]
    if not ends:
        return {}
    since = pd.to_datetime(max(ends), utc=True) - _NAMED_FOR
    sites = [site for site in project.sites if not site.is_retired_at(clock.now())]
    found = raw_rows(project, [site.id for site in sites], since - 2 * DAY, ["weather_observed"])
    if (rows := found.get("weather_observed")) is None:
        return {}
    rows = possible(rows).assign(priority=rows["source_id"])
    problems = {}
    for name, is_left_out in is_faulty(sites, rows).items():
        left_out = rows[is_left_out & (rows["valid_at"] >= since)]
        for site_id, last in left_out.groupby("site_id")["valid_at"].max().items():
            problems[f"sensor:{site_id}:{name}"] = (
                f"{site_id}: its {name} sensor has shown light in the dark, or has stuck. It was "
                f"last left out at {last:%Y-%m-%d %H:%M} UTC"
            )
    return problems


def _recent(project: Project, table: str, columns: list[str]) -> pd.DataFrame:
    since = clock.now() - MISSED_FOR
    where = (pc.field("valid_at") >= since) & (pc.field("step_minutes") == 60)
    where &= pc.field("replaced_at").is_null()
    paths = monthly_files(project, table, since=since)
    names = [*_TIMES, *columns]
    return read_files(paths, where, names) if paths else empty_table(table)[names]


def _silent(
    project: Project, rows: pd.DataFrame, is_sound: pd.Series, due: pd.Series
) -> dict[str, pd.Timestamp]:
    """The sites whose last sound reading is a day older than the one `due`, and its time."""
    newest = rows["valid_at"].where(is_sound).groupby(rows["site_id"]).max()
    silent = {}
    for site in project.sites:
        since = newest.get(site.id, pd.NaT)
        if pd.notna(since) and due[site.id] - since > DAY and not site.is_retired_at(clock.now()):
            sun = sun_over(site, pd.date_range(since, due[site.id], freq="h")[1:])
            if sun["is_daylight"].sum() >= _FEWEST_DAYLIGHT_HOURS:
                silent[site.id] = since
    return silent


def _due(rows: pd.DataFrame) -> pd.Series:
    """Each site's newest interval, or a later one that others have and its usual delay allows.

    When all of them stop, it is their source that is late.
    """
    if rows.empty:
        return pd.Series()
    delay = (
        (rows["available_at"] - rows["valid_at"]).groupby(rows["site_id"]).quantile(_USUAL_SHARE)
    )
    own = rows["valid_at"].groupby(rows["site_id"]).max()
    return (clock.now() - delay).fillna(own).clip(lower=own, upper=own.max())
