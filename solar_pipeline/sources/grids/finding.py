"""The files and Zarr stores that a source's `path` stands for, on disk or in an object store."""

import glob
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from fsspec import AbstractFileSystem

from solar_pipeline.config.grid_source import GridSource
from solar_pipeline.config.project import Project
from solar_pipeline.config.stores import is_url
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.sources.files.local import is_data_file
from solar_pipeline.stores.objects import open_store, version_of

_BESIDE = (".idx", ".index", ".md5", ".sha256")  # what providers and cfgrib put beside a grid
_COARSEST_CLOCK_S = 2  # a file system may give two writes this close the same time


@dataclass(frozen=True)
class Grid:
    """`name` is free of machine paths, and `location` is how the user would name it."""

    store: AbstractFileSystem
    path: str
    name: str
    location: str
    modified: float
    state: str | None  # changes whenever it is written; None while that may be under way
    is_zarr: bool = False
    objects: Mapping[str, str] = field(default_factory=dict)  # a store's, of the wanted variables


def find_grids(source: GridSource, project: Project, progress: Callable[[], None]) -> list[Grid]:
    """The last modified comes last. `{site}` and `{member}` match any name."""
    fixed, varying = _split(source.path)
    is_remote = is_url(source.path)
    if not is_remote and project.resolve(source.path).exists():  # a name may hold brackets
        fixed, varying = source.path.rstrip("/"), ""
    store, root = open_store(fixed if is_remote else str(project.resolve(fixed)))
    if not varying and store.isdir(root) and not _is_zarr(store, root):
        varying = "*"
    if varying:
        pattern = re.sub(r"\*?\{(site|member)\}\*?", "*", varying)
        found = store.glob(f"{glob.escape(root)}/{pattern}", detail=True)
    else:
        found = {root: store.info(root)} if store.exists(root) else {}
        root, fixed = root.rpartition("/")[0], fixed.rpartition("/")[0]
    grids: list[Grid] = []
    stores: tuple[str, ...] = ()
    for path, facts in sorted(found.items()):
        progress()
        name, is_zarr = path.removeprefix(f"{root}/"), facts["type"] == "directory"
        if path.startswith(stores) or path.endswith(_BESIDE) or not is_data_file(Path(path).name):
            continue
        parts = {"": facts}
        if is_zarr:
            if not _is_zarr(store, path):
                continue
            stores += (f"{path}/",)
            parts = _objects(store, path, source)
        modified = max(map(_modified, parts.values()), default=0)
        versions = {key: version_of(own) for key, own in parts.items()}
        is_settled = is_remote or abs(time.time() - modified) > _COARSEST_CLOCK_S
        state = digest_of(versions) if is_settled else None
        location = f"{fixed}/{name}" if is_remote else path
        objects = versions if is_zarr else {}
        grids.append(Grid(store, path, name, location, modified, state, is_zarr, objects))
    return sorted(grids, key=lambda grid: (grid.modified, grid.name))


def member_in(source: GridSource, name: str) -> str:
    """What stands for `{member}` in a grid's name."""
    if "{member}" not in (varying := _split(source.path)[1]):
        return ""
    pattern = re.escape(re.sub(r"\[.+?\]", "?", varying).replace("{site}", "*"))
    pattern = pattern.replace(r"\*\*/", "(?:.*/)?").replace(r"\*", "[^/]*").replace(r"\?", ".")
    found = re.fullmatch(pattern.replace(r"\{member\}", "([^/]+?)"), name)
    return found[1] if found else ""


def _split(path: str) -> tuple[str, str]:
    """The part that all matches share, and the pattern below it."""
    if (found := re.search(r"[^/]*([*?\[]|\{site\}|\{member\})", path)) is None:
        return path.rstrip("/"), ""
    return path[: found.start()].rstrip("/"), path[found.start() :].rstrip("/")


def _is_zarr(store: AbstractFileSystem, folder: str) -> bool:
    marks = (f"{folder}/{name}" for name in ("zarr.json", ".zgroup"))
    return folder.endswith(".zarr") or any(map(store.exists, marks))


def _objects(store: AbstractFileSystem, folder: str, source: GridSource) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for variable in sorted(set(source.columns.values())):
        found |= store.find(f"{folder}/{variable}", detail=True)
    return {path.removeprefix(f"{folder}/"): facts for path, facts in sorted(found.items())}


def _modified(facts: Mapping[str, Any]) -> float:
    found = facts.get("mtime") or facts.get("LastModified") or facts.get("last_modified") or 0
    return found.timestamp() if isinstance(found, datetime) else float(found)
