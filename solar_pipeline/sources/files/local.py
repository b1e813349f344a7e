"""Finding the files that a source's `path` stands for."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path

from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Source
from solar_pipeline.errors import UserError
from solar_pipeline.sources.base import RawFile

# Hidden files, Excel's lock files and copies in progress lie beside the data but are not data.
_SKIPPED_PREFIXES = (".", "~$")
_SKIPPED_SUFFIXES = (".tmp", ".part", ".crdownload")


def local_files(source: Source, project: Project) -> Iterator[RawFile | UserError]:
    """The source's files in name order, and an error for each pattern that matches none.

    `path` is a file, a folder or a glob. `{site}` in it stands for the source's site, or else for
    each of the project's. A URL's files are the local copies of its objects.
    """
    if source.path is None:
        raise ValueError(f"source {source.id} has no path")
    folder, written = project.on_disk(source.path)
    site_ids: list[str | None] = [source.site]
    if "{site}" in source.path and source.site is None:
        site_ids = [site.id for site in project.sites]
    for site_id in site_ids:
        if "{site}" in source.path and not _is_file_name(site_id or ""):
            yield UserError(
                f"{project.file}: the site id {site_id!r} cannot stand for {{site}} in "
                f"{source.path!r}. Rename the site, or give it a source with its own `path`"
            )
            continue
        literal = folder / Path(written.replace("{site}", site_id or "")).expanduser()
        pattern = written.replace("{site}", glob.escape(site_id or ""))
        paths = _matches(literal, pattern, folder)
        if not paths:
            yield UserError(
                f"{os.path.normpath(literal)}: no such file. Put it there, or correct `path` in "
                f"{project.file.name} (a relative path starts at that file's folder)"
            )
        root = _fixed_folder(Path(written).expanduser(), folder)
        for path in paths:
            yield RawFile(path, Path(os.path.relpath(path, root)).as_posix(), site_id)


def is_data_file(name: str) -> bool:
    """Whether a file of this name is to be read, where a folder or a glob matches it."""
    return not (name.startswith(_SKIPPED_PREFIXES) or name.endswith(_SKIPPED_SUFFIXES))


def _is_file_name(text: str) -> bool:
    return text not in (".", "..") and not set(text) & set("/\\\0")


def _matches(literal: Path, pattern: str, folder: Path) -> list[Path]:
    if literal.is_file():
        return [literal]
    if literal.is_dir():
        found = list(literal.glob("*"))
    else:
        # Unlike Path.glob, this takes absolute patterns.
        names = glob.glob(str(Path(pattern).expanduser()), root_dir=folder, recursive=True)  # noqa: PTH207
        found = [folder / name for name in names]
    return sorted(path for path in found if path.is_file() and is_data_file(path.name))


def _fixed_folder(path: Path, folder: Path) -> Path:
    """The deepest folder that all matches share, whichever files exist today."""
    fixed = Path()
    for part in path.parts:
        if "{site}" in part or set(part) & set("*?["):
            return folder / fixed
        fixed /= part
    whole = folder / path
    return whole if whole.is_dir() else whole.parent
