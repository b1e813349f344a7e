"""Opening the data directory: its format version and the lock that serialises runs."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import PARTIAL_SUFFIX, write_json

FORMAT_VERSION = 1
logger = logging.getLogger(__name__)


def check_format(project: Project) -> None:
    """Refuse a data directory that a newer release wrote."""
    marker = project.data_dir / "format.json"
    try:
        version = int(json.loads(marker.read_text())["format_version"])
    except FileNotFoundError:
        return
    except (ValueError, KeyError, TypeError):
        raise UserError(
            f"{marker} is damaged. Restore it from a backup; "
            f'this release writes {{"format_version": {FORMAT_VERSION}}}'
        ) from None
    if version > FORMAT_VERSION:
        raise UserError(
            f"{project.data_dir} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade solar-pipeline, or pass another --data-dir"
        )


def open_data_dir(project: Project) -> None:
    """Check the directory's format, and create it if it is new."""
    check_format(project)
    marker = project.data_dir / "format.json"
    if not marker.exists():
        write_json(marker, {"format_version": FORMAT_VERSION})


@contextmanager
def exclusive(project: Project) -> Iterator[None]:
    """Wait until no other run writes to the directory. The holder may enter again.

    The operating system frees the lock when its holder dies, however it dies.
    """
    open_data_dir(project)
    lock = FileLock(project.data_dir / "run.lock", is_singleton=True, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        logger.info("Waiting for another run in %s to finish", project.data_dir)
        lock.acquire()
    try:
        if lock.lock_counter == 1:
            _remove_partial_files(project)
        yield
    finally:
        lock.release()


def _remove_partial_files(project: Project) -> None:
    for pattern in (".*", "lake/**/.*", "models/**/.*", "cache/**/.*", "report/.*"):
        for path in project.data_dir.glob(f"{pattern}{PARTIAL_SUFFIX}*"):
            if path.is_file():
                path.unlink()
