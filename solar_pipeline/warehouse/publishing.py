"""Publishing: tables are changed in a private copy of the warehouse, which is swapped in whole.

`build/warehouse.json` lists what was published. If the file is no longer the one that it lists,
because it was damaged or someone wrote to it, every table counts as missing and is built again.
"""

import os
import shutil
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import read_json, write_json
from solar_pipeline.lake.storage import WHOLE, File, Files, Storage
from solar_pipeline.lake.watermark import untimed
from solar_pipeline.schema.columns import description_of
from solar_pipeline.warehouse.reading import has_table, open_warehouse, query, warehouse_path

# The oldest format that refuses the write-ahead log of another file.
_STORAGE_VERSION = "v1.4.0"
_HEADER_BYTES = 4096
_TABLES = "select table_name from duckdb_tables() where schema_name = 'main'"

TestResults = dict[str, list[Any]]  # by test: its status, and the number of failing rows


class InWarehouse(Storage):
    """One of the warehouse's tables. Its digest is new with each build."""

    def __init__(self, project: Project, name: str) -> None:
        self._project, self._name = project, name

    def scan(self, known: Mapping[str, File]) -> Files:
        if (entry := _contents(self._project)["tables"].get(self._name)) is None:
            return {}
        digest, rows = entry
        file = File(
            state=digest, digest=digest, partition=WHOLE, rows=rows, digests=untimed(digest)
        )
        return {f"warehouse.duckdb/{self._name}": file}

    def preview(self, files: Files, count: int) -> pd.DataFrame:
        if self._name == "warehouse":
            tables = "select table_name, estimated_size as rows from duckdb_tables()"
            return query(self._project, f"{tables} order by rows desc limit {count}")
        return query(self._project, f'from "{self._name}" limit {count}')


class Draft:
    """The next warehouse, as the private file `path`."""

    def __init__(self, project: Project) -> None:
        self._project, self.path = project, project.data_dir / "build" / "build.duckdb"
        self.contents = _contents(project)

    def mark_built(self, name: str, rows: int) -> None:
        """Note that the table, or the asset of this name, is new."""
        self.contents["tables"][name] = [uuid.uuid4().hex[:16], rows]

    def finish(self, db: duckdb.DuckDBPyConnection, table: str, description: str | None) -> None:
        """`mark_built`, and describe the table and its columns."""
        self.mark_built(table, len(db.table(f'"{table}"')))
        if description is not None:
            describe(db, table, description)

    def keep_last(self, db: duckdb.DuckDBPyConnection, table: str) -> bool:
        """Put the table back as it was last published. Returns whether it ever was."""
        db.execute(f'drop table if exists "{table}"')
        with suppress(UserError, duckdb.Error), open_warehouse(self._project) as last:
            db.from_arrow(last.table(f'"{table}"').to_arrow_table()).create(f'"{table}"')
        return has_table(db, table)

    def drop_all_but(self, db: duckdb.DuckDBPyConnection, tables: Collection[str]) -> None:
        """Remove the tables that the project no longer has."""
        for (name,) in db.sql(_TABLES).fetchall():
            if name not in tables:
                db.execute(f"drop table {_quoted(name)}")
                self.contents["tables"].pop(name, None)


@contextmanager
def publishing(project: Project) -> Iterator[Draft]:
    """Yield a copy of the warehouse, and publish it if the block ends without an error."""
    draft, published = Draft(project), warehouse_path(project)
    draft.path.parent.mkdir(parents=True, exist_ok=True)
    _remove_drafts(draft)
    try:
        duckdb.connect(
            draft.path, config={"storage_compatibility_version": _STORAGE_VERSION}
        ).close()
        if draft.contents["file"]:
            _copy_as_another_file(published, draft.path)
        else:
            _salvage(project, draft)
        yield draft
        with duckdb.connect(draft.path) as db:
            db.execute("checkpoint")
        with draft.path.open("rb+") as written:
            os.fsync(written.fileno())
        write_json(_record(project), draft.contents | {"file": _identity(draft.path)})
        _set_aside_log(published)
        draft.path.replace(published)
        _set_aside_log(published)
    finally:
        _remove_drafts(draft)


def published_builds(project: Project) -> dict[str, str]:
    """By table, a name that is new with each of its builds. The smallest tables come first."""
    entries = _contents(project)["tables"]
    if not entries:
        return {}
    # The analyses are loaded together, under one entry.
    own = {n: entries.get(n, entries.get("warehouse")) for n in query(project, _TABLES).table_name}
    return {n: own[n][0] for n in sorted(filter(own.get, own), key=lambda name: own[name][1])}


def data_test_results(project: Project) -> TestResults:
    """How each of dbt's tests came out when its mart was last built."""
    return dict(_contents(project)["tests"])


def describe(db: duckdb.DuckDBPyConnection, table: str, description: str) -> None:
    """Comment on one of the product's tables, and on its columns."""
    comments = [f"comment on table {table} is {_text(description)}"]
    for column in db.table(table).columns:
        if text := description_of(table, column):
            comments.append(f"comment on column {table}.{_quoted(column)} is {_text(text)}")
    db.execute(";".join(comments))


def _contents(project: Project) -> dict[str, Any]:
    with suppress(UserError, FileNotFoundError):
        contents = read_json(_record(project))
        if contents and contents["file"] == _identity(warehouse_path(project)):
            return dict(contents)
    return {"file": None, "tables": {}, "tests": {}}


def _identity(path: Path) -> list[int]:
    """Stays the same when the file is renamed, or restored from a backup."""
    facts = path.stat()
    return [facts.st_size, facts.st_mtime_ns]


def _record(project: Project) -> Path:
    return project.data_dir / "build" / "warehouse.json"


def _remove_drafts(draft: Draft) -> None:
    for path in draft.path.parent.glob("*.duckdb*"):
        if path.is_file():
            path.unlink()


def _salvage(project: Project, draft: Draft) -> None:
    """Until each table is built again, analysts keep what can be read of the last one."""
    with suppress(UserError), duckdb.connect(draft.path) as db:
        for name in query(project, _TABLES)["table_name"]:
            if name.isidentifier():
                draft.keep_last(db, name)


def _copy_as_another_file(database: Path, new: Path) -> None:
    """Copying the bytes takes a fraction of the time that copying the rows does.

    The first block, which holds no data, stays that of the `new` database. It names the file, and
    so stops DuckDB from replaying an analyst's log of the last warehouse onto this one.
    """
    with new.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    shutil.copyfile(database, new)
    with new.open("rb+") as file:
        file.write(header)


def _set_aside_log(path: Path) -> None:
    """DuckDB would not open the new file beside an analyst's log of the old one."""
    log = path.with_name(f"{path.name}.wal")
    with suppress(FileNotFoundError):
        log.replace(log.with_suffix(".wal-of-replaced-file"))


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _text(value: object) -> str:
    return "'" + str(value).replace("'", "''") + "'"
