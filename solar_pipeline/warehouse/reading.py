"""Reading the published warehouse."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb
import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.data_dir import check_format


def warehouse_path(project: Project) -> Path:
    """The file that analysts open."""
    return project.data_dir / "warehouse.duckdb"


@contextmanager
def open_warehouse(project: Project) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection in UTC; to a snapshot, if another connection gets in the way."""
    check_format(project)
    path = warehouse_path(project)
    if not path.exists():
        raise UserError(f"{path} does not exist yet. Run `solar-pipeline ingest` or `run` first")
    try:
        with ExitStack() as stack:
            try:
                db = duckdb.connect(path, read_only=True)
            except (duckdb.IOException, duckdb.ConnectionException):
                folder = stack.enter_context(tempfile.TemporaryDirectory())
                db = duckdb.connect(shutil.copy(path, folder), read_only=True)
            stack.enter_context(db).execute("set timezone = 'UTC'")
            yield db
    except (duckdb.IOException, duckdb.SerializationException) as error:
        raise UserError(
            f"{path} cannot be read. `solar-pipeline ingest` builds it again. ({error})"
        ) from None


def query(project: Project, sql: str, parameters: Sequence[object] = ()) -> pd.DataFrame:
    """The result of a read-only query."""
    with open_warehouse(project) as db:
        try:
            return db.execute(sql, parameters).df()
        except duckdb.Error as error:
            if isinstance(error, duckdb.IOException) and "warehouse.duckdb" in str(error):
                raise
            raise UserError(f"The query failed: {error}") from None


def has_table(db: duckdb.DuckDBPyConnection, table: str) -> bool:
    """A warehouse lacks a mart whose first build failed."""
    return bool(db.execute("from duckdb_tables() where table_name = ?", [table]).fetchall())
