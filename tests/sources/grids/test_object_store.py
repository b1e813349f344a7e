"""Grids in a real S3 server on loopback."""

from pathlib import Path

import pandas as pd
import pytest

from solar_pipeline.sources.kept.forgetting import forget
from solar_pipeline.sources.stores.polling import poll_stores
from tests.grids import HOUR, RUN, dataset, ecmwf

pytestmark = pytest.mark.slow


def test_objects_are_fetched_once_and_leave_no_copy(grids, s3, monkeypatch):
    grids.configure(path=f"{s3.url}/*/run.grib")
    s3.client.pipe_file(f"{s3.url}/00/run.grib", ecmwf([0, 1, 2]))
    assert poll_stores(grids.project) == {}
    monkeypatch.setattr("s3fs.S3FileSystem._get_file", None)
    assert poll_stores(grids.project) == {}
    grids.ingest()
    grids.assert_ghi([0, 1, 2])
    assert not any(b"GRIB" in p.read_bytes() for p in grids.folder.rglob("*") if p.is_file())
    forget(grids.project, [Path(f"{s3.url}/00/run.grib")])
    assert "has no rows" in grids.errors()


def test_a_store_grows_in_place(grids, s3):
    url, runs = f"{s3.url}/gfs.zarr", pd.date_range(RUN, periods=2, freq=6 * HOUR)
    grids.configure(path=url)
    for run, options in zip(runs, ({}, {"append_dim": "time"}), strict=True):
        data = dataset([0, 1, 2], [run])
        data["time"].encoding["units"] = "hours since 2024-01-01"
        fresh = {"skip_instance_cache": True}
        data.to_zarr(url, consolidated=False, storage_options=fresh, **options)
        assert poll_stores(grids.project) == {}
        grids.ingest()
        grids.assert_ghi([0, 1, 2], "east", run)
