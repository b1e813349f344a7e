"""Simulated weather grids in each format, and a project that reads them."""

import itertools
import os

import numpy as np
import pandas as pd
import pytest
import tomlkit

from solar_pipeline.config.project import load_project
from solar_pipeline.lake.partitions import read_partitions
from tests.stages import ingest

xr = pytest.importorskip("xarray")
eccodes = pytest.importorskip("eccodes")

HOUR = pd.Timedelta(hours=1)
RUN = pd.Timestamp("2024-06-01", tz="UTC")
LATITUDES, LONGITUDES = np.arange(60.0, 39, -2), np.arange(0.0, 360, 4)
WEST = {"id": "west", "latitude": 50.3, "longitude": -1.2, "timezone": "UTC", "capacity_mw": 1}
EAST = {"id": "east", "latitude": 43.6, "longitude": 179.1, "timezone": "UTC", "capacity_mw": 1}
CELLS = {"west": (50, 0), "east": (44, 180)}
SOURCE = {
    "kind": "grid",
    "role": "weather_forecast",
    "path": "nwp/*",
    "delay": "7h",
    "columns": {"ghi_wm2": "ssrd", "temp_air_c": "t2m"},
}


def ghi(hour, latitude, longitude, member=0):
    """The mean of the hour that ends at this step. It is another in each cell."""
    return 300 + 200 * np.sin(hour / 3) + latitude + longitude / 10 + 10 * member


def mean_ghi(site, first, last, member=0):
    return np.mean([ghi(hour, *CELLS[site], member) for hour in range(first + 1, last + 1)])


def joules(first, last, member=0):
    cells = LATITUDES[:, None], LONGITUDES
    zeros = np.zeros((len(LATITUDES), len(LONGITUDES)))
    return 3600 * sum((ghi(hour, *cells, member) for hour in range(first + 1, last + 1)), zeros)


def message(values, run=RUN, sample="regular_ll_sfc_grib2", **keys):
    handle = eccodes.codes_grib_new_from_samples(sample)
    grid = {
        **{"Ni": len(LONGITUDES), "Nj": len(LATITUDES)},
        **{"iDirectionIncrementInDegrees": 4, "jDirectionIncrementInDegrees": 2},
        **{"latitudeOfFirstGridPointInDegrees": 60, "latitudeOfLastGridPointInDegrees": 40},
        **{"longitudeOfFirstGridPointInDegrees": 0, "longitudeOfLastGridPointInDegrees": 356},
        **{"dataDate": int(f"{run:%Y%m%d}"), "dataTime": 100 * run.hour, "bitsPerValue": 24},
    }
    for key, value in (grid | keys).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.broadcast_to(values, joules(0, 0).shape).ravel())
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def ecmwf(steps, run=RUN, member=None):
    """GRIB of totals since the run began, and a temperature in C that equals the step."""
    number = {} if member is None else {"productDefinitionTemplateNumber": 1, "number": member}
    content = b""
    for step in steps:
        total = {"paramId": 169, "stepType": "accum", "stepRange": f"0-{step}"}
        content += message(joules(0, step, member or 0), run, **number, **total)
        content += message(273.15 + step, run, **number, paramId=167, step=step)
    return content


def dataset(steps, runs=(RUN,)):
    """The same, as cfgrib lays it out."""
    dims = ("time", "step", "latitude", "longitude")
    totals = np.array([[joules(0, step) for step in steps]] * len(runs))
    kelvin = np.zeros_like(totals) + 273.15 + np.array(steps)[:, None, None]
    return xr.Dataset(
        {"ssrd": (dims, totals, {"units": "J m**-2"}), "t2m": (dims, kelvin, {"units": "K"})},
        {
            "time": pd.DatetimeIndex(runs).tz_localize(None),
            "step": pd.to_timedelta(list(steps), "h"),
            "latitude": LATITUDES,
            "longitude": LONGITUDES,
        },
    )


class Grids:
    """A folder of grids under a clock that the test sets."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.now = folder, RUN + 1000 * 24 * HOUR
        self._order = itertools.count(10**9)
        monkeypatch.setattr("solar_pipeline.clock.now", lambda: self.now)
        (folder / "nwp").mkdir()
        self.configure()

    def configure(self, places=(WEST, EAST), **keys):
        table = {"name": "test", "sites": list(places), "compute": {"workers": 1}}
        (self.folder / "solar.toml").write_text(tomlkit.dumps(table | {"sources": [SOURCE | keys]}))
        self.project = load_project(self.folder / "solar.toml")

    def write(self, name, content, **options):
        path = self.folder / "nwp" / name
        if isinstance(content, bytes):
            path.write_bytes(content)
        elif name.endswith(".zarr"):
            content.to_zarr(path, consolidated=False, **options)
            return path
        else:
            content.to_netcdf(path, **options)
        os.utime(path, (next(self._order),) * 2)
        return path

    def errors(self):
        return "\n".join(map(str, ingest(self.project).errors))

    def ingest(self, at=None):
        """`at` is in hours after RUN."""
        self.now = self.now if at is None else RUN + at * HOUR
        assert not (errors := self.errors()), errors

    def rows(self, site="west", run=RUN):
        """Those that stand, by the hours after `run` at which they begin and end."""
        source = self.project.sources[0]
        rows = read_partitions(self.project, f"raw_{source.role}")
        rows = rows[(rows["site_id"] == site) & rows["replaced_at"].isna()]
        rows = rows[rows["issued_at"] == run] if source.is_forecast else rows
        first = (rows["valid_at"] - run) / HOUR
        return rows.set_axis(pd.MultiIndex.from_arrays([first, first + rows["step_s"] / 3600]))

    def assert_ghi(self, steps, site="west", run=RUN, member=0):
        wanted = {span: mean_ghi(site, *span, member) for span in itertools.pairwise(steps)}
        assert self.rows(site, run)["ghi_wm2"].to_dict() == pytest.approx(wanted, abs=0.01)
