"""What each table was last built from, noted in `build/tables/`. A lost note costs a rebuild."""

import json
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import write_bytes
from solar_pipeline.lake.storage import Files
from solar_pipeline.lake.watermark import Change, Digests


@dataclass
class Record:
    """A table's last build."""

    recipe: str | None = None  # None until it has been built as a whole
    built_at: str | None = None
    built_from: dict[str, Digests] = field(default_factory=dict)  # its inputs' files
    begun: Change | None = None  # work that was stopped, or that left some partitions out
    files: Files = field(default_factory=dict)
    # When each partition was last written, or found to agree with inputs that were. In nanoseconds.
    updated_at: dict[str, int] = field(default_factory=dict)


def read_record(project: Project, table: str) -> Record:
    """Empty for a table that has not been built."""
    try:
        stored = json.loads(_path(project, table).read_bytes())
        if begun := stored["begun"]:
            sites = None if begun["site_ids"] is None else frozenset(begun["site_ids"])
            since = pd.Timestamp(begun["since"]).tz_convert("UTC")
            stored["begun"] = Change(since, sites, frozenset(begun["files"]))
        return Record(**stored)
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return Record()


def write_record(project: Project, table: str, record: Record) -> None:
    """Store it."""

    def plain(value: object) -> object:
        if isinstance(value, frozenset):
            return sorted(value)
        return str(value) if isinstance(value, pd.Timestamp) else vars(value)

    write_bytes(_path(project, table), json.dumps(record, default=plain).encode())


def drop_records(project: Project) -> None:
    """Have every table derived again when it is next selected."""
    shutil.rmtree(_path(project, "any").parent, ignore_errors=True)


def _path(project: Project, table: str) -> Path:
    return project.data_dir / "build" / "tables" / f"{table}.json"
