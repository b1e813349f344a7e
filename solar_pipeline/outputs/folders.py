"""Files into a folder, on this machine or in an object store. Each appears whole or not at all."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
from fsspec.implementations.local import LocalFileSystem

from solar_pipeline.config.outputs import FileOutput
from solar_pipeline.config.project import Project
from solar_pipeline.config.stores import is_url
from solar_pipeline.lake.atomic import replacing
from solar_pipeline.outputs.issues import Issue
from solar_pipeline.stores.calls import Call
from solar_pipeline.stores.objects import open_store, reporting_to
from solar_pipeline.warehouse.export import write_forecasts
from solar_pipeline.warehouse.reading import open_warehouse


class Folder:
    """An output's folder, for the length of one call."""

    def __init__(self, project: Project, output: FileOutput, call: Call) -> None:
        self._project, self._call = project, call
        url = output.path if is_url(output.path) else str(project.resolve(output.path))
        self._store, self._path = open_store(url)

    def put_issue(self, issue: Issue, rows: pd.DataFrame) -> None:
        """As CSV. A file that arrived though the store's answer was lost is not written again."""
        target = f"{self._path}/{issue.task}/{issue.issued_at:%Y%m%dT%H%M%SZ}.csv"
        with tempfile.TemporaryDirectory() as scratch:
            write_forecasts(self._project, rows, file := Path(scratch, "issue.csv"))
            with suppress(FileNotFoundError, PermissionError):  # a key may be for writing alone
                if self._store.cat_file(target) == file.read_bytes():
                    return
            # Else an upload that was given up would be tried again, beside the next run's.
            self._put(file, target, timeout=self._call.silence_s)

    def put_mart(self, name: str) -> None:
        """One of the warehouse's tables, as Parquet."""
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch, "mart.parquet")
            with open_warehouse(self._project) as db:
                db.table(f'"{name}"').write_parquet(str(file), compression="zstd")
            self._put(file, f"{self._path}/marts/{name}.parquet")

    def _put(self, file: Path, target: str, **options: float) -> None:
        self._call.progress()
        if isinstance(self._store, LocalFileSystem):
            with replacing(Path(target)) as scratch:
                shutil.copyfile(file, scratch)
        else:  # an object appears only once its upload is complete
            self._store.put_file(str(file), target, callback=reporting_to(self._call), **options)
