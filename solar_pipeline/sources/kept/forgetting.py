"""Dropping a wrong file's rows, so that the values it replaced stand again."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Source
from solar_pipeline.config.stores import is_url
from solar_pipeline.errors import UserError
from solar_pipeline.lake.fingerprints import content_digest
from solar_pipeline.lake.ledger import (
    Content,
    KeptFile,
    copy_path,
    editing_ledger,
    kept_folder,
    read_ledger,
    read_rows,
    write_rows,
)
from solar_pipeline.sources.grids.forgetting import find_kept_grids
from solar_pipeline.sources.kept.looking import relative_path
from solar_pipeline.sources.kept.reading import Update, read_again
from solar_pipeline.sources.parsing import reading_settings, table_sources

_Found = list[tuple[Source, KeptFile, list[Content]]]


def forget(project: Project, paths: Sequence[Path], earlier: bool = False) -> list[str]:
    """Drop what each file holds, or held last; with `earlier`, what it held before that instead.

    Returns a line on each for the user. If any path is unknown, nothing is dropped.
    """
    grids = {path: find_kept_grids(project, path, earlier) for path in paths}
    found = [(p, [] if grids[p] else _find(project, _on_disk(project, p), earlier)) for p in paths]
    lines = []
    for path, matches in found:
        remaining = sum(_drop(project, *match) for match in matches)
        remaining += sum(grid.drop(_set_aside(project), not earlier) for grid in grids[path])
        line = f"Forgot {'the earlier contents of ' if earlier else ''}{path}."
        if remaining and not earlier:
            line += " What it held at other times stays; see `forget --earlier`."
        lines.append(line)
    return [*lines, f"Copies are in {_set_aside(project)}."]


def _on_disk(project: Project, path: Path) -> Path:
    """An object's URL stands for its copy. As a path, it has lost one of its two slashes."""
    url = str(path).replace(":/", "://", 1)
    return project.copy_of(url) if is_url(url) else path


def _find(project: Project, path: Path, earlier: bool) -> _Found:
    files = [
        (source, file)
        for source in table_sources(project)
        for file in read_ledger(kept_folder(project, source.id)).files.values()
        if file.contents
    ]
    digest = content_digest(path) if path.is_file() else None
    matches = [(s, f) for s, f in files if digest and any(c.digest == digest for c in f.contents)]
    if matches:
        if not earlier:
            return [(s, f, [c for c in f.contents if c.digest == digest]) for s, f in matches]
    else:
        matches = _by_name(project, files, path)
        if digest and not earlier and any(file.contents[-1].digest for _, file in matches):
            raise UserError(
                f"{path}: the lake does not hold its present content, so there is nothing to "
                "forget. To drop what it held before, move it away and run this again"
            )
    if earlier and all(len(file.contents) == 1 for _, file in matches):
        raise UserError(f"{path} has had only one content, so there is no earlier one to forget")
    return [(s, f, f.contents[:-1] if earlier else f.contents[-1:]) for s, f in matches]


def _by_name(
    project: Project, files: list[tuple[Source, KeptFile]], path: Path
) -> list[tuple[Source, KeptFile]]:
    place, typed = relative_path(project, path.absolute()), f"/{path.as_posix()}"
    matches = [(source, file) for source, file in files if file.path == place] or [
        (source, file)
        for source, file in files
        if (f"/{file.path}".endswith(typed) if file.path else typed.endswith(f"/{file.name}"))
    ]
    if not matches:
        raise UserError(
            f"{path}: the lake holds no such file. Give its path as it was when it was ingested"
        )
    if len(places := sorted({file.path or file.name for _, file in matches})) > 1:
        raise UserError(f"{path} could be {' or '.join(places)}; give more of its path")
    return matches


def _drop(project: Project, source: Source, found: KeptFile, contents: list[Content]) -> int:
    """Returns how many of the file's contents are left."""
    folder = kept_folder(project, source.id)
    with editing_ledger(folder) as ledger:
        file = ledger.files[found.key]
        for content in contents:
            if content.digest:
                target = _set_aside(project) / f"{content.digest[:8]}-{Path(file.name).name}"
                target.parent.mkdir(exist_ok=True)
                with suppress(FileNotFoundError):  # the same file was named twice
                    shutil.copyfile(copy_path(folder, file.name, content.digest), target)
        before = read_rows(folder, file)
        file.contents = [content for content in file.contents if content not in contents]
        problem, file.settings = file.problem, reading_settings(project, source, file.site_id)
        write_rows(folder, file, read_again(Update(project, source, folder, file, ""), before))
        file.problem = problem and file.problem
        return len(file.contents)


def _set_aside(project: Project) -> Path:
    return project.data_dir / "forgotten"
