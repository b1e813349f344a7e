"""What the lake keeps of a source, in `lake/kept/<source id>/`.

    ledger.json   every file that the source has had, and the contents it was seen with
    files/        those contents, named by digest
    rows/         each file's parsed rows of all times, by role and month

Files and rows are never changed in place, and count only once the ledger names them.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import pandas as pd
from filelock import BaseFileLock, FileLock
from pydantic import BaseModel, ValidationError

from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role
from solar_pipeline.errors import DamagedFileError, UserError
from solar_pipeline.lake.atomic import PARTIAL_SUFFIX, write_bytes, write_parquet
from solar_pipeline.lake.fingerprints import digest_of, fingerprint
from solar_pipeline.lake.monthly import by_month
from solar_pipeline.lake.partitions import read_files

Tables = dict[Role, pd.DataFrame]
_DELIVERIES_KEPT = 10

# Beside its values, a kept row has these. The numbers are those of `Content`.
HISTORY_TYPES = {
    "since": "int64",  # the content that brought it
    "look": "int64",
    "first_seen_at": "datetime64[us, UTC]",
    "looked_at": "datetime64[us, UTC]",
    "left": "float64",  # the file's first content without it
    "until": "float64",  # the file's first content that covers its time without it
    "replaced_at": "datetime64[us, UTC]",  # when that was seen
}


class Content(BaseModel):
    """A file as it once was. Without a `digest`, only its rows are kept, and no copy."""

    number: int  # within the source; the higher one is newer
    look: int  # shared by the contents that were found together
    digest: str | None = None
    seen_at: datetime | None = None
    looked_at: datetime | None = None  # the look before, if the source was being watched


class KeptFile(BaseModel):
    """One name of a source, whether or not it is still on disk."""

    name: str
    site_id: str | None = None
    path: str | None = None  # where it was last seen, from the project file's folder
    contents: list[Content] = []
    digest: str | None = None  # of what is on disk, even if that was forgotten or is a copy
    state: str | None = None  # `file_state` at that digest
    settings: str | None = None  # those that its rows were read with, if they are known
    months: dict[str, str] = {}  # "role/month": the name of its rows
    spans: dict[Role, tuple[datetime, datetime]] = {}
    problem: str | None = None  # why some rows still have earlier settings
    misdated: str | None = None  # which rows of its newest content were left out for their dates
    remarks: list[str] = []  # what the reader warned of in its newest content
    is_handed_over: bool = False  # to a like source, whose `path` now matches it instead

    @property
    def key(self) -> str:
        """What the ledger files it under."""
        return file_key(self.name, self.site_id)


class Ledger(BaseModel):
    """A source's files. From the content `watched_from` on, it was watched live."""

    files: dict[str, KeptFile] = {}
    count: int = 0
    watched_from: int | None = None
    watched_since: datetime | None = None
    deliveries: list[datetime] = []  # the last times that it brought a newer row than it had

    @property
    def own_files(self) -> list[KeptFile]:
        """The files whose rows count."""
        return [file for file in self.files.values() if not file.is_handed_over]

    def newest(self) -> datetime | None:
        """The time of its newest row, or of its newest run."""
        return max((span[1] for f in self.own_files for span in f.spans.values()), default=None)

    def note_delivery(self, now: datetime) -> None:
        """Enough are kept to tell how often they come."""
        self.deliveries = [*self.deliveries, now][-_DELIVERIES_KEPT:]

    def months(self) -> dict[str, str]:
        """A digest of all the rows of each "role/month"."""
        names: dict[str, list[str]] = {}
        for file in self.own_files:
            for month, name in file.months.items():
                names.setdefault(month, []).append(name)
        return {month: digest_of(sorted(found)) for month, found in names.items()}


def file_key(name: str, site_id: str | None) -> str:
    """Sites at one place can share a file, and each has its own rows of it."""
    return digest_of(name, site_id)


def kept_folder(project: Project, source_id: str) -> Path:
    """Where all that is kept of a source lies."""
    return project.data_dir / "lake" / "kept" / source_id


def copy_path(folder: Path, name: str, digest: str) -> Path:
    """Where a content lies. Readers may go by the suffix."""
    return folder / "files" / f"{digest}{Path(name).suffix[:12]}"


def read_ledger(folder: Path) -> Ledger:
    """The ledger; empty for a source that has had no file.

    A source that has stored anything and has no ledger has lost it. That is an error, as an empty
    ledger would have its rows dropped.
    """
    path, raw_months = folder / "ledger.json", f"raw_*/*/{folder.name}.parquet"
    try:
        return Ledger.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        if not (_stored(folder) or any(folder.parents[1].glob(raw_months))):
            return Ledger()
        fault = "missing"
    except ValidationError:
        fault = "damaged"
    raise _lost_error(folder, path, fault)


def read_kept(folder: Path, paths: Sequence[Path]) -> pd.DataFrame:
    """The rows in some of a source's `rows_path` files."""
    try:
        return read_files(paths)
    except DamagedFileError as error:
        raise _lost_error(folder, *error.args) from None


def _lost_error(folder: Path, path: Path, fault: str) -> UserError:
    return UserError(
        f"{path} is {fault}. Restore it from a backup. Or start that source afresh: move {folder} "
        f"and lake/raw_*/*/{folder.name}.parquet out of the data directory, and put the exports "
        "back, of which that folder's files/ has copies"
    )


def ledger_lock(folder: Path) -> BaseFileLock:
    """While it is held, the rows that the ledger names stay where they are."""
    folder.mkdir(parents=True, exist_ok=True)
    return FileLock(folder / ".lock")


@contextmanager
def editing_ledger(folder: Path) -> Iterator[Ledger]:
    """Hold a source's ledger, and store it afterwards. Schedules look at files during a run too.

    Only what this edit replaced, or wrote in vain, is deleted. A file that the ledger never named
    stays: the ledger may have come from a backup.
    """
    with ledger_lock(folder):
        ledger, path = read_ledger(folder), folder / "ledger.json"
        if not path.exists():  # before any file, so that a stop is not taken for a loss
            write_bytes(path, ledger.model_dump_json().encode())
        for abandoned in folder.rglob(f".*{PARTIAL_SUFFIX}"):
            abandoned.unlink()
        never_named = _unnamed(folder, ledger)
        yield ledger
        write_bytes(path, ledger.model_dump_json().encode())
        for replaced in _unnamed(folder, ledger) - never_named:
            (folder / replaced).unlink()


def read_rows(folder: Path, file: KeptFile) -> Tables:
    """A file's rows of all times."""
    frames: dict[Role, list[pd.DataFrame]] = {}
    for month in sorted(file.months):
        role: Role = month.partition("/")[0]  # type: ignore[assignment]
        frames.setdefault(role, []).append(read_kept(folder, [rows_path(folder, file, month)]))
    return {role: pd.concat(parts, ignore_index=True) for role, parts in frames.items()}


def rows_path(folder: Path, file: KeptFile, month: str) -> Path:
    """Where a file's rows of one "role/month" lie."""
    return folder / "rows" / f"{file.months[month]}.parquet"


def write_rows(folder: Path, file: KeptFile, tables: Tables) -> None:
    """Store a file's rows of all times, and name them in `file`. Runs are filed by their issue."""
    file.months, file.spans = {}, {}
    for role, rows in tables.items():
        column = "issued_at" if "issued_at" in rows else "valid_at"
        if len(rows):
            file.spans[role] = (rows[column].min(), rows[column].max())
        for month, own in by_month(rows, column):
            file.months[f"{role}/{month}"] = f"{month}-{fingerprint(own)}"
            if not (path := rows_path(folder, file, f"{role}/{month}")).exists():
                write_parquet(path, own)


def _stored(folder: Path) -> set[str]:
    parts = [part for part in ("files", "rows") if (folder / part).is_dir()]
    return {f"{part}/{entry.name}" for part in parts for entry in os.scandir(folder / part)}


def _unnamed(folder: Path, ledger: Ledger) -> set[str]:
    """The stored copies and rows that the ledger has no use for."""
    files = ledger.files.values()
    named = {f"rows/{name}" for file in files for name in file.months.values()}
    named |= {f"files/{content.digest}" for file in files for content in file.contents}
    return {name for name in _stored(folder) if name.partition(".")[0] not in named}
