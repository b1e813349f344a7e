"""Real model output, against xarray by hand."""

import numpy as np
import pandas as pd
import pytest

from tests.grids import WEST, xr

TUCSON = WEST | {"latitude": 32.2, "longitude": -110.3}
RUN = pd.Timestamp("2019-05-15", tz="UTC")


@pytest.fixture
def folder(shared):
    return shared / "data" / "grids"


def by_hand(path, site=TUCSON):
    """`dswrf` by the hour of the run."""
    with xr.open_dataset(path) as data:
        east = (data["longitude"] - site["longitude"] + 180) % 360 - 180
        north = data["latitude"] - site["latitude"]
        distance = np.hypot(north, east * np.cos(np.radians(site["latitude"])))
        values = data["dswrf"].isel(distance.argmin(...)).to_series().astype(float)
    return values.set_axis((values.index - values.index[0]) // pd.Timedelta(hours=1))


def own_mean(means, first, last):
    mark = (last - 1) // 6 * 6
    before = means[first] * (first - mark) if first > mark else 0
    return max((means[last] * (last - mark) - before) / (last - first), 0)


def test_a_gfs_mean_covers_the_hours_that_its_message_names(grids, folder):
    path = folder / "gfs_dswrf_20250129T06_step27.grib"
    grids.configure(places=[WEST], path=str(path), columns={"ghi_wm2": "sdswrf"})
    grids.ingest()
    with xr.open_dataset(path, indexpath="") as data:
        wanted = data["sdswrf"].sel(latitude=50.3, longitude=358.8, method="nearest").item()
    rows = grids.rows(run=pd.Timestamp("2025-01-29 06:00Z"))
    assert wanted > 0
    assert rows["ghi_wm2"].to_dict() == {(24, 27): wanted}


def test_one_ecmwf_total_in_two_areas_lacks_the_step_before(grids, folder):
    india = WEST | {"id": "india", "latitude": 20, "longitude": 78}
    path = folder / "ecmwf_ssrd_20241104T00_step60.grib"
    grids.configure(places=[WEST, india], path=str(path), columns={"ghi_wm2": "ssrd"})
    assert "at step 60 h is a total or mean since the run began" in grids.errors()
    assert "outside" not in grids.errors()


@pytest.mark.parametrize(
    ("name", "pattern"), [("gfs_0p25_*.nc", "gfs_0p25_*.nc"), ("gefs_{member}_*.nc", "gefs_*.nc")]
)
def test_gfs_as_netcdf_needs_its_period_stated(grids, folder, name, pattern):
    keys = {"path": str(folder / name), "columns": {"ghi_wm2": "dswrf", "temp_air_c": "t2m"}}
    grids.configure(places=[TUCSON], **keys)
    assert "period.ghi_wm2" in grids.errors()
    grids.configure(places=[TUCSON], **keys, period={"ghi_wm2": "6h"})
    grids.ingest()
    rows, members = grids.rows(run=RUN), [by_hand(path) for path in folder.glob(pattern)]
    wanted = np.array([[own_mean(means, *span) for span in rows.index] for means in members])
    assert len(rows) == len(members[0]) - 1
    assert rows["ghi_wm2"].tolist() == pytest.approx(wanted.mean(axis=0), abs=1e-3)
    if len(members) > 1:
        assert rows["extra_ghi_spread_wm2"].tolist() == pytest.approx(wanted.std(axis=0), abs=1e-3)


@pytest.mark.parametrize("name", ["hrrr_hourly_20190515T00.nc", "nam_12km_20190515T00.nc"])
def test_instants_on_a_projection(grids, folder, name):
    site = TUCSON | {"latitude": 32.08, "longitude": -110.42} if "hrrr" in name else TUCSON
    keys = {"columns": {"ghi_wm2": "dswrf"}, "period": {"ghi_wm2": "instant"}}
    grids.configure(places=[site], path=str(folder / name), **keys)
    grids.ingest()
    found, values = grids.rows(run=RUN)["ghi_wm2"], by_hand(folder / name, site)
    assert found.iloc[:36].tolist() == pytest.approx(values.rolling(2).mean()[1:37], abs=1e-3)
    if "nam" in name:  # its clear days have the same energy, whether hourly or three-hourly
        assert found.iloc[36:44].mean() == pytest.approx(found.iloc[12:36].mean(), rel=0.06)
