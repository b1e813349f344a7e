import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pandas as pd
import pytest

from solar_pipeline.errors import ProviderError
from solar_pipeline.features.sky.camera import Camera
from solar_pipeline.sources.base import Window
from solar_pipeline.sources.sky import folsom
from solar_pipeline.sources.sky.ingestion import clock_drift, ingest_frames
from tests.sky_builders import archived, camera_project, write_archive

TAKEN = pd.Timestamp("2015-12-20 20:00", tz="UTC")


def month(name):
    start = pd.Timestamp(name, tz="UTC")
    return Window(start, start + pd.DateOffset(months=1))


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A project that downloads from a local server, which has only 2015."""
    archive = tmp_path / "Folsom_sky_images_2015.tar.bz2"
    write_archive(archive, archived([TAKEN], names_late_s=690))
    monkeypatch.setitem(folsom._MD5, 2015, hashlib.md5(archive.read_bytes()).hexdigest())
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        monkeypatch.setattr(folsom, "_URL", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield camera_project(tmp_path, path=None, dataset="folsom")
        server.shutdown()


def test_the_windows_year_is_downloaded_and_timed_by_modification(project):
    assert ingest_frames(project, month("2015-12"))["stored"].tolist() == [1]
    assert Camera(project, "roof").frames["taken_at"].tolist() == [TAKEN]
    assert clock_drift(project)["median_drift_s"].tolist() == [690]


def test_a_missing_archive_is_explained(project):
    with pytest.raises(ProviderError, match=r"2016\.tar\.bz2 was not found"):
        ingest_frames(project, month("2016-01"))
