"""The working copy of the dbt project, the private database it builds, and calling dbt on them."""

import functools
import json
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
from filelock import FileLock

from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role
from solar_pipeline.lake.fingerprints import digest_of

# In a checkout this is a link to the top of the repository; a wheel holds the files themselves.
_PACKAGED = Path(__file__).with_name("dbt_project")
_PARSED = ("manifest.json", "partial_parse.msgpack")
_QUIET = ("--log-level", "none", "--log-level-file", "info")
# The oldest format that refuses the write-ahead log of another file.
STORAGE_VERSION = "v1.4.0"
BY_SOURCE: dict[Role, str] = {
    "generation": "int_generation",
    "weather_observed": "int_weather_observed_by_source",
    "weather_forecast": "int_weather_forecast_by_source",
    "power_forecast": "int_power_forecast_by_source",
}
_parsed_here: dict[str, bytes] = {}  # the same for every data directory


def workspace(project: Project) -> Path:
    """The folder that dbt runs in. Paths in its views start there."""
    return project.data_dir / "build" / "dbt"


def manifest_path(project: Project) -> Path:
    """dbt's manifest, after `prepare_workspace`."""
    return workspace(project) / "target" / "manifest.json"


def read_manifest(project: Project) -> dict[str, Any]:
    """The manifest. Callers must not change it."""
    return _decoded(manifest_path(project).read_bytes())


def prepare_workspace(project: Project) -> None:
    """Copy and parse the dbt project, unless this release has done so."""
    folder = workspace(project)
    files = {path.relative_to(_PACKAGED): path.read_bytes() for path in _PACKAGED.rglob("*.*")}
    stamp = folder / f"parsed-{digest_of(version('dbt-core'), sorted(files.items()))}"
    with FileLock(project.data_dir / "build" / "dbt.lock"):
        if stamp.exists():
            return
        shutil.rmtree(folder, ignore_errors=True)
        # File by file: copytree would keep an installed package's read-only modes.
        parsed = {Path("target", name): content for name, content in _parsed_here.items()}
        for name, content in (files | parsed).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        if not parsed:
            if not (result := _invoke(project, ["parse"])).success:
                raise RuntimeError(f"dbt could not parse {folder}") from result.exception
            _parsed_here.update({name: (folder / "target" / name).read_bytes() for name in _PARSED})
        stamp.touch()


def call_dbt(project: Project, arguments: Sequence[str]) -> Any:
    """Run a dbt command in this process, on the parsed project. Returns its `dbtRunnerResult`."""
    from dbt.contracts.graph.manifest import Manifest
    from dbt.parser.manifest import extended_mashumuro_decoder

    packed = manifest_path(project).with_name(_PARSED[1]).read_bytes()
    manifest = Manifest.from_msgpack(packed, decoder=extended_mashumuro_decoder)
    manifest.build_flat_graph()
    output = _output_folder(project)
    shutil.rmtree(output, ignore_errors=True)
    return _invoke(project, [*arguments, "--target-path", output, "--no-write-json"], manifest)


def build_database(project: Project) -> Path:
    """dbt's private DuckDB file. Only the holder of the run lock opens it."""
    return project.data_dir / "build" / "build.duckdb"


def staged_rows(
    project: Project, role: Role, site_ids: Sequence[str], start: pd.Timestamp
) -> pd.DataFrame:
    """A role's rows by source, for these sites from this time on, in a repeatable order."""
    # A plain list, which DuckDB applies before it groups the rows.
    marks = ", ".join("?" * len(site_ids)) or "null"
    sql = f"from {BY_SOURCE[role]} where valid_at >= ? and site_id in ({marks})"
    with reading_build(project) as db:
        return db.execute(f"{sql} order by all", [start, *site_ids]).df()


@contextmanager
def reading_build(project: Project) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection to dbt's database, of which workers may hold several."""
    with duckdb.connect(build_database(project), read_only=True) as db:
        db.execute("set timezone = 'UTC'; set enable_progress_bar = false")
        db.execute("set file_search_path = ?", [str(workspace(project))])
        yield db


@functools.lru_cache(maxsize=1)
def _decoded(manifest: bytes) -> dict[str, Any]:
    return dict(json.loads(manifest))


def _output_folder(project: Project) -> str:
    """Absolute: after a signal, dbt's threads write on when the working directory is restored."""
    return str(workspace(project).absolute() / "last-run")


def _invoke(project: Project, arguments: Sequence[str], manifest: Any = None) -> Any:
    os.environ["DO_NOT_TRACK"] = "1"
    from dbt.adapters.duckdb.connections import DuckDBConnectionManager
    from dbt.cli.main import dbtRunner
    from dbt_common import behavior_flags

    # dbt names the source of its flags by reading the source of every frame on the stack, which
    # under Dagster takes longer than most builds.
    behavior_flags.BehaviorFlagRendered._default_source = staticmethod(lambda: "dbt")  # type: ignore[method-assign]
    here = ("--project-dir", ".", "--profiles-dir", ".", "--log-path", _output_folder(project))
    with chdir(workspace(project)):
        try:
            result = dbtRunner(manifest).invoke([*arguments, *here, *_QUIET])
        finally:
            DuckDBConnectionManager.close_all_connections()
    if result.exception is not None and not isinstance(result.exception, Exception):
        raise result.exception  # dbt catches even Ctrl-C
    return result
