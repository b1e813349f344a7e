"""Meters and weather sensors that have stopped giving sound readings."""

import pandas as pd
import pyarrow.compute as pc

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.features.as_of import MISSED_FOR
from solar_pipeline.lake.monthly import monthly_files
from solar_pipeline.lake.partitions import read_files
from solar_pipeline.monitoring.journal import Problems
from solar_pipeline.schema.columns import WEATHER_COLUMNS
from solar_pipeline.schema.flags import OK
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.service.checking import stale_sites
from solar_pipeline.solar.grid import DAY
from solar_pipeline.solar.position import sun_over

_TIMES = ["site_id", "valid_at", "available_at"]
_USUAL_SHARE = 0.9  # of a sensor's readings come within its usual delay
_FEWEST_DAYLIGHT_HOURS = 4  # a polar night is no fault


def sensor_problems(project: Project) -> Problems:
    """One problem per site, which names what it has lost."""
    lost: dict[str, list[str]] = {}
    power = _recent(project, "clean_generation", ["quality_flag", "is_daylight"])
    is_sound = (power["quality_flag"] == OK) & power["is_daylight"]
    weather = _recent(project, "clean_weather_observed", list(WEATHER_COLUMNS))
    given = {name: weather.loc[weather[name].notna(), _TIMES] for name in WEATHER_COLUMNS}
    readings = {"power": (power, is_sound)} | {name: (own, True) for name, own in given.items()}
    for quantity, (rows, counts) in readings.items():
        for site_id, since in _silent(project, rows, counts).items():
            lost.setdefault(site_id, []).append(f"{quantity} since {since:%Y-%m-%d %H:%M} UTC")
    messages = {
        site_id: f"{site_id}: no sound reading of {', '.join(own)}" for site_id, own in lost.items()
    }
    return {f"site:{site_id}": text for site_id, text in (messages | stale_sites(project)).items()}


def _recent(project: Project, table: str, columns: list[str]) -> pd.DataFrame:
    since = clock.now() - MISSED_FOR
    where = (pc.field("valid_at") >= since) & (pc.field("step_minutes") == 60)
    paths = monthly_files(project, table, since=since)
    wanted = [*_TIMES, *columns]
    return read_files(paths, where, wanted) if paths else empty_table(table)[wanted]


def _silent(
    project: Project, rows: pd.DataFrame, is_sound: pd.Series | bool
) -> dict[str, pd.Timestamp]:
    """The sites whose last sound reading is a day older than their delay explains, and its time."""
    if rows.empty:
        return {}
    now, sites = clock.now(), rows["site_id"]
    rows = rows.assign(is_sound=is_sound)
    delay = (rows["available_at"] - rows["valid_at"]).groupby(sites).quantile(_USUAL_SHARE)
    newest = rows["valid_at"].where(rows["is_sound"]).groupby(sites).max()
    newest = newest.fillna(rows["valid_at"].groupby(sites).min())
    silent = {}
    for site in project.sites:
        if site.id in newest and not site.is_retired_at(now):
            since, due = newest[site.id], now - delay[site.id]
            if due - since > DAY:
                sun = sun_over(site, pd.date_range(since, due, freq="h")[1:])
                if sun["is_daylight"].sum() >= _FEWEST_DAYLIGHT_HOURS:
                    silent[site.id] = since
    return silent
