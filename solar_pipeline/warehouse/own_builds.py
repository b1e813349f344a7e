"""Building a project's own dbt models, in another process and on a copy of the warehouse.

So nothing that they do can harm a published table.
"""

import logging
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

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import read_json, write_bytes
from solar_pipeline.lake.locks import lock_released
from solar_pipeline.warehouse.own_models import FOLDER, is_model, own_files
from solar_pipeline.warehouse.publishing import publishing
from solar_pipeline.warehouse.reading import warehouse_path

logger = logging.getLogger(__name__)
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


def build_own_models(
    project: Project, refused: Collection[str], names: Collection[str]
) -> dict[str, str]:
    """Build and publish these models. Returns why some keep their last result.

    The models in `refused` are left out, as if their files were not there.
    """
    logger.info("Building the project's own models")
    files = {p: text for p, text in own_files(project).items() if p.stem not in refused}
    failed: dict[str, str] = {}
    with tempfile.TemporaryDirectory(dir=project.data_dir / "build") as scratch:
        folder = Path(scratch)
        _write_workspace(project, folder, files)
        with lock_released(project, even_if_urgent=True):
            results = _build(folder, files, names, failed)
        failed |= _failures(folder, results)
        built = {result["unique_id"].split(".")[2]: result["relation_name"] for result in results}
        with (
            duckdb.connect(folder / "warehouse.duckdb", read_only=True) as copy,
            publishing(project) as draft,
            duckdb.connect(draft.path) as db,
        ):
            copy.execute("set timezone = 'UTC'")
            for name in set(names) & built.keys() - failed.keys():
                db.execute(f'drop table if exists "{name}"')
                db.from_arrow(copy.sql(f"from {built[name]}").to_arrow_table()).create(f'"{name}"')
                draft.finish(db, name, None)
    return {
        name: f"{FOLDER}/{name} was not built: {failed.get(name, 'it is disabled')}"
        for name in names
        if name in failed or name not in built
    }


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


def _build(
    folder: Path, files: dict[Path, bytes], names: Collection[str], failed: dict[str, str]
) -> list[dict[str, Any]]:
    """dbt builds nothing if any file cannot be parsed, so such files are left out one by one."""
    line = [sys.executable, "-m", "dbt.cli.main", "build", "--select", *names]
    line += ["--project-dir", ".", "--profiles-dir", ".", "--quiet", "--no-partial-parse"]
    env = {name: value for name, value in os.environ.items() if not name.startswith("DBT_")}
    while models := [path.stem for path in files if is_model(path) and path.stem in names]:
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
