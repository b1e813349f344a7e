"""NASA POWER's hourly history: satellite irradiance and reanalysis weather."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.provider_sources import NasaPowerSource
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import Role
from solar_pipeline.errors import UserError
from solar_pipeline.solar.grid import HOUR
from solar_pipeline.sources.base import RawFile, Window
from solar_pipeline.sources.files.local import local_files
from solar_pipeline.sources.files.tables import read_table, read_text
from solar_pipeline.sources.providers.download import Download, fetch_file, one_outage
from solar_pipeline.sources.providers.http_client import BadReply, Client
from solar_pipeline.sources.providers.periods import day_span, periods_in
from solar_pipeline.sources.providers.places import match_points, served_sites

_HOST = "https://power.larc.nasa.gov"
_GHI = "ALLSKY_SFC_SW_DWN"
_FILL = -999
_IRRADIANCE = {"Wh/m^2": 1.0, "W/m^2": 1.0, "MJ/hr": 1e6 / 3600, "MJ/m^2/hr": 1e6 / 3600}
# Each parameter's canonical column, and the factor for each unit that it comes in.
_PARAMETERS = {
    _GHI: ("ghi_wm2", _IRRADIANCE),
    "ALLSKY_SFC_SW_DNI": ("dni_wm2", _IRRADIANCE),
    "ALLSKY_SFC_SW_DIFF": ("dhi_wm2", _IRRADIANCE),
    "CLOUD_AMT": ("cloud_cover_pct", {"%": 1.0}),
    "T2M": ("temp_air_c", {"C": 1.0}),
    "RH2M": ("relative_humidity_pct", {"%": 1.0}),
    "PS": ("pressure_hpa", {"kPa": 10.0}),
    "WS10M": ("wind_speed_ms", {"m/s": 1.0}),
    "WD10M": ("wind_direction_deg", {"Degrees": 1.0}),
    "PRECTOTCORR": ("precipitation_mmh", {"mm/hour": 1.0, "mm/day": 1 / 24}),
}
_AT_TWO_METRES = {"WS2M": _PARAMETERS["WS10M"], "WD2M": _PARAMETERS["WD10M"]}
_KNOWN = _PARAMETERS | _AT_TWO_METRES
_FIRST_YEAR = 2001
_ASK_AGAIN_AFTER = pd.Timedelta(hours=20)
_NEVER_COMING_AFTER = pd.Timedelta(days=365)


@dataclass(frozen=True)
class _Reply:
    """A reply's values by parameter, on stamps that are still in its `time_standard`."""

    values: pd.DataFrame
    units: dict[str, str]
    latitude: float
    longitude: float
    time_standard: str


def fetch(
    source: NasaPowerSource, project: Project, window: Window
) -> Iterator[RawFile | UserError]:
    """Saved replies on disk, or a year at a time for each site."""
    if source.path is not None:
        return local_files(source, project)
    client = Client("NASA POWER")
    return one_outage(
        result
        for year in periods_in(source, window, "Y")[::-1]
        if year.year >= _FIRST_YEAR
        for site in served_sites(source, project)
        for result in fetch_file(client, _year(source, project, site, year), str(year), site.id)
    )


def parse(source: NasaPowerSource, project: Project, raw: RawFile) -> dict[Role, pd.DataFrame]:
    """A JSON or CSV reply's published hours, for the sites at its point."""
    try:
        reply = _read(raw.path)
    except (KeyError, TypeError, ValueError) as error:
        raise UserError(
            f"{raw.path}: not an hourly NASA POWER reply ({error}). Download it again from the "
            "hourly API, as JSON or as CSV with its header"
        ) from None
    rows = pd.DataFrame(index=reply.values.index)
    for name, (column, factors) in _KNOWN.items():
        if name in reply.values and column not in rows:
            if (unit := reply.units.get(name)) not in factors:
                raise UserError(
                    f"{raw.path}: {name} has the unknown unit {unit!r}. Download it again with "
                    "community=RE and metric units"
                )
            rows[column] = reply.values[name].where(reply.values[name] != _FILL) * factors[unit]
    if reply.time_standard == "LST":
        rows.index -= round(reply.longitude / 15) * HOUR
    rows = rows.dropna(how="all").rename_axis("valid_at").reset_index()
    rows = rows.assign(step_s=3600, available_at=rows["valid_at"] + HOUR + source.delay)
    site_ids = match_points(project, raw, [(reply.latitude, reply.longitude)])
    frames = [rows.assign(site_id=site_id) for site_id in site_ids]
    return {"weather_observed": pd.concat(frames, ignore_index=True)}


def _year(source: NasaPowerSource, project: Project, site: Site, year: pd.Period) -> Download:
    now = clock.now()
    first, last = day_span(source, year)
    place = {"latitude": f"{site.latitude:.4f}", "longitude": f"{site.longitude:.4f}"}
    target = project.data_dir / "raw" / "nasa_power" / "_".join(place.values()) / f"{year}.json"
    cached = _cached_values(target)
    ended_at = last.tz_localize("UTC")
    if cached and _FILL not in cached[_GHI].values():
        fresh_since = ended_at
    else:
        fresh_since = min(now - _ASK_AGAIN_AFTER, ended_at + _NEVER_COMING_AFTER)
    return Download(
        f"{(source.base_url or _HOST).rstrip('/')}/api/temporal/hourly/point",
        target,
        params={
            "parameters": ",".join(_PARAMETERS),
            "community": "RE",
            **place,
            "start": f"{first:%Y%m%d}",
            "end": f"{min(ended_at, now):%Y%m%d}",
            "format": "JSON",
            "time-standard": "UTC",
        },
        fresh_since=fresh_since,
        accept=partial(_has_news, cached),
    )


def _cached_values(path: Path) -> dict[str, Any] | None:
    try:
        values = json.loads(path.read_bytes())["properties"]["parameter"]
    except (FileNotFoundError, KeyError, TypeError, ValueError):
        return None
    return dict(values) if _GHI in values else None


def _has_news(cached: dict[str, Any] | None, fetched: Path) -> bool:
    """Replies differ in their timing fields even when their values do not."""
    if (values := _cached_values(fetched)) is None:
        raise BadReply("the reply is not JSON with hourly irradiance")
    return values != cached


def _read(path: Path) -> _Reply:
    text = read_text(path).lstrip()
    reply = _from_json(json.loads(text)) if text.startswith("{") else _from_csv(path, text)
    if reply.time_standard not in ("UTC", "LST"):
        raise ValueError(f"its time standard is {reply.time_standard!r}")
    if not _KNOWN.keys() & set(reply.values):
        raise ValueError(f"it has none of {', '.join(_KNOWN)}")
    return reply


def _from_json(body: dict[str, Any]) -> _Reply:
    values = pd.DataFrame(body["properties"]["parameter"], dtype=float).sort_index()
    if (values.index.str.len() != len("YYYYMMDDHH")).any():
        raise ValueError("its stamps have no hour")
    values.index = pd.to_datetime(values.index, format="%Y%m%d%H", utc=True)
    longitude, latitude, *_ = map(float, body["geometry"]["coordinates"])
    units = {name: about["units"] for name, about in body["parameters"].items()}
    return _Reply(values, units, latitude, longitude, body["header"]["time_standard"].upper())


def _from_csv(path: Path, text: str) -> _Reply:
    title = text.partition("-END HEADER-")[0][:20_000]
    standard = re.search(r"through \S+ in (\w+)", title)
    point = re.search(r"Latitude\s+(-?\d+\.?\d*)\s+Longitude\s+(-?\d+\.?\d*)", title, re.I)
    if standard is None or point is None:
        raise ValueError("no header gives its place and time standard")
    units = dict(re.findall(r'^[\s"]*([A-Z0-9_]+)\s.*\((.+?)\)[\s",;]*$', title, re.M))
    stamp = ["YEAR", "MO", "DY", "HR"]
    table = read_table(path, stamp, list(_KNOWN))
    values = pd.DataFrame({name: table.numbers(name) for name in _KNOWN if name in table})
    values.index = pd.DatetimeIndex(table.times(stamp, "UTC"))
    values = values[values.index.notna()]
    return _Reply(values, units, float(point[1]), float(point[2]), standard[1].upper())
