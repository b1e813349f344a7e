"""Opening the data directory: its format version, and what a stopped run left behind."""

import json
import logging
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import PARTIAL_SUFFIX, write_json
from solar_pipeline.lake.locks import has_turn, is_work_under_way, taking_turn
from solar_pipeline.lake.migrations.format_1 import migrate_format_1
from solar_pipeline.lake.migrations.format_2 import migrate_format_2
from solar_pipeline.lake.migrations.format_3 import migrate_format_3

FORMAT_VERSION = 4
_MIGRATIONS = {1: migrate_format_1, 2: migrate_format_2, 3: migrate_format_3}
logger = logging.getLogger(__name__)


def check_format(project: Project) -> int:
    """The format that the directory's files are in. One that a newer release wrote is refused."""
    marker = _marker(project)
    try:
        content = json.loads(marker.read_text())
        version = int(content["format_version"])
    except FileNotFoundError:
        # Tables of unknown age go through every migration. Kept files come before the first run.
        has_tables = any(path.name != "kept" for path in project.data_dir.glob("lake/*/"))
        return 1 if has_tables else FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise UserError(
            f"{marker} is damaged. Restore it from a backup, or write "
            '{"format_version": 1} into it: the upgrade skips what is already up to date'
        ) from None
    if version > FORMAT_VERSION:
        raise UserError(
            f"{project.data_dir} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade solar-pipeline, or pass another --data-dir"
        )
    return int(content.get("migrating_from", version))


def open_data_dir(project: Project) -> None:
    """Check the directory's format, and create it if it is new."""
    if check_format(project) == FORMAT_VERSION and not _marker(project).exists():
        write_json(_marker(project), {"format_version": FORMAT_VERSION})


def upgrade(project: Project) -> None:
    """Migrate a directory of an earlier format, for a reader that takes no lock of its own."""
    if check_format(project) < FORMAT_VERSION:
        with exclusive(project):
            return


@contextmanager
def exclusive(project: Project, is_urgent: bool = False) -> Iterator[None]:
    """Take a turn at the directory, as `locks` describes. The holder may enter again.

    An earlier format is migrated first.
    """
    open_data_dir(project)
    if has_turn(project):
        yield
        return
    with taking_turn(project, is_urgent):
        if not (is_urgent and is_work_under_way(project)):  # whose files those may be
            _remove_partial_files(project)
        _migrate(project)
        yield


@contextmanager
def scratch_folder(project: Project) -> Iterator[Path]:
    """A folder that Dask's workers can reach too. After a kill, the next run clears it."""
    folder = project.data_dir / f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}"
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _marker(project: Project) -> Path:
    return project.data_dir / "format.json"


def _migrate(project: Project) -> None:
    if (version := check_format(project)) == FORMAT_VERSION:
        return
    logger.info("Upgrading %s to data format %d", project.data_dir, FORMAT_VERSION)
    # From here on the earlier release refuses the directory, and this one resumes after a stop.
    for earlier in range(version, FORMAT_VERSION):
        write_json(_marker(project), {"format_version": FORMAT_VERSION, "migrating_from": earlier})
        _MIGRATIONS[earlier](project)
    write_json(_marker(project), {"format_version": FORMAT_VERSION})


def _remove_partial_files(project: Project) -> None:
    for path in project.data_dir.glob(f".*{PARTIAL_SUFFIX}*"):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
    for top in ("lake", "models", "report"):
        for folder, below, names in os.walk(project.data_dir / top):
            if "kept" in below:
                below.remove("kept")  # it has locks of its own, whose holders clear it
            for name in names:
                if name.startswith(".") and PARTIAL_SUFFIX in name:
                    Path(folder, name).unlink()
