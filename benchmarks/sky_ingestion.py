"""Ingesting a tar.bz2 of 1536-pixel JPEGs, against only decompressing and decoding it.

python -m benchmarks.sky_ingestion [--frames 100]

The frames are simulated, with noise that brings them near the size of Folsom's files.
"""

import argparse
import bz2
import io
import multiprocessing
import resource
import tarfile
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

from benchmarks.results import record
from solar_pipeline.config.project import load_project
from solar_pipeline.features.sky.lens import square_grid
from solar_pipeline.sources.base import Window
from solar_pipeline.sources.sky.ingestion import ingest_frames
from solar_pipeline.templates.sky_simulation import CloudLayer

START = pd.Timestamp("2016-06-01", tz="UTC")
PROJECT = """
name = "ingestion"
sites = [{id = "s", latitude = 38.6, longitude = -121.1, timezone = "UTC"}]
sources = [{kind = "sky_images", path = "frames.tar.bz2"}]
"""


def compressed_jpeg() -> tuple[bytes, int]:
    generator = np.random.default_rng(0)
    opacity = CloudLayer.random(generator).opacity(3 * square_grid(1536), 0)[..., None]
    pixels = [70, 115, 180] + opacity * [115, 70, 8] + generator.normal(0, 3, opacity.shape)
    file = io.BytesIO()
    Image.fromarray(pixels.clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=70)
    return bz2.compress(file.getvalue() + bytes(-file.tell() % 512)), file.tell()


def write_archive(path: Path, frames: int, body: bytes, size: int) -> None:
    """Joined bzip2 streams are one valid file, so the image is compressed only once."""
    with path.open("wb") as archive:
        for minute in pd.date_range(START, periods=frames, freq="min"):
            header = tarfile.TarInfo(f"{minute:%Y/%m/%d/%Y%m%d_%H%M%S}.jpg")
            header.size, header.mtime = size, int(minute.timestamp())
            archive.write(bz2.compress(header.tobuf()) + body)
        archive.write(bz2.compress(bytes(1024)))


def decode(folder: Path, draft_px: int | None = None) -> int:
    count = 0
    with tarfile.open(folder / "frames.tar.bz2") as archive:
        for member in archive:
            image = Image.open(io.BytesIO(archive.extractfile(member).read()))
            if draft_px:
                image.draft("RGB", (draft_px, draft_px))
            image.load()
            count += 1
    return count


def ingest(folder: Path) -> int:
    with tempfile.TemporaryDirectory() as data:
        project = load_project(folder / "solar.toml", data)
        return ingest_frames(project, Window(START, START + pd.DateOffset(years=1)))["stored"].sum()


def measured(work, *arguments) -> tuple[int, float, int]:
    started = time.perf_counter()
    frames = work(*arguments)
    seconds = time.perf_counter() - started
    return int(frames), seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def in_new_process(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=100)
    frames = parser.parse_args().frames
    # A child inherits its parent's peak memory, so the parent must not draw the image.
    body, size = in_new_process(compressed_jpeg)
    runs = [
        ("Ingestion", frames, ingest),
        ("Ingestion", 10 * frames, ingest),
        ("Decompress, and decode in full", 10 * frames, decode),
        ("Decompress, and decode at one eighth", 10 * frames, decode, 128),
    ]
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "solar.toml").write_text(PROJECT)
        for name, count, work, *arguments in runs:
            write_archive(folder / "frames.tar.bz2", count, body, size)
            rows.append((name, *in_new_process(measured, work, folder, *arguments)))
    print(f"JPEGs of {size / 1000:.0f} kB")
    table = pd.DataFrame(rows, columns=["Work", "Frames", "Seconds", "Peak MB"])
    record("sky_ingestion", table.set_index("Work"), 1)


if __name__ == "__main__":
    main()
