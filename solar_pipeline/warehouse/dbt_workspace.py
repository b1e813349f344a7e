"""The working copy of the dbt project, and the private database it builds."""

import hashlib
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import duckdb
import pandas as pd
from filelock import FileLock

from solar_pipeline.config.project import Project

# In a checkout this is a link to the top of the repository; a wheel holds the files themselves.
_PACKAGED = Path(__file__).with_name("dbt_project")
_ORPHAN_WAIT_S = 60


def dbt_executable() -> str:
    """The dbt of this Python environment, whether or not that is activated."""
    return shutil.which("dbt", path=Path(sys.executable).parent) or shutil.which("dbt") or "dbt"


def manifest_path(project: Project) -> Path:
    """dbt's manifest, after `prepare_workspace`."""
    return project.data_dir / "build" / "dbt" / "target" / "manifest.json"


def prepare_workspace(project: Project) -> Path:
    """Copy and parse the dbt project, unless this release has done so. Returns its folder."""
    folder = project.data_dir / "build" / "dbt"
    digest = hashlib.sha256(version("dbt-core").encode())
    for path in sorted(_PACKAGED.rglob("*.*")):
        digest.update(path.name.encode() + path.read_bytes())
    stamp = folder / f"parsed-{digest.hexdigest()[:16]}"
    with FileLock(project.data_dir / "build" / "dbt.lock"):
        if not stamp.exists():
            shutil.rmtree(folder, ignore_errors=True)
            # File by file: copytree would keep an installed package's read-only modes.
            for path in _PACKAGED.rglob("*.*"):
                copy = folder / path.relative_to(_PACKAGED)
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(path.read_bytes())
            parsed = subprocess.run(
                [dbt_executable(), "parse", "--profiles-dir", ".", "--target-path", "target"],
                cwd=folder,
                env=os.environ | {"DO_NOT_TRACK": "1"},
                capture_output=True,
                text=True,
            )
            if parsed.returncode:
                raise RuntimeError(f"dbt could not parse {folder}:\n{parsed.stdout}{parsed.stderr}")
            stamp.touch()
    return folder


def build_database(project: Project) -> Path:
    """dbt's private DuckDB file. Only the holder of the run lock opens it."""
    return project.data_dir / "build" / "build.duckdb"


def free_build_database(project: Project) -> None:
    """Wait for a dbt that outlived a killed run, and discard a file that does not open."""
    path = build_database(project)
    for _ in range(_ORPHAN_WAIT_S):
        try:
            duckdb.connect(path).close()
            return
        except duckdb.Error as error:
            if "lock" not in str(error).lower().replace("block", ""):
                break
            time.sleep(1)
    for file in path.parent.glob(f"{path.name}*"):
        if file.is_file():
            file.unlink()


def read_model(project: Project, model: str) -> pd.DataFrame:
    """A model's rows, in a repeatable order."""
    with _connect(project) as connection:
        return connection.table(model).order("all").df()


def preview_models(project: Project, models: Sequence[str]) -> list[tuple[pd.DataFrame, int]]:
    """Each model's first rows and its row count."""
    with _connect(project) as connection:
        tables = [connection.table(model) for model in models]
        return [(table.limit(10).df(), len(table)) for table in tables]


def _connect(project: Project) -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(build_database(project), read_only=True)
    connection.execute("set timezone = 'UTC'; set enable_progress_bar = false")
    # The staging views name their files relative to the dbt folder.
    connection.execute("set file_search_path = ?", [str(manifest_path(project).parents[1])])
    return connection
