"""Filling the frame store, and checking the cameras' clocks."""

import logging
from collections import defaultdict
from pathlib import Path

import pandas as pd
from filelock import FileLock
from tqdm import tqdm

from solar_pipeline.config.project import Project
from solar_pipeline.config.sky_source import SkySource
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import PARTIAL_SUFFIX, read_note, write_json
from solar_pipeline.sources.base import Window
from solar_pipeline.sources.sky import store
from solar_pipeline.sources.sky.files import ImageFile, digest, find_files, stream_archive, to_frame
from solar_pipeline.sources.sky.index import (
    REFUSED,
    STORED,
    UNREADABLE,
    both_clocks,
    frame_counts,
    read_index,
    time_taken,
    undated_error,
)

logger = logging.getLogger(__name__)


def ingest_frames(project: Project, window: Window) -> pd.DataFrame:
    """Store the window's new and changed frames, and return its months' `frame_counts`.

    An archive can only be read from its start, so the first window to meet one stores all its
    months. A damaged archive is reported after the other files are stored.
    """
    failures = []
    for camera in project.cameras.values():
        source, folder = camera.source, camera.frames
        images, archives = _find(project, source, window)
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock"):
            for abandoned in folder.rglob(f"*{PARTIAL_SUFFIX}"):
                abandoned.unlink()
            _ingest_images(project, source, images, folder, window)
            for name, archive in archives.items():
                try:
                    _ingest_archive(source, name, archive, folder)
                except UserError as error:
                    failures.append(str(error))
    if failures:
        raise UserError("\n".join(failures))
    counts = frame_counts(project)
    months = pd.to_datetime(counts["month"], format="%Y-%m", utc=True)
    counts = counts[(months >= window.start) & (months < window.end)].reset_index(drop=True)
    if skipped := int(counts[[UNREADABLE, REFUSED]].to_numpy().sum()):
        logger.warning("%d sky images were skipped; see the table sky_frame_counts", skipped)
    return counts


def clock_drift(project: Project) -> pd.DataFrame:
    """How far each camera's file names run ahead of its modification times, after the offset.

    `frames` counts those that have both times. `max_drift_s` is the largest drift either way.
    """
    rows = []
    for site_id, camera in project.cameras.items():
        source, index = camera.source, read_index(project.origin, camera)
        stored = index[index["status"] == STORED]
        named, modified = both_clocks(camera.site, source, stored)
        drift_s = (named - modified).dt.total_seconds().dropna()
        passed = bool((drift_s.abs() <= source.max_drift.total_seconds()).all())
        rows.append((site_id, len(drift_s), drift_s.median(), drift_s.abs().max(), passed))
    columns = ["site_id", "frames", "median_drift_s", "max_drift_s", "passed"]
    return pd.DataFrame(rows, columns=columns)


def _find(
    project: Project, source: SkySource, window: Window
) -> tuple[list[ImageFile], dict[str, Path]]:
    if source.path is None:
        from solar_pipeline.sources.sky.folsom import download_archives

        return [], {path.name: path for path in download_archives(project, source, window)}
    path = project.resolve(source.path)
    images, archives = find_files(path)
    if not images and not archives:
        raise UserError(
            f"{project.file}: there are no images or tar archives at {path}; "
            "correct `path` in the sky_images source"
        )
    if source.is_timed_by_name and not archives and not any(i.named_at(source) for i in images):
        raise undated_error(f"{path}: {images[0].name}")
    return images, {"/".join(archive.parts[len(path.parts) - 1 :]): archive for archive in archives}


def _wanted_day(source: SkySource, file: ImageFile) -> str | None:
    day = store.filing_day(file.named_at(source), file.modified_at)
    return day if str(source.start or day) <= day <= str(source.end or day) else None


def _ingest_images(
    project: Project, source: SkySource, images: list[ImageFile], folder: Path, window: Window
) -> None:
    """One part a day, so that a live camera's newest frame does not rewrite its month."""
    days = defaultdict(list)
    for image in images:
        if day := _wanted_day(source, image):
            days[day].append(image)
    for day, files in tqdm(days.items(), "sky images", leave=False, unit="day", disable=None):
        if not _touches(project, source, day, files, window):
            continue
        part = folder / day[:7] / f"{day}.parquet"
        known = store.read_versions(part)
        changed = {file.name: file for file in files if file.version(source) not in known}
        if not changed:
            continue
        with store.writing_parts() as writer:
            # Frames outlive their files: cameras delete old ones to make room.
            for frame in store.read_frames(part):
                if frame.name not in changed:
                    writer.add(part, frame)
            for file in changed.values():
                writer.add(part, to_frame(file, source))


def _touches(
    project: Project, source: SkySource, day: str, files: list[ImageFile], window: Window
) -> bool:
    if window.start <= pd.Timestamp(day, tz="UTC") < window.end:
        return True
    clocks = [(file.named_at(source), file.modified_at) for file in files]
    table = pd.DataFrame(clocks, columns=["named_at", "modified_at"], dtype="datetime64[us]")
    site = project.site(source.site) if source.site else project.sites[0]
    taken_at = time_taken(site, source, table)
    return bool(taken_at.between(window.start, window.end, "left").any())


def _ingest_archive(source: SkySource, name: str, archive: Path, folder: Path) -> None:
    stem = f"archive-{digest(name.encode(errors='replace')) % 2**64:016x}"
    facts = archive.stat()
    settings = (source.stored_px, source.name_format, source.start, source.end)
    version = repr((facts.st_size, facts.st_mtime_ns, *settings))
    receipt = folder / f"{stem}.json"

    def state() -> dict[str, object]:
        months = sorted(part.parent.name for part in folder.glob(f"*/{stem}.parquet"))
        return {"version": version, "months": months}

    if read_note(receipt) == state():
        return
    named, dated = set(), set()
    with store.writing_parts() as writer:
        for file in tqdm(stream_archive(archive), name, leave=False, unit="frame", disable=None):
            if day := _wanted_day(source, file):
                writer.add(folder / day[:7] / f"{stem}.parquet", to_frame(file, source))
                named.add((file.name, file.named_at(source) or file.modified_at))
                dated.add((file.name, file.modified_at))
        # Frames outlive an archive that is overwritten, and a camera may use a name again.
        for part in folder.glob(f"*/{stem}.parquet"):
            for frame in store.read_frames(part):
                is_replaced = (frame.name, frame.named_at) in named
                if not (is_replaced or (frame.name, frame.modified_at) in dated):
                    writer.add(part, frame)
    for emptied in set(folder.glob(f"*/{stem}.parquet")) - set(writer.parts):
        emptied.unlink()
    write_json(receipt, state())
