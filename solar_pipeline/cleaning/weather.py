"""From each source's weather or forecast rows to a series per site. The sites share a zone."""

from collections.abc import Sequence

import pandas as pd

from solar_pipeline.cleaning.faulty_sensors import without_faulty
from solar_pipeline.cleaning.resampling import resample
from solar_pipeline.cleaning.weather_limits import possible
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.config.site import Site
from solar_pipeline.schema.columns import CLOUD_INDEX, CLOUD_INDEX_KNOWN_AT, value_columns
from solar_pipeline.solar.grid import DAY, HOUR, floor_to
from solar_pipeline.sources.base import ASSUMED_LEAD


def clean_observed(sites: Sequence[Site], rows: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """One row per site and interval, from dbt's `int_weather_observed_by_source`."""
    rows, by = without_faulty(sites, possible(rows)), ["site_id", "priority"]
    tables = [resample(sites, rows, step, _given(rows), by=by)] if len(rows) else []
    keys = ["site_id", "valid_at"]
    if CLOUD_INDEX not in _given(rows):
        merged = _merged(tables, rows, keys)
        return merged.assign(**{CLOUD_INDEX_KNOWN_AT: merged["available_at"].iloc[:0]})
    # A satellite must not wait for a mast that reports once a day, nor a prompt mast for it.
    ground = _merged([tables[0].drop(columns=CLOUD_INDEX)], rows.drop(columns=CLOUD_INDEX), keys)
    images = tables[0][[*keys, "priority", "available_at", CLOUD_INDEX]]
    images = _merged([images], images, keys).rename(columns={"available_at": CLOUD_INDEX_KNOWN_AT})
    both = ground.merge(images, how="outer", on=keys)
    return both.assign(available_at=both["available_at"].fillna(both[CLOUD_INDEX_KNOWN_AT]))


def clean_forecast(
    project: ProjectSettings, sites: Sequence[Site], rows: pd.DataFrame, step: pd.Timedelta
) -> pd.DataFrame:
    """One row per site, feed, run and interval, from dbt's forecasts of weather or of power."""
    rows, tables = possible(rows), []
    for priority, own in rows.groupby("priority"):
        is_assumed = project.sources[priority].assumes_availability & _has_assumed_issue(own)
        if is_assumed.any():
            tables.append(_assumed_run(project, sites, own[is_assumed], step))
        if not is_assumed.all():
            runs = ["site_id", "priority", "issued_at"]
            tables.append(
                resample(sites, own[~is_assumed], step, _given(own), by=runs, is_forecast=True)
            )
    feeds = pd.Series([project.feed_of(source) for source in project.sources])
    tables = [table.assign(feed=table["priority"].map(feeds)) for table in tables]
    return _merged(tables, rows.assign(feed=""), ["site_id", "valid_at", "issued_at", "feed"])


def clean_station(rows: pd.DataFrame) -> pd.DataFrame:
    """One row per site and measured interval, at the sources' own step."""
    rows = rows.drop(columns=CLOUD_INDEX, errors="ignore")
    return _merged([possible(rows)], rows, ["site_id", "valid_at", "step_s"])


def _given(rows: pd.DataFrame) -> list[str]:
    return [name for name in value_columns(rows.columns) if rows[name].notna().any()]


def _has_assumed_issue(rows: pd.DataFrame) -> pd.Series:
    """A saved Open-Meteo reply can hold true leads beside assumed ones."""
    lead = rows["valid_at"] - rows["issued_at"]
    return lead.between(ASSUMED_LEAD, ASSUMED_LEAD + HOUR, inclusive="left")


def _assumed_run(
    project: ProjectSettings, sites: Sequence[Site], rows: pd.DataFrame, step: pd.Timedelta
) -> pd.DataFrame:
    """A source without issue times is one long run, taken as out in time for every forecast.

    That gives way to what a watched source shows: a row that came later counts from then.
    """
    seen_at = rows["available_at"].where(rows["available_at"] > rows["issued_at"])
    whole = rows.assign(available_at=rows["available_at"].min(), seen_at=seen_at)
    cells = resample(
        sites,
        whole,
        step,
        _given(rows),
        by=["site_id", "priority"],
        others={"seen_at": "max"},
        is_forecast=True,
    )
    lead = ASSUMED_LEAD + (project.forecast_days - 1) * DAY
    issued_at = pd.Series(floor_to(cells["valid_at"], HOUR, sites[0].timezone) - lead, cells.index)
    return cells.assign(issued_at=issued_at, available_at=cells["seen_at"].fillna(issued_at))


def _merged(tables: Sequence[pd.DataFrame], like: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Each variable from the first source that has it. A row waits for the sources it uses."""
    variables = value_columns(like.columns)
    columns = [*keys, "available_at", *variables]
    if not any(map(len, tables)):
        return like.iloc[:0][columns]
    rows = pd.concat(tables).sort_values("priority", kind="stable", ignore_index=True)
    given, cell = _given(rows), rows.groupby(keys).ngroup()
    has_value = rows[given].notna()
    is_used = (has_value & (has_value.groupby(cell).cumsum() == 1)).any(axis=1)
    merged = (
        rows[is_used].groupby(keys).agg({"available_at": "max", **dict.fromkeys(given, "first")})
    )
    return merged.reset_index().reindex(columns=columns)
