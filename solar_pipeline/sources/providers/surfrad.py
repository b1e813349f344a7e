"""Daily files of NOAA's SURFRAD network, on disk."""

from collections.abc import Iterator

import pandas as pd
from pvlib.iotools.surfrad import SURFRAD_COLUMNS, VARIABLE_MAP

from solar_pipeline.config.project import Project
from solar_pipeline.config.provider_sources import StationFilesSource
from solar_pipeline.config.source import Role
from solar_pipeline.errors import UserError
from solar_pipeline.sources.base import RawFile, Window
from solar_pipeline.sources.files.local import local_files
from solar_pipeline.sources.files.tables import Form, read_table, read_text
from solar_pipeline.sources.providers.places import match_points
from solar_pipeline.sources.providers.stations import PVLIB_NAMES, station_rows

_HEADER = tuple(VARIABLE_MAP.get(name, name) for name in SURFRAD_COLUMNS)
_STAMP = ["year", "month", "day", "hour", "minute"]
_FLAGGED_BAD = 1


def fetch(
    source: StationFilesSource, project: Project, window: Window
) -> Iterator[RawFile | UserError]:
    """Every file of the source."""
    return local_files(source, project)


def parse(source: StationFilesSource, project: Project, raw: RawFile) -> dict[Role, pd.DataFrame]:
    """A day's rows, without the values that NOAA flags as bad. A UTC stamp ends its interval."""
    lines = read_text(raw.path).splitlines()
    try:
        place = next(n for n, line in enumerate(lines[:20]) if "version" in line.lower())
        latitude, west = map(float, lines[place].split()[:2])
    except (StopIteration, ValueError):
        raise UserError(
            f"{raw.path}: no title line gives a station's place and version, so this is not a "
            'SURFRAD file. Correct `path`, or read it with kind = "file"'
        ) from None
    # Every station lies west of Greenwich; the files do not agree on the sign.
    site_ids = match_points(project, raw, [(latitude, -abs(west))])
    form = Form(delimiter=" ", header=_HEADER, skip_lines=place + 1, long_rows=True)
    flags = {name: f"{name}_flag" for name in PVLIB_NAMES}
    table = read_table(raw.path, [*_STAMP, *flags, *flags.values()], form=form)
    values = pd.DataFrame(
        {
            PVLIB_NAMES[name]: table.numbers(name).mask(table.numbers(flag) == _FLAGGED_BAD)
            for name, flag in flags.items()
        }
    )
    stamps = table.times(_STAMP, "UTC")
    frames = [
        rows
        for site_id in site_ids
        for rows in station_rows(site_id, stamps, values, ends=True, delay=source.delay).values()
    ]
    return {"weather_observed": pd.concat(frames, ignore_index=True)} if frames else {}
