"""A private copy of the newest warehouse, so that serving holds no lock on the published file."""

import functools
import shutil
import tempfile
import threading
from pathlib import Path
from typing import Any

import duckdb
from cachetools import LRUCache

from solar_pipeline.config.project import Project
from solar_pipeline.lake.fingerprints import file_state
from solar_pipeline.warehouse.publishing import warehouse_path

_CACHED_BYTES = 64 * 2**20
_SETTINGS: dict[str, Any] = {"threads": 1, "memory_limit": "1GB", "enable_external_access": False}


class Snapshot:
    """One publish. It never changes, so replies made from it can be kept as long as it is."""

    def __init__(self, path: Path) -> None:
        self.state, self.published_at = file_state(path), path.stat().st_mtime
        with tempfile.TemporaryDirectory() as folder:  # the open file outlives its name
            copy = shutil.copyfile(path, Path(folder) / path.name)
            self._db = duckdb.connect(copy, read_only=True, config=_SETTINGS)
        self._db.execute("set global timezone = 'UTC'")
        self.tables = self._values("select table_name from duckdb_tables()")
        self._replies: LRUCache[str, Any] = LRUCache(_CACHED_BYTES, lambda kept: kept[0])
        self._lock = threading.Lock()

    def cursor(self) -> duckdb.DuckDBPyConnection:
        """A connection for one thread."""
        return self._db.cursor()

    @functools.cached_property
    def site_ids(self) -> set[str]:
        """Nearly every request is checked against them."""
        return self._values("select site_id from sites")

    def _values(self, sql: str) -> set[str]:
        with self.cursor() as db:
            return {value for (value,) in db.execute(sql).fetchall()}

    def recall(self, key: str) -> Any:
        """What was kept under this key, or None."""
        with self._lock:
            return self._replies.get(key, (0, None))[1]

    def keep(self, key: str, reply: object, size: int) -> None:
        """Keep a reply of this many bytes, in place of those least recently used."""
        if size < _CACHED_BYTES // 4:
            with self._lock:
                self._replies[key] = (size + len(key), reply)


class Snapshots:
    """Follows the publishes. While one request copies a new one, the others get the one before."""

    def __init__(self, project: Project) -> None:
        self._path = warehouse_path(project)
        self._newest: Snapshot | None = None
        self._copying = threading.Lock()

    def newest(self) -> Snapshot | None:
        """None until something is published."""
        if self._is_behind() and self._copying.acquire(blocking=self._newest is None):
            try:
                if self._is_behind():
                    self._newest = Snapshot(self._path)
            finally:
                self._copying.release()
        return self._newest

    def _is_behind(self) -> bool:
        try:
            state = file_state(self._path)
        except FileNotFoundError:
            return False
        return self._newest is None or state != self._newest.state
