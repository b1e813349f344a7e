"""Small camera projects for tests."""

import io
import os
import tarfile

import pandas as pd
import tomlkit
from PIL import Image

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.project import load_project
from solar_pipeline.sources.base import Window
from solar_pipeline.sources.sky.ingestion import ingest_frames
from solar_pipeline.templates.sky_simulation import simulate_camera

os.environ["HF_HUB_OFFLINE"] = "1"

NOON = pd.Timestamp("2024-05-10 12:00", tz="UTC")
ALWAYS = Window(pd.Timestamp("1970", tz="UTC"), pd.Timestamp("2100", tz="UTC"))
SITE = {"id": "roof", "latitude": 38.7, "longitude": -9.1, "timezone": "Europe/Lisbon"}


def camera_project(folder, nowcast=None, **source):
    """A project whose camera has these keys. A key set to None is left out."""
    keys = {"kind": "sky_images", "path": "frames", "timezone": "UTC"} | source
    table = {
        "name": "sky",
        "sites": [SITE],
        "sources": [{key: value for key, value in keys.items() if value is not None}],
        "compute": {"workers": 1},
        "nowcast": nowcast or {},
    }
    (folder / "solar.toml").write_text(tomlkit.dumps(table))
    return load_project(folder / "solar.toml")


def minutes(offsets):
    return [NOON + pd.Timedelta(minutes=offset) for offset in offsets]


def jpeg(shade=100, size=(32, 32)):
    file = io.BytesIO()
    Image.new("RGB", size, (shade, shade, shade)).save(file, "JPEG")
    return file.getvalue()


def write_frame(folder, time, content=None, name=None, modified=None):
    path = folder / "frames" / (name or f"{time:%Y%m%d_%H%M%S}.jpg")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(jpeg() if content is None else content)
    os.utime(path, ((modified or time).timestamp(),) * 2)
    return path


def write_archive(path, members):
    """`members` are (name, modification time, bytes); None for the bytes makes a link."""
    compression = "" if path.suffix == ".tar" else path.suffix[1:]
    with tarfile.open(path, f"w:{compression}") as archive:
        for name, time, content in members:
            header = tarfile.TarInfo(name)
            header.mtime, header.size = time.timestamp(), len(content or b"")
            if content is None:
                header.type, header.linkname = tarfile.SYMTYPE, "elsewhere.jpg"
            archive.addfile(header, io.BytesIO(content or b""))


def archived(times, names_late_s=0):
    late = pd.Timedelta(seconds=names_late_s)
    return [(f"{time + late:%Y/%m/%d/%Y%m%d_%H%M%S}.jpg", time, jpeg()) for time in times]


def simulated_inputs(folder, days, nowcast):
    """Two hours of simulated sky a day, with the frames already in the store."""
    project = camera_project(folder, nowcast, min_frames=7)
    starts = pd.DatetimeIndex(minutes(day * 1440 + at for day in range(days) for at in range(120)))
    station = simulate_camera(project.sites[0], starts, folder / "frames", every=2)
    ingest_frames(project, ALWAYS)
    available_at = starts + pd.Timedelta(minutes=1)
    return Inputs(
        project, station=station.assign(site_id="roof", step_s=60, available_at=available_at)
    )
