"""Grids come, grow, break and go. Their points stay."""

import shutil
import sys

import pandas as pd
import pytest

from solar_pipeline.service.checking import check_project
from solar_pipeline.sources.kept.forgetting import forget
from tests.grids import EAST, HOUR, RUN, WEST, dataset, ecmwf, joules, message

DAY = 24 * HOUR
CHUNKS = {name: {"chunks": (1, 3, 4, 30)} for name in ("ssrd", "t2m")}


def test_steps_that_come_late_or_never_are_known_from_when_they_came(grids):
    for step in (0, 1, 3):
        grids.write(f"f{step}.grib", ecmwf([step]))
    grids.ingest(at=7)
    grids.assert_ghi([0, 1, 3])
    for step in (2, 6, 18, 21):
        grids.write(f"f{step}.grib", ecmwf([step]))
    grids.ingest(at=9)
    rows = grids.rows()
    assert list(rows.index) == [(0, 1), (1, 2), (2, 3), (3, 6), (18, 21)]
    assert rows.loc[(0, 1), "available_at"] == RUN + 7 * HOUR
    assert rows.loc[(3, 6), "available_at"] == RUN + 9 * HOUR
    assert not rows.loc[(1, 2), "is_first"]


def test_a_lone_total_names_the_step_that_it_lacks_until_it_is_removed(grids):
    grids.write("good.grib", ecmwf([0, 1]))
    grids.write("begun.grib", ecmwf([0], RUN + 2 * DAY))
    stray = grids.write("stray.grib", ecmwf([60], RUN + DAY))
    assert grids.errors().startswith("nwp/stray.grib: ssrd at step 60 h")
    stray.unlink()
    grids.ingest()


def test_a_name_that_is_written_again_keeps_its_earlier_runs(grids):
    for run in (RUN, RUN + DAY):
        grids.write("latest.grib", ecmwf([0, 3], run))
        grids.ingest()
    grids.assert_ghi([0, 3])
    grids.assert_ghi([0, 3], run=RUN + DAY)


def test_a_new_site_reads_the_grids_that_are_left_and_is_not_late(grids):
    grids.configure(places=[WEST])
    paths = []
    for day in range(3):
        paths.append(grids.write(f"{day}.grib", ecmwf([0, 3], RUN + day * DAY)))
        grids.ingest(at=24 * day + 7)
    paths[0].unlink()
    grids.configure(places=[WEST | {"latitude": 50.305}, EAST])
    grids.ingest(at=60)
    for day in range(3):
        grids.assert_ghi([0, 3], run=RUN + day * DAY)
    assert grids.rows("east").empty
    grids.assert_ghi([0, 3], "east", RUN + DAY)
    assert grids.rows("east", RUN + DAY)["available_at"].item() == RUN + DAY + 7 * HOUR


def test_the_points_outlast_the_grids_and_any_edit(grids):
    grids.write("run.nc", dataset(range(25)))
    grids.ingest()
    size = (grids.folder / "nwp/run.nc").stat().st_size
    shutil.rmtree(grids.folder / "nwp")
    grids.configure(path="moved/*.nc", delay="8h", columns={"ghi_wm2": "ssrd"})
    grids.ingest()
    grids.assert_ghi(range(25))
    assert set(grids.rows()["available_at"]) == {RUN + 8 * HOUR}
    assert sum(p.stat().st_size for p in grids.project.data_dir.rglob("*.*")) < size / 5


@pytest.mark.parametrize("kind", ["grib", "NETCDF4", "NETCDF3_64BIT"])
def test_a_half_written_file_is_named_and_blocks_no_other(grids, kind):
    grids.write("a.grib", ecmwf([0, 1], RUN + DAY))
    content = ecmwf([0, 1, 2]) if kind == "grib" else dataset([0, 1, 2])
    whole = grids.write("b", content, **({} if kind == "grib" else {"format": kind})).read_bytes()
    grids.write("b", whole[:-2000])
    for _ in range(2):
        assert grids.errors().startswith("nwp/b: it is cut short or damaged")
    grids.assert_ghi([0, 1], run=RUN + DAY)
    assert grids.rows().empty
    grids.write("b", whole)
    grids.ingest()
    grids.assert_ghi([0, 1, 2])


def test_a_misspelt_variable_is_named_beside_those_there_are(grids):
    grids.configure(columns={"ghi_wm2": "ssrd", "temp_air_c": "temp"})
    grids.write("run.grib", ecmwf([0, 1]))
    assert (
        "no grid has 'temp', which columns.temp_air_c names. They have ssrd, t2m" in grids.errors()
    )


def test_a_missing_library_names_the_extra_and_spoils_nothing(grids, monkeypatch):
    grids.write("run.nc", dataset([0, 1]))
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "xarray", None)
        assert "the `grids` extra" in grids.errors()
    grids.ingest()
    monkeypatch.setitem(sys.modules, "xarray", None)
    grids.ingest()  # an unchanged grid is not opened


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_store_is_read_only_at_the_sites_and_where_it_is_new(grids, monkeypatch, zarr_format):
    from zarr.storage import LocalStore

    fetched, get = [], LocalStore.get

    def noted(store, key, *others, **options):
        fetched.append(key)
        return get(store, key, *others, **options)

    grids.configure(path="nwp/gfs.zarr")
    runs = pd.date_range(RUN, periods=3)
    grids.write("gfs.zarr", dataset([0, 1, 2], runs[:2]), encoding=CHUNKS, zarr_format=zarr_format)
    grids.ingest()
    grids.write("gfs.zarr", dataset([0, 1, 2], runs[2:]), append_dim="time")
    monkeypatch.setattr(LocalStore, "get", noted)
    grids.ingest()
    chunks = [key.replace("/c/", "/").replace(".", "/") for key in fetched if key[-1].isdigit()]
    assert sorted(key for key in chunks if "ssrd" in key) == ["ssrd/2/0/1/0", "ssrd/2/0/2/1"]
    for run in runs:
        grids.assert_ghi([0, 1, 2], "east", run)


def test_a_damaged_chunk_costs_only_its_own_run(grids):
    runs = pd.date_range(RUN, periods=3)
    store = grids.write("gfs.zarr", dataset([0, 1, 2], runs), encoding=CHUNKS)
    chunk = store / "ssrd/c/1/0/1/0"
    whole = chunk.read_bytes()
    chunk.write_bytes(whole[:20])
    assert "nwp/gfs.zarr: it is cut short or damaged" in grids.errors()
    grids.assert_ghi([0, 1, 2], run=runs[2])
    chunk.write_bytes(whole)
    grids.ingest()
    grids.assert_ghi([0, 1, 2], run=runs[1])


def test_forgetting_a_wrong_delivery_restores_what_it_replaced(grids):
    grids.write("f1.grib", ecmwf([1]))
    path = grids.write("f2.grib", ecmwf([2]))
    grids.ingest()
    grids.write(
        "f2.grib", message(2 * joules(0, 2), paramId=169, stepType="accum", stepRange="0-2")
    )
    grids.ingest()
    assert grids.rows()["ghi_wm2"].iloc[1] > 1000
    forget(grids.project, [path])
    grids.ingest()
    grids.assert_ghi([0, 1, 2])
    forget(grids.project, [path])
    grids.configure(places=[WEST])  # which reads the other grids again
    grids.ingest()
    grids.assert_ghi([0, 1])


def test_check_reads_new_grids_and_stores_nothing(grids):
    def stored():
        return {p: p.read_bytes() for p in grids.project.data_dir.rglob("*") if p.is_file()}

    grids.write("f1.grib", ecmwf([1]))
    grids.ingest()
    grids.write("f2.grib", ecmwf([2]))
    before, report = stored(), check_project(grids.project)
    assert (report.errors, report.coverage["rows"].tolist()) == ([], [2, 2])
    assert stored() == before
