"""Archive files of the University of Oregon's Solar Radiation Monitoring Laboratory, on disk."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from pvlib.iotools.srml import VARIABLE_MAP

from solar_pipeline.config.project import Project
from solar_pipeline.config.provider_sources import StationFilesSource
from solar_pipeline.config.source import Role
from solar_pipeline.config.units import units_of
from solar_pipeline.errors import UserError
from solar_pipeline.sources.base import KEY_COLUMNS, RawFile, Window
from solar_pipeline.sources.files.local import local_files
from solar_pipeline.sources.files.tables import Form, read_table, read_text
from solar_pipeline.sources.providers.places import station_id
from solar_pipeline.sources.providers.stations import PVLIB_NAMES, station_rows

_PACIFIC_H, _MOUNTAIN_H = 8, 7  # behind UTC: the network's stations keep standard time
_FLAGGED_BAD = 99
# The station's number, the year, then each element's number and a 0 above its flags.
_HEADER = re.compile(r"\s*\d{5}([\t,; ])\s*\d{4}(?:\1\s*\d{4}\1\s*0)+[\s,;]*")


def fetch(
    source: StationFilesSource, project: Project, window: Window
) -> Iterator[RawFile | UserError]:
    """Every file of the source."""
    return local_files(source, project)


def parse(source: StationFilesSource, project: Project, raw: RawFile) -> dict[Role, pd.DataFrame]:
    """Each quantity from its first instrument. A stamp, from 1 to 2400, ends its interval."""
    site_id = station_id(source, project, raw.site_id)
    year, elements, form = read_layout(raw.path)
    columns: dict[str, str] = {str(key): element for key, element in source.columns.items()}
    for element in elements:
        if ours := PVLIB_NAMES.get(VARIABLE_MAP.get(element[:3], "")):
            columns.setdefault(ours, element)
    if not columns:
        raise UserError(
            f"{raw.path}: none of its elements ({', '.join(elements)}) is irradiance or weather. "
            "Use one of the station's archive files with element 100x"
        )
    flags = [f"flag {element}" for element in columns.values()]
    table = read_table(raw.path, ["day", "time", *columns.values(), *flags], form=form)
    values = pd.DataFrame(
        {
            ours: table.numbers(element).mask(table.numbers(flag) == _FLAGGED_BAD)
            for (ours, element), flag in zip(columns.items(), flags, strict=True)
        }
    )
    hours, minutes = divmod(table.numbers("time"), 100)
    winter = pd.Timestamp("2024-01-15", tz=project.site(site_id).timezone).utcoffset()
    behind = _MOUNTAIN_H if winter == pd.Timedelta(hours=-_MOUNTAIN_H) else _PACIFIC_H
    hours += (table.numbers("day") - 1) * 24 + behind
    stamps = pd.Timestamp(year, 1, 1, tz="UTC") + pd.to_timedelta(hours * 60 + minutes, unit="min")
    tables = station_rows(site_id, stamps, values, ends=True, delay=source.delay)
    if source.columns and tables:
        rows = tables.pop("weather_observed")
        power = (
            rows.pop("power_mw") * units_of("power_mw")[source.units.get("power_mw", "W")].factor
        )
        tables["generation"] = rows[list(KEY_COLUMNS["generation"])].assign(power_mw=power)
        tables |= {"weather_observed": rows} if len(columns) > 1 else {}
    return tables


def read_layout(path: Path) -> tuple[int, list[str], Form]:
    """The file's year, its elements' numbers, and how to read it."""
    for number, line in enumerate(read_text(path).replace('"', "").splitlines()[:20]):
        if match := _HEADER.fullmatch(line):
            _, year, *rest = re.findall(r"\d+", line)
            elements = rest[::2]
            names = ("day", "time", *(name for e in elements for name in (e, f"flag {e}")))
            return (
                int(year),
                elements,
                Form(delimiter=match[1], header=names, skip_lines=number + 1),
            )
    raise UserError(
        f"{path}: no line gives a station, a year and element numbers, so this is not an SRML "
        'archive file. Correct `path`, or read it with kind = "file"'
    )
