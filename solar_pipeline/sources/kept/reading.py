"""Bringing one kept file up to date: with a new content, other settings, or one content fewer."""

import os
import shutil
import uuid
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Source
from solar_pipeline.config.stores import is_url
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import PARTIAL_SUFFIX
from solar_pipeline.lake.fingerprints import content_digest, file_state
from solar_pipeline.lake.ledger import Content, KeptFile, Tables, copy_path, read_rows, write_rows
from solar_pipeline.sources.base import RawFile
from solar_pipeline.sources.files.remarks import collected_remarks
from solar_pipeline.sources.kept import history
from solar_pipeline.sources.misdated import without_misdated
from solar_pipeline.sources.parsing import may_be_empty, parse


@dataclass(frozen=True)
class Update:
    """Work on one file. `raw` is the file if it is on disk, with `content` if that is new."""

    project: Project
    source: Source
    folder: Path
    file: KeptFile
    settings: str
    raw: RawFile | None = None
    content: Content | None = None


def updated(update: Update) -> KeptFile | UserError:
    """The file's new entry, with its rows stored. After an error the old entry still holds."""
    file = update.file.model_copy(deep=True)
    try:
        tables = read_rows(update.folder, file)
        if file.contents and file.settings != update.settings:
            with collected_remarks() as file.remarks:
                tables = read_again(replace(update, file=file), tables)
        if update.raw and update.content:
            with collected_remarks() as file.remarks:
                tables = _with_content(update, update.raw, update.content, file, tables)
    except UserError as error:
        return error
    file.settings = update.settings
    write_rows(update.folder, file, tables)
    return file


def read_again(update: Update, earlier: Tables) -> Tables:
    """The rows of the file's contents under the present settings, with their earlier arrivals.

    A content that can no longer be read keeps its rows, as when a logger has renamed a column.
    """
    file, tables = update.file, Tables()
    file.problem = None
    for content in file.contents:
        then = {role: history.rows_of(rows, content) for role, rows in earlier.items()}
        try:
            found = {
                role: history.as_arrived_before(rows, content, then[role])
                if role in then
                else history.as_arrived(rows, content.model_copy(update={"looked_at": None}))
                for role, rows in _dated(
                    update, file, _parse_again(update, content), content
                ).items()
            }
        except UserError as error:
            if update.raw and not update.content and content.digest == file.digest:
                raise  # of the very file that is on disk, so the settings are at fault
            if content.digest or file.settings:  # unknown ones are taken for the present ones
                file.problem = f"{file.name} keeps the rows that earlier settings gave it: {error}"
            found = then
        tables = _extended(tables, found, content)
    return tables


def _parse_again(update: Update, content: Content) -> Tables:
    file = update.file
    if content.digest is None:
        raise UserError("no copy of it was kept. Put it back, or `forget` it")
    if file.site_id and all(site.id != file.site_id for site in update.project.sites):
        raise UserError(f"the project no longer has its site {file.site_id!r}")
    copy = copy_path(update.folder, file.name, content.digest)
    try:
        return parse(update.source, update.project, RawFile(copy, file.name, file.site_id))
    except UserError as error:
        shown = update.raw.path if update.raw and content.digest == file.digest else copy
        raise UserError(str(error).replace(str(copy), str(shown))) from None


def _with_content(
    update: Update, raw: RawFile, content: Content, file: KeptFile, tables: Tables
) -> Tables:
    try:
        state = file_state(raw.path)
        file.digest = _keep_copy(update, raw)
        found = parse(update.source, update.project, raw)
        if file_state(raw.path) != state and update.source.path:  # a logger is at work on it
            copy = copy_path(update.folder, raw.name, file.digest)
            found = parse(update.source, update.project, replace(raw, path=copy))
    except OSError as error:
        if error.filename != str(raw.path):
            raise
        raise unreadable_error(raw, error) from None
    if tables and not (found or may_be_empty(update.source)):
        raise UserError(
            f"{raw.path} no longer has any rows for this project, so the stored ones are kept. "
            "Restore the file, or remove it"
        )
    content = content.model_copy(update={"digest": file.digest})
    found = _dated(update, file, found, content)
    arrived = {role: history.as_arrived(rows, content) for role, rows in found.items()}
    tables = _extended(tables, arrived, content)
    file.contents = _without_spare_copy([*file.contents, content], tables)
    return tables


def _dated(update: Update, file: KeptFile, found: Tables, content: Content) -> Tables:
    """Without the rows that are dated after the content was seen, which `file` then names."""
    seen_at = pd.to_datetime(content.seen_at or clock.now(), utc=True)
    found, file.misdated = without_misdated(update.source, found, seen_at)
    return found


def unreadable_error(raw: RawFile, error: OSError) -> UserError:
    """The error for a file that cannot be opened."""
    return UserError(f"{raw.path}: {error.strerror}. Make the file readable")


def _extended(tables: Tables, found: Tables, content: Content) -> Tables:
    found = {role: rows.iloc[:0] for role, rows in tables.items()} | found
    return {role: history.extended(tables.get(role), rows, content) for role, rows in found.items()}


def _without_spare_copy(contents: list[Content], tables: Tables) -> list[Content]:
    """The last two are always kept, so that forgetting the newest leaves a whole file."""
    is_without_copy = len(contents) == 2 and contents[0].digest is None
    position = 0 if is_without_copy else len(contents) - 3
    if position < 0:
        return contents
    before = contents[position - 1].number if position else 0
    content, after = contents[position], contents[position + 1].number
    if any(history.is_needed(rows, before, content, after) for rows in tables.values()):
        return contents
    return contents[:position] + contents[position + 1 :]


def _keep_copy(update: Update, raw: RawFile) -> str:
    """Put the file's content among the kept ones, and return its digest."""
    scratch = update.folder / f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}"
    try:
        is_users_file = update.source.path and not is_url(update.source.path)
        if is_users_file or not _has_linked(raw.path, scratch):
            shutil.copyfile(raw.path, scratch)
            with scratch.open("rb+") as copy:
                os.fsync(copy.fileno())
        digest = content_digest(scratch)
        target = copy_path(update.folder, raw.name, digest)
        target.parent.mkdir(exist_ok=True)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
    return digest


def _has_linked(download: Path, link: Path) -> bool:
    """A download is never changed in place, so a second name keeps it without a second copy."""
    try:
        link.hardlink_to(download)
    except OSError:
        return False
    return True
