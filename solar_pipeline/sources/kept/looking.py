"""A look at a source's files: whatever is new is kept, at the time that it was first seen."""

import functools
import logging
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Source
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import read_note, write_json
from solar_pipeline.lake.fingerprints import content_digest, file_state
from solar_pipeline.lake.ledger import (
    Content,
    KeptFile,
    Ledger,
    copy_path,
    editing_ledger,
    file_key,
    kept_folder,
)
from solar_pipeline.sources.base import RawFile
from solar_pipeline.sources.kept.merging import LIVE_WITHIN
from solar_pipeline.sources.kept.reading import Update, unreadable_error, updated
from solar_pipeline.sources.parsing import fetch, reading_settings
from solar_pipeline.workers import map_all

logger = logging.getLogger(__name__)

_COARSEST_CLOCK_S = 2  # a file system may give two writes this close the same time
_WORTH_A_HELPER_BYTES = 30_000_000


def look_at(project: Project, source: Source, files: Sequence[RawFile]) -> list[UserError]:
    """Keep what is new in these files, and read kept ones again if their settings have changed."""
    folder = kept_folder(project, source.id)
    errors: list[UserError] = []
    with editing_ledger(folder) as ledger:
        now, had = clock.now(), ledger.newest()
        plan = _plan_updates(project, source, folder, ledger, files, errors)
        is_small = sum(map(_bytes_to_read, plan)) < _WORTH_A_HELPER_BYTES or len(plan) < 2
        results = map_all(project, updated, plan, inline=is_small, is_local=True)
        for update, result in zip(plan, results, strict=True):
            if isinstance(result, UserError):
                errors.append(result)
                continue
            ledger.files[result.key] = result
            if update.content:
                ledger.count = max(ledger.count, update.content.number)
            if result.problem and result.problem != update.file.problem:
                logger.warning("%s", result.problem)
        if source.path:
            _note_absent(project, source, ledger, files)
        newest = ledger.newest()
        if newest and (had is None or newest > had):
            ledger.note_delivery(now)
        if ledger.watched_from is None and newest and newest >= now - LIVE_WITHIN:
            ledger.watched_from, ledger.watched_since = ledger.count + 1, now
        if ledger.watched_from is not None:
            write_json(folder / "looked_at.json", now.isoformat())
    return errors


def _plan_updates(
    project: Project,
    source: Source,
    folder: Path,
    ledger: Ledger,
    files: Sequence[RawFile],
    errors: list[UserError],
) -> list[Update]:
    """The work that these files call for. Of those found together, the last modified is newest."""
    settings: Callable[[str | None], str] = functools.cache(
        functools.partial(reading_settings, project, source)
    )
    kept = {(f.site_id, c.digest) for f in ledger.files.values() for c in f.contents}
    on_disk, changed = {}, []
    for raw in files:
        on_disk[file_key(raw.name, raw.site_id)] = raw
        try:
            if file := _if_changed(project, ledger, raw, kept):
                changed.append((raw.path.stat().st_mtime_ns, raw.name, file, raw))
        except OSError as error:
            errors.append(unreadable_error(raw, error))

    looked_at = read_note(folder / "looked_at.json") if ledger.watched_from else None
    plan = {}
    look = ledger.count + 1
    for number, (*_, file, raw) in enumerate(sorted(changed, key=lambda c: c[:2]), start=look):
        content = Content(number=number, look=look, seen_at=clock.now(), looked_at=looked_at)
        plan[file.key] = Update(project, source, folder, file, settings(raw.site_id), raw, content)
    for key, file in ledger.files.items():
        if key not in plan and file.contents and file.settings != settings(file.site_id):
            plan[key] = Update(
                project, source, folder, file, settings(file.site_id), on_disk.get(key)
            )
    return list(plan.values())


def relative_path(project: Project, path: Path) -> str:
    """A path as the ledger has it."""
    return os.path.relpath(path, project.file.parent)


def _if_changed(
    project: Project, ledger: Ledger, raw: RawFile, kept: set[tuple[str | None, str | None]]
) -> KeptFile | None:
    """The entry to bring up to date, if the file has a new content. Else its state is noted."""
    key, state = file_key(raw.name, raw.site_id), file_state(raw.path)
    file = ledger.files.get(key) or KeptFile(name=raw.name, site_id=raw.site_id)
    if file.state == state:
        return None
    digest = content_digest(raw.path)
    is_settled = time.time() - raw.path.stat().st_mtime > _COARSEST_CLOCK_S
    seen = {"state": state if is_settled else None, "path": relative_path(project, raw.path)}
    if file.contents:
        is_known = digest in (file.digest, file.contents[-1].digest)
    else:  # an old export under a new name must not undo the corrections made since
        is_known = digest == file.digest or (raw.site_id, digest) in kept
    if is_known:
        ledger.files[key] = file.model_copy(update=seen | {"digest": digest})
        return None
    return file.model_copy(update=seen)


def _note_absent(
    project: Project, source: Source, ledger: Ledger, files: Sequence[RawFile]
) -> None:
    present = {file_key(raw.name, raw.site_id) for raw in files}
    theirs = _paths_of_like_sources(project, source) if ledger.files.keys() - present else set()
    for key, file in list(ledger.files.items()):
        if key in present:
            file.is_handed_over = False
        elif file.contents:
            file.digest = file.state = None
            file.is_handed_over |= file.path in theirs
        else:
            del ledger.files[key]


def _paths_of_like_sources(project: Project, source: Source) -> set[str]:
    alike = [s for s in project.sources if s.id != source.id and s.likeness == source.likeness]
    return {
        relative_path(project, raw.path)
        for other in alike
        for raw in fetch(other, project)
        if isinstance(raw, RawFile)
    }


def _bytes_to_read(update: Update) -> int:
    if update.raw and update.content:
        paths = [update.raw.path]
    else:
        file = update.file
        paths = [copy_path(update.folder, file.name, c.digest) for c in file.contents if c.digest]
    return sum(path.stat().st_size for path in paths if path.exists())
