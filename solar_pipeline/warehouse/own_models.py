"""A project's own dbt models: the files in `dbt_models/`."""

import graphlib
import re
from pathlib import Path

from solar_pipeline.config.project import Project

FOLDER = "dbt_models"
_REF = re.compile(r"""\bref\(\s*["'](\w+)["']\s*\)""")
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def own_files(project: Project) -> dict[Path, bytes]:
    """The folder's SQL and YAML, by their paths within it."""
    folder = project.file.parent / FOLDER
    paths = [path for path in folder.rglob("*") if path.suffix in (".sql", ".yml", ".yaml")]
    return {
        path.relative_to(folder): _content(path)
        for path in sorted(paths)
        if path.is_file() and not any(p.startswith(".") for p in path.relative_to(folder).parts)
    }


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:  # it then fails as a model, and not as the run
        return b""


def is_model(path: Path) -> bool:
    """Whether one of `own_files` is a model, and neither a macro nor a description."""
    return path.suffix == ".sql" and path.parts[0] != "macros"


def is_well_named(path: Path) -> bool:
    """Whether the file's name can be that of a table and of an asset."""
    return _NAME.fullmatch(path.stem) is not None


def own_lineage(project: Project) -> dict[str, set[str]]:
    """What each model refers to. It is read off the text, so a broken model has a place too."""
    refs = {
        path.stem: set(_REF.findall(content.decode(errors="replace")))
        for path, content in own_files(project).items()
        if is_model(path) and is_well_named(path)
    }
    try:
        graphlib.TopologicalSorter(refs).prepare()
    except graphlib.CycleError:  # dbt reports it, and Dagster could not draw it
        return {name: parents - refs.keys() for name, parents in refs.items()}
    return refs
