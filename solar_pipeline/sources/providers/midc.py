"""Stations of the Measurement and Instrumentation Data Center (MIDC)."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from pvlib.iotools.midc import MIDC_VARIABLE_MAP

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.provider_sources import MidcSource
from solar_pipeline.config.source import Role
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.schema.columns import WEATHER_COLUMNS
from solar_pipeline.sources.base import RawFile, Window
from solar_pipeline.sources.files.local import local_files
from solar_pipeline.sources.files.tables import Form, column_names, read_table
from solar_pipeline.sources.files.tables.header import fold
from solar_pipeline.sources.providers.download import Download, download, fetch_file, one_outage
from solar_pipeline.sources.providers.http_client import Client, Refused
from solar_pipeline.sources.providers.periods import day_span, periods_in
from solar_pipeline.sources.providers.places import station_id
from solar_pipeline.sources.providers.stations import PVLIB_NAMES, station_rows

logger = logging.getLogger(__name__)
_HOST = "https://midcdmz.nlr.gov"
_FORM = Form(long_rows=True, date_order="mdy")
_DATE = "DATE (MM/DD/YYYY)"
_HOURS_BEHIND_UTC = {"UTC": 0, "AST": 4, "EST": 5, "CST": 6, "MST": 7, "PST": 8, "HST": 10}
_SETTLES_AFTER = pd.Timedelta(days=3)
# For stations and instruments that pvlib has no map of. The unit is part of each pattern.
_PATTERNS = {
    "ghi_wm2": r"Global (Horiz|PSP|CMP?\d).*\[W/m\^2\]",
    "dni_wm2": r"Direct (Normal|CHP|NIP).*\[W/m\^2\]",
    "dhi_wm2": r"Diffuse .*\[W/m\^2\]",
    "temp_air_c": r"(Air Temp|.*Dry Bulb Temp|Temperature @ 2m).*\[deg C\]",
    "relative_humidity_pct": r"Rel(ative)? Humidity.*\[%\]",
    "pressure_hpa": r"Station Pressure.*\[mBar\]",
    "wind_speed_ms": r"Avg Wind Speed.*\[m/s\]",
    "wind_direction_deg": r"Avg Wind Direction.*\[deg from N\]",
}


def fetch(source: MidcSource, project: Project, window: Window) -> Iterator[RawFile | UserError]:
    """Files on disk, or the station's months and days in the window."""
    for key in source.columns:
        if key not in WEATHER_COLUMNS and not re.fullmatch(r"extra_[a-z0-9_]+", key):
            raise UserError(
                f"{project.file}: columns.{key} is not a weather quantity. Use "
                f"{', '.join(WEATHER_COLUMNS)} or extra_NAME"
            )
    if source.path is not None:
        return local_files(source, project)
    return one_outage(_download(source, project, window))


def parse(source: MidcSource, project: Project, raw: RawFile) -> dict[Role, pd.DataFrame]:
    """Rows of the API's raw format or the web export. A stamp ends its interval."""
    site_id = station_id(source, project, raw.site_id)
    names = column_names(raw.path, _FORM)
    zone = next((name for name in map(str.upper, names) if name in _HOURS_BEHIND_UTC), None)
    if zone is None:
        raise UserError(
            f"{raw.path}: no column is named for a time zone ({', '.join(_HOURS_BEHIND_UTC)}), so "
            'this is not an MIDC file. Correct `path`, or read it with kind = "file"'
        )
    stamp = [_DATE, zone] if fold(_DATE) in map(fold, names) else ["Year", "DOY", zone]
    columns = _choose_columns(source.station, names) | source.columns
    table = read_table(raw.path, stamp, list(columns.values()), form=_FORM)
    values = pd.DataFrame({ours: table.numbers(c) for ours, c in columns.items() if c in table})
    if "ghi_wm2" not in values:
        raise UserError(
            f"{raw.path}: it has no column known to be GHI. Name one with "
            f'columns = {{ ghi_wm2 = "..." }}; the columns are: {", ".join(names[:40])}'
        )
    # Instruments come and go, so one file's lack of a side input is no error.
    if absent := [column for column in source.columns.values() if column not in table]:
        logger.warning("%s has no column %s, which `columns` names", raw.path, ", ".join(absent))
    stamps = table.times(stamp, f"Etc/GMT+{_HOURS_BEHIND_UTC[zone]}")
    return station_rows(site_id, stamps, values, ends=True, delay=source.delay)


def _choose_columns(station: str | None, names: list[str]) -> dict[str, str]:
    """The station's own map goes first, then any other station's names, then the patterns."""
    chosen: dict[str, str] = {}
    by_key = {_key(name): name for name in names}
    for known in (MIDC_VARIABLE_MAP.get((station or "").upper(), {}), *MIDC_VARIABLE_MAP.values()):
        for name, quantity in known.items():
            if _key(name) in by_key:
                ours = "dni_wm2" if quantity.startswith("dni") else PVLIB_NAMES[quantity]
                chosen.setdefault(ours, by_key[_key(name)])
    for ours, pattern in _PATTERNS.items():
        for key, name in by_key.items():
            if re.fullmatch(_key(pattern), key) and not re.search("stdd?ev", key):
                chosen.setdefault(ours, name)
    return chosen


def _key(name: str) -> str:
    return fold(name).replace(" ", "")


def _download(
    source: MidcSource, project: Project, window: Window
) -> Iterator[RawFile | UserError]:
    """A month a request. It goes day by day while it is open, so that a live update is small, and
    when the request for all of it fails, as it does across a change of instruments."""
    site_id = station_id(source, project, source.site)
    client = Client("MIDC")
    folder = project.data_dir / "raw" / "midc" / str(source.station).upper()
    # The station's clock is its standard time, and midnight's stamp belongs to the day before.
    reach = Window(window.start - pd.Timedelta(hours=1), window.end + pd.Timedelta(minutes=1))
    zone = project.site(site_id).timezone
    days = periods_in(source, reach, "D", zone)
    for month in periods_in(source, reach, "M", zone)[::-1]:
        whole = _request(source, folder, month)
        is_closed = month.end_time.tz_localize("UTC") + _SETTLES_AFTER < clock.now()
        if whole.target.exists() or (is_closed and not any(folder.glob(f"{month}-*.csv"))):
            try:
                if download(client, whole):
                    yield RawFile(whole.target, whole.target.name, site_id)
                continue
            except ProviderError as error:
                if whole.target.exists() or client.is_down:
                    yield error
                    continue
        refusal = None
        for day in days[days.asfreq("M") == month][::-1]:
            wanted = _request(source, folder, day)
            for result in fetch_file(client, wanted, wanted.target.name, site_id):
                if isinstance(result, Refused):
                    refusal = result
                else:
                    yield result
        if refusal:
            yield refusal
            if not any(folder.glob("*.csv")):
                return  # every day refused: a wrong `station`, most likely


def _request(source: MidcSource, folder: Path, period: pd.Period) -> Download:
    first, last = day_span(source, period)
    return Download(
        f"{(source.base_url or _HOST).rstrip('/')}/apps/data_api.pl",
        folder / f"{period}.csv",
        params={"site": folder.name, "begin": f"{first:%Y%m%d}", "end": f"{last:%Y%m%d}"},
        fresh_since=last.tz_localize("UTC") + _SETTLES_AFTER,
        accept=_has_rows,
    )


def _has_rows(path: Path) -> bool:
    """MIDC reports both "no data" and failures as plain text with status 200."""
    with path.open(errors="replace") as file:
        head = file.read(20_000)
    if "DOY" in head.partition("\n")[0]:
        return bool(head.partition("\n")[2].strip())
    if re.search(r"no data", head, re.I):
        return False
    raise Refused(
        f"MIDC answered {' '.join(head.split())[:200]!r} instead of a table. "
        "Check this source's `station`, `start` and `end`"
    )
