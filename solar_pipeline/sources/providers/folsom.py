"""The 1-minute measurements at Folsom, California (Pedro, Larson and Coimbra, 2019)."""

from collections.abc import Iterator
from datetime import timedelta

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.config.provider_sources import FolsomSource
from solar_pipeline.config.source import Role
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.sources.base import RawFile, Window
from solar_pipeline.sources.files.local import local_files
from solar_pipeline.sources.files.tables import read_table
from solar_pipeline.sources.providers.download import Download, fetch_file
from solar_pipeline.sources.providers.http_client import Client
from solar_pipeline.sources.providers.periods import periods_in
from solar_pipeline.sources.providers.places import station_id
from solar_pipeline.sources.providers.stations import station_rows

_HOST = "https://zenodo.org"
_TIME = "timeStamp"
_MD5 = {
    "irradiance": "f7deba7ccd089dbd3f52a46405a7dfc2",
    "weather": "b04e0dc7edf3513a769ea2c8c59beb27",
}
# The first of each is required. Precipitation is left out: nothing says what unit it is in.
_COLUMNS = {
    "irradiance": {"ghi": "ghi_wm2", "dni": "dni_wm2", "dhi": "dhi_wm2"},
    "weather": {
        "air_temp": "temp_air_c",
        "relhum": "relative_humidity_pct",
        "press": "pressure_hpa",
        "windsp": "wind_speed_ms",
        "winddir": "wind_direction_deg",
    },
}
# The units are undocumented. A median outside these bounds means another unit than we assume.
_PLAUSIBLE_MEDIAN = {"air_temp": (-5, 40), "relhum": (2, 100), "press": (900, 1100)}


def fetch(source: FolsomSource, project: Project, window: Window) -> Iterator[RawFile | UserError]:
    """The file on disk, or the whole published table, which never changes."""
    if source.path is not None:
        yield from local_files(source, project)
        return
    site_id = station_id(source, project, source.site)
    if len(periods_in(source, window, "M")):
        name = f"Folsom_{source.dataset}.csv"
        wanted = Download(
            f"{(source.base_url or _HOST).rstrip('/')}/records/2826939/files/{name}",
            project.data_dir / "raw" / "folsom" / name,
            params={"download": "1"},
            md5=source.md5 or _MD5[source.dataset],
        )
        yield from list(fetch_file(Client("Zenodo"), wanted, name, site_id)) or [
            ProviderError(f"{wanted.url}: no such file. Download it by hand, and set `path` to it")
        ]


def parse(source: FolsomSource, project: Project, raw: RawFile) -> dict[Role, pd.DataFrame]:
    """The table's rows. Its stamps are UTC and are taken to start their minute."""
    site_id = station_id(source, project, raw.site_id)
    columns = _COLUMNS[source.dataset]
    required, *optional = columns
    table = read_table(raw.path, [_TIME, required], optional)
    values = pd.DataFrame({name: table.numbers(name) for name in columns if name in table})
    for name, (low, high) in _PLAUSIBLE_MEDIAN.items():
        if name in values and ((median := values[name].median()) < low or median > high):
            raise UserError(
                f"{raw.path}: the median of {name} is {median:g}, which does not fit the unit of "
                f'{columns[name]}. Read this file with kind = "file" and give its `units`'
            )
    stamps = table.times(_TIME, "UTC")
    return station_rows(
        site_id, stamps, values.rename(columns=columns), ends=False, delay=timedelta(0)
    )
