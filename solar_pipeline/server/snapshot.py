"""A private copy of the newest warehouse, so that serving holds no lock on the published file.

An issue that the marts do not have yet is added to it from the lake.
"""

import functools
import logging
import shutil
import tempfile
import threading
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
from cachetools import LRUCache

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.fingerprints import file_state
from solar_pipeline.lake.partitions import table_folder
from solar_pipeline.warehouse.newest_issues import TOTAL_MARTS, add_issues, first_day_with_news
from solar_pipeline.warehouse.reading import has_table, warehouse_path

logger = logging.getLogger(__name__)
_CACHED_BYTES = 64 * 2**20
_SETTINGS: dict[str, Any] = {"threads": 1, "memory_limit": "1GB", "enable_external_access": False}


class Snapshot:
    """One publish. It never changes, so replies made from it can be kept as long as it is."""

    def __init__(self, project: Project) -> None:
        path = warehouse_path(project)
        self.state = _state(project)
        self.published_at = path.stat().st_mtime if path.exists() else None
        with tempfile.TemporaryDirectory() as folder:  # the open file outlives its name
            copy = Path(folder) / path.name
            if self.published_at:
                shutil.copyfile(path, copy)
            with duckdb.connect(copy) as db:
                db.execute("set timezone = 'UTC'")
                _add_newest_issues(project, db)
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
        self._project = project
        self._newest: Snapshot | None = None
        self._copying = threading.Lock()

    def newest(self) -> Snapshot | None:
        """None until something is published."""
        if self._is_behind() and self._copying.acquire(blocking=self._newest is None):
            try:
                if self._is_behind():
                    self._newest = Snapshot(self._project)
            finally:
                self._copying.release()
        return self._newest

    def _is_behind(self) -> bool:
        state = _state(self._project)
        return bool(state) and (self._newest is None or state != self._newest.state)


def _state(project: Project) -> str:
    """Changes with each publish and each issue. Empty before the first."""
    paths = [warehouse_path(project), *table_folder(project, "forecasts").glob("*/")]
    return " ".join(file_state(path) for path in paths if path.exists())


def _add_newest_issues(project: Project, db: duckdb.DuckDBPyConnection) -> None:
    for folder in table_folder(project, "forecasts").glob("*/"):
        mart, published = f"{folder.name}_forecasts", None
        if has_table(db, mart):
            published = db.sql(f"select max(created_at) from {mart}").df().iat[0, 0]
        try:
            after = None if pd.isna(published) else published
            if first_day := first_day_with_news(project, folder.name, after):
                for name in (mart, *TOTAL_MARTS):
                    add_issues(project, db, name, first_day)
        except UserError as error:  # what was published is still worth serving
            logger.warning("%s", error)
