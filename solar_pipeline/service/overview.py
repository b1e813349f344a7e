"""What was read of each site's power and irradiance, to hold against what a user knows."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from solar_pipeline.cleaning.plausibility.hours import middles, with_sun
from solar_pipeline.cleaning.weather_limits import possible
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role
from solar_pipeline.schema.columns import IRRADIANCE_COLUMNS
from solar_pipeline.solar.grid import to_local

_SHOWN = ("power_mw", *IRRADIANCE_COLUMNS)
_PLACES = 48  # in a typical day


@dataclass(frozen=True)
class Overview:
    """`total` is in MWh or Wh/m2. `typical` and `sun` are by local half-hour."""

    site_id: str
    role: Role
    column: str
    days: int
    step_s: int
    total: float
    peak: float
    typical: list[float]
    sun: list[float]


def overviews(project: Project, rows: dict[Role, pd.DataFrame]) -> Iterator[Overview]:
    """One for each site and measured role, from the lake's raw rows."""
    for role in ("generation", "weather_observed"):
        if role not in rows:
            continue
        for site_id, own in rows[role].groupby("site_id"):
            own = possible(own.drop_duplicates("valid_at"))
            column = next((name for name in _SHOWN if name in own and own[name].count()), None)
            if column:
                yield _overview(project, str(site_id), role, column, own.dropna(subset=column))


def _overview(
    project: Project, site_id: str, role: Role, column: str, rows: pd.DataFrame
) -> Overview:
    site, hours = project.site(site_id), rows["step_s"] / 3600
    local = to_local(rows["valid_at"], site.timezone)
    place = (local.hour * 60 + local.minute) * _PLACES // 1440
    middle = pd.Series(middles(rows["valid_at"], rows["step_s"]), rows.index)
    height = with_sun(middle.to_frame("middle"), site.latitude, site.longitude)["height"]
    day = pd.DataFrame({"value": rows[column], "sun": height}).groupby(place.to_numpy()).mean()
    step_s = int(rows["step_s"].median())
    day = day.reindex(range(_PLACES))
    if (further := step_s * _PLACES // 86400 - 1) > 0:  # a long interval fills several places
        day = day.ffill(limit=further)
    typical, sun = (day[name].fillna(0).tolist() for name in ("value", "sun"))
    total, days = float((rows[column] * hours).sum()), local.normalize().nunique()
    return Overview(site_id, role, column, days, step_s, total, rows[column].max(), typical, sun)
