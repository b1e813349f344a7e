"""Building a project's own dbt models, in another process and on a copy of the warehouse.

So nothing that they do can harm a published table.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import duckdb
import pyarrow.parquet as pq

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import read_json, replacing, write_bytes
from solar_pipeline.lake.locks import stepping_aside
from solar_pipeline.warehouse.own_models import (
    FOLDER,
    is_model,
    is_well_named,
    own_files,
    own_table,
)
from solar_pipeline.warehouse.publishing import warehouse_path

_TIME_LIMIT_S = 300
_PROJECT = b"""\
name: own
profile: own
config-version: 2
flags: {send_anonymous_usage_stats: false, use_colors: false}
models: {own: {+materialized: table}}
"""
_PROFILE = b"""\
own:
  target: copy
  outputs:
    copy: {type: duckdb, path: warehouse.duckdb, settings: {TimeZone: UTC, memory_limit: 2GB}}
"""


def build_own_models(project: Project, taken: Collection[str]) -> dict[str, str]:
    """Store the result of each sound model. Returns what went wrong, by model or file.

    `taken` has the names of the product's tables and assets.
    """
    files, failed = own_files(project), {}
    for path in list(filter(is_model, files)):
        if path.stem.lower() in taken or not is_well_named(path):
            failed[path.stem] = "its name is taken, or is not letters, digits and _. Rename it"
            del files[path]
    with tempfile.TemporaryDirectory(dir=project.data_dir / "build") as scratch:
        folder = Path(scratch)
        _write_workspace(project, folder, files)
        with stepping_aside(project):
            results = _build(folder, files, failed)
        failed |= _failures(folder, results)
        with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as db:
            db.execute("set timezone = 'UTC'")
            for result in results:
                kind, _, name = result["unique_id"].split(".")[:3]
                if kind == "model" and name not in failed:
                    with replacing(own_table(project, name)) as file:
                        rows = db.sql(f"from {result['relation_name']}").to_arrow_table()
                        pq.write_table(rows, file)
    return failed


def _write_workspace(project: Project, folder: Path, files: dict[Path, bytes]) -> None:
    """Each published table gets a stand-in model, which is never built, so that `ref` finds it."""
    shutil.copyfile(warehouse_path(project), folder / "warehouse.duckdb")
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as db:
        tables = db.sql("select table_name from duckdb_tables() where schema_name = 'main'")
        published = {name for (name,) in tables.fetchall()} - {path.stem for path in files}
    for name in published:
        write_bytes(folder / "models" / "published" / f"{name}.sql", b"select 1")
    for path, content in files.items():
        write_bytes(folder / _place(path), content)
    write_bytes(folder / "dbt_project.yml", _PROJECT)
    write_bytes(folder / "profiles.yml", _PROFILE)


def _place(path: Path) -> Path:
    return path if path.parts[0] == "macros" else Path("models", FOLDER, path)


def _build(folder: Path, files: dict[Path, bytes], failed: dict[str, str]) -> list[dict[str, Any]]:
    """dbt builds nothing if any file cannot be parsed, so such files are left out one by one."""
    line = [sys.executable, "-m", "dbt.cli.main", "build", "--select", f"path:models/{FOLDER}"]
    line += ["--project-dir", ".", "--profiles-dir", ".", "--quiet", "--no-partial-parse"]
    env = {name: value for name, value in os.environ.items() if not name.startswith("DBT_")}
    while models := [path.stem for path in files if is_model(path)]:
        try:
            done = subprocess.run(
                line, cwd=folder, env=env, capture_output=True, text=True, timeout=_TIME_LIMIT_S
            )
        except subprocess.TimeoutExpired:
            failed |= dict.fromkeys(models, f"the models took over {_TIME_LIMIT_S} s in all")
            break
        if (results := read_json(folder / "target" / "run_results.json")) is not None:
            return list(results["results"])
        cause = " ".join((done.stdout or done.stderr).split())[:500]
        blamed = [path for path in files if re.search(rf"\b{re.escape(path.name)}\b", cause)]
        if not blamed:
            failed |= dict.fromkeys(models, cause)
            break
        for path in blamed:
            failed[path.stem] = cause
            (folder / _place(path)).unlink()
            del files[path]
    return []


def _failures(folder: Path, results: list[dict[str, Any]]) -> dict[str, str]:
    nodes, failed = read_json(folder / "target" / "manifest.json", {}).get("nodes", {}), {}
    for result in results:
        node, status = nodes.get(result["unique_id"], {}), result["status"]
        if node.get("resource_type") == "model" and status != "success":
            cause = result["message"] or "it needs a model that failed"
            failed[node["name"]] = " ".join(cause.split())
        elif status in ("fail", "error") and node.get("attached_node"):
            failed[node["attached_node"].rpartition(".")[2]] = f"the test {node['name']} failed"
    return failed
