"""The published warehouse: built as a private file, then swapped in whole."""

import shutil
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet as pq

from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import replacing
from solar_pipeline.lake.data_dir import check_format
from solar_pipeline.lake.partitions import partition_path, table_folder
from solar_pipeline.schema.columns import description_of
from solar_pipeline.warehouse.dbt_workspace import STORAGE_VERSION, build_database, read_manifest
from solar_pipeline.warehouse.own_models import own_tables

_HEADER_BYTES = 4096


def warehouse_path(project: Project) -> Path:
    """The file that analysts open."""
    return project.data_dir / "warehouse.duckdb"


def publish(
    project: Project, analyses: Sequence[Analysis], withheld: Collection[str] = ()
) -> dict[str, int]:
    """Publish dbt's marts, the analyses, the studies and own models. Returns the row counts.

    The `withheld` marts stay as they were last published, if they ever were.
    """
    nodes = read_manifest(project)["nodes"].values()
    marts = [n for n in nodes if n["resource_type"] == "model" and "mart" in n["tags"]]
    path = warehouse_path(project)
    with replacing(path) as scratch:
        _copy_as_another_file(build_database(project), scratch)
        with duckdb.connect(scratch) as db:
            db.execute("begin")
            for (view,) in db.sql(
                "select view_name from duckdb_views() where not internal"
            ).fetchall():
                db.execute(f"drop view {view}")
            for mart in marts:
                if mart["meta"].get("published", True):
                    if mart["name"] in withheld and not _keep_last(project, db, mart["name"]):
                        continue
                    _describe(db, mart["name"], mart["description"])
            for analysis in analyses:
                if (file := partition_path(project, analysis.name)).exists():
                    _load(db, analysis.name, file)
                    _describe(db, analysis.name, analysis.description)
            for name, file in own_tables(project).items():
                if not has_table(db, name):
                    db.from_arrow(pq.read_table(file)).create(f'"{name}"')
            db.execute("create schema studies")
            for file in sorted(table_folder(project, "studies").glob("*/*.parquet")):
                name = f"{file.parent.name}_{file.stem}".replace("-", "_")
                _load(db, f'studies."{name}"', file)
            db.execute("commit; checkpoint")
            tables = db.sql("select schema_name, table_name from duckdb_tables() order by 2")
            counts = [
                (name, len(db.table(f'{schema}."{name}"'))) for schema, name in tables.fetchall()
            ]
        _set_aside_log(path)
    _set_aside_log(path)
    return dict(counts)


@contextmanager
def open_warehouse(project: Project) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection in UTC; to a snapshot, if another connection gets in the way."""
    check_format(project)
    path = warehouse_path(project)
    if not path.exists():
        raise UserError(f"{path} does not exist yet. Run `solar-pipeline ingest` or `run` first")
    with ExitStack() as stack:
        try:
            db = duckdb.connect(path, read_only=True)
        except (duckdb.IOException, duckdb.ConnectionException):
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            db = duckdb.connect(shutil.copy(path, folder), read_only=True)
        stack.enter_context(db).execute("set timezone = 'UTC'")
        yield db


def query(project: Project, sql: str, parameters: Sequence[object] = ()) -> pd.DataFrame:
    """The result of a read-only query."""
    with open_warehouse(project) as db:
        try:
            return db.execute(sql, parameters).df()
        except duckdb.Error as error:
            raise UserError(f"The query failed: {error}") from None


def has_table(db: duckdb.DuckDBPyConnection, table: str) -> bool:
    """A warehouse may be an earlier release's, or lack a mart that failed."""
    return bool(db.execute("from duckdb_tables() where table_name = ?", [table]).fetchall())


def _copy_as_another_file(database: Path, copy: Path) -> None:
    """Copying the bytes takes a fraction of the time that copying the rows does.

    The first block, which holds no data, stays that of a new database. It names the file, and so
    stops DuckDB from replaying an analyst's log of the last warehouse onto this one.
    """
    duckdb.connect(database).close()  # folds in the log of a build that was killed
    duckdb.connect(copy, config={"storage_compatibility_version": STORAGE_VERSION}).close()
    with copy.open("rb") as new:
        header = new.read(_HEADER_BYTES)
    shutil.copyfile(database, copy)
    with copy.open("rb+") as file:
        file.write(header)


def _keep_last(project: Project, db: duckdb.DuckDBPyConnection, table: str) -> bool:
    db.execute(f"drop table if exists {table}")
    if not warehouse_path(project).exists():
        return False
    with open_warehouse(project) as last:
        try:
            db.from_arrow(last.table(table).to_arrow_table()).create(table)
        except duckdb.CatalogException:
            return False
    return True


def _set_aside_log(path: Path) -> None:
    """DuckDB would not open the new file beside an analyst's log of the old one."""
    log = path.with_name(f"{path.name}.wal")
    try:
        log.replace(log.with_suffix(".wal-of-replaced-file"))
    except FileNotFoundError:
        return


def _load(db: duckdb.DuckDBPyConnection, table: str, file: Path) -> None:
    # Through pandas, as DuckDB would read a path with brackets or stars in it as a pattern.
    rows = pd.read_parquet(file)
    db.register("loaded", rows.astype(dict.fromkeys(rows.filter(like="site_id").columns, "string")))
    db.execute(f"create table {table} as from loaded")
    db.unregister("loaded")


def _describe(db: duckdb.DuckDBPyConnection, table: str, description: str) -> None:
    comments = [f"comment on table {table} is {_text(description)}"]
    for column in db.table(table).columns:
        if text := description_of(table, column):
            comments.append(f'comment on column {table}."{column}" is {_text(text)}')
    db.execute(";".join(comments))


def _text(value: object) -> str:
    return "'" + str(value).replace("'", "''") + "'"
