"""Dagster's SQLite event log, with its connections kept open for the length of a run.

Dagster makes a new engine for every query, and so compiles each statement again and checkpoints the
database after each event. For a small forecast that would be a quarter of the run.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SqliteEventLogStorage

from solar_pipeline.lake.atomic import write_bytes

_BUSY_WAIT_S = 30


@contextmanager
def connections_kept(instance: dg.DagsterInstance) -> Iterator[None]:
    """Does nothing for another storage, such as Postgres."""
    storage = instance.event_log_storage
    if not isinstance(storage, SqliteEventLogStorage) or "_connect" in vars(storage):
        yield
        return
    connect_anew = storage._connect
    engines: dict[str, sqlalchemy.Engine] = {}

    @contextmanager
    def connect(shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in engines:
            _create(Path(storage.path_for_shard(shard)), connect_anew(shard))
            engines[shard] = _engine(storage.conn_string_for_shard(shard))
        with storage._db_lock, engines[shard].begin() as connection:
            yield connection

    vars(storage)["_connect"] = connect
    try:
        yield
    finally:
        del vars(storage)["_connect"]
        for engine in engines.values():
            engine.dispose()


def _create(path: Path, connecting: AbstractContextManager[object]) -> None:
    """A run's own file is copied from an empty one: Dagster would load all its migrations."""
    empty, is_new = path.with_name(f"empty-{dg.__version__}"), not path.exists()
    if is_new and empty.exists():
        write_bytes(path, empty.read_bytes())
        return
    with connecting:  # creates its tables
        pass
    if is_new:
        write_bytes(empty, path.read_bytes())


def _engine(address: str) -> sqlalchemy.Engine:
    engine = sqlalchemy.create_engine(address, connect_args={"timeout": _BUSY_WAIT_S})

    @sqlalchemy.event.listens_for(engine, "connect")
    def sync_at_checkpoints(connection: Any, record: Any) -> None:
        # With a write-ahead log, a power cut can then cost the last events but not the database.
        connection.execute("pragma synchronous = normal")

    return engine
