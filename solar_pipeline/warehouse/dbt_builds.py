"""Building those of dbt's models whose sources have changed, from the day of the change."""

import json
import os
import shutil
from collections.abc import Collection
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import read_json, write_json
from solar_pipeline.lake.fingerprints import code_fingerprint
from solar_pipeline.lake.partitions import partition_files, partition_path, write_schemas
from solar_pipeline.lake.watermark import BEGINNING, Watermark
from solar_pipeline.schema.tables import TIME_COLUMNS
from solar_pipeline.service.outcomes import LONGEST_LEAD
from solar_pipeline.solar.grid import DAY
from solar_pipeline.warehouse.dbt_workspace import (
    STORAGE_VERSION,
    build_database,
    call_dbt,
    read_manifest,
    workspace,
)

_PASSING = ("success", "pass", "warn")


@dataclass
class Build:
    """The models that were built, each test's status, and what went wrong if anything.

    `failed` has the cause for each model that broke, failed a test, or needs one that did.
    """

    models: list[str] = field(default_factory=list)
    tests: dict[str, tuple[str, int]] = field(default_factory=dict)  # status and failing rows
    failed: dict[str, str] = field(default_factory=dict)
    error: str | None = None


class _UnfinishedError(Exception):
    """Leaves the watermarks where they were."""


def build_models(project: Project, tag: str, only: Collection[str] | None = None) -> Build:
    """Bring the models with this tag up to date and test them. `only` rebuilds some, in full."""
    write_schemas(project)
    _open_database(project)
    build = _build_stale(project, tag, only)
    record = build_state(project) / f"{tag}-failed.json"
    earlier = {k: v for k, v in read_json(record, {}).items() if k not in build.models}
    write_json(record, earlier | build.failed)
    return build


def failed_marts(project: Project) -> dict[str, str]:
    """Why each of the marts is not fit to publish, for those that are not."""
    return dict(read_json(build_state(project) / "mart-failed.json", {}))


def _build_stale(project: Project, tag: str, only: Collection[str] | None) -> Build:
    sources = _sources_by_model(read_manifest(project), tag)
    if only is not None:
        return _build(project, dict.fromkeys(only, BEGINNING), {})
    marks = {
        name: Watermark(
            build_state(project) / tag / f"{name}.json",
            partition_files(project, name),
            code_fingerprint(),
        )
        for name in set().union(*sources.values())
    }
    changes = {name: mark.change.since for name, mark in marks.items() if mark.change}
    stale = {
        model: min(changes[name] for name in own & changes.keys())
        for model, own in sources.items()
        if own & changes.keys()
    }
    build = Build()
    with suppress(_UnfinishedError), ExitStack() as stack:
        for mark in marks.values():
            stack.enter_context(mark.catching_up())
        if stale and (build := _build(project, stale, marks)).error:
            raise _UnfinishedError
    return build


def build_state(project: Project) -> Path:
    """Notes on what dbt's database holds. They go when it does."""
    return project.data_dir / "build" / "state"


def _open_database(project: Project) -> None:
    """Start afresh if the file is missing, does not open, or is another release's."""
    path, stamp = build_database(project), build_state(project) / code_fingerprint()[:16]
    if path.exists() and stamp.exists():
        with suppress(duckdb.Error):
            duckdb.connect(path).close()
            return
    shutil.rmtree(build_state(project), ignore_errors=True)
    for file in path.parent.glob("*.duckdb*"):
        if file.is_file():
            file.unlink()
    duckdb.connect(path, config={"storage_compatibility_version": STORAGE_VERSION}).close()
    stamp.parent.mkdir()
    stamp.touch()


def _sources_by_model(manifest: dict[str, Any], tag: str) -> dict[str, set[str]]:
    def sources(key: str) -> set[str]:
        if key in manifest["sources"]:
            return {manifest["sources"][key]["name"]}
        return set().union(*map(sources, manifest["parent_map"][key]))

    return {
        node["name"]: sources(key)
        for key, node in manifest["nodes"].items()
        if node["resource_type"] == "model" and tag in node["tags"]
    }


def _build(project: Project, stale: dict[str, pd.Timestamp], marks: dict[str, Watermark]) -> Build:
    # A day earlier, as some models go by the local day.
    since = {model: time - DAY for model, time in stale.items() if time > BEGINNING}
    files = {
        name: _relative(project, name, mark.files_from(min(since.values()) - LONGEST_LEAD))
        for name, mark in marks.items()
        if since and TIME_COLUMNS.get(name) == "issued_at"
    }
    variables = {
        "since": {model: f"{day:%Y-%m-%d}" for model, day in since.items()},
        "files": files,
    }
    if not (nodes := _nodes(project, stale, since)):
        return Build()
    _drop_tables(project, stale.keys() - since.keys())
    # Unit tests check the SQL and not the data, so they run with the test suite instead.
    options = ["--exclude-resource-type", "unit_test", "--vars", json.dumps(variables)]
    outcome = call_dbt(project, ["build", "--select", *nodes, *options])

    build, problems = Build(), [str(outcome.exception)] if outcome.exception else []
    for result in outcome.result or ():
        name, status = result.node.name, str(result.status)
        if result.node.resource_type == "test":
            build.tests[name] = (status, result.failures or 0)
        elif status == "success":
            build.models.append(name)
        if status not in (*_PASSING, "skipped"):
            problems.append(f"{name}: {result.message}")
        if result.node.resource_type == "model" and status != "success":
            build.failed[name] = result.message or "it needs a table that failed"
        elif status in ("fail", "error"):
            build.failed[result.node.attached_node.rpartition(".")[2]] = f"the test {name} failed"
    if not outcome.success:
        build.error = "\n".join(problems) or "See its log in build/dbt/last-run"
    return build


def _nodes(project: Project, stale: Collection[str], extended: Collection[str]) -> list[str]:
    """What to ask dbt for. A view shows new rows by itself, so only its tests need to run."""
    manifest, names = read_manifest(project), []
    for key, node in manifest["nodes"].items():
        if node["resource_type"] != "model" or node["name"] not in stale:
            continue
        if node["config"]["materialized"] == "view" and node["name"] in extended:
            tests = [child for child in manifest["child_map"][key] if child.startswith("test.")]
            names += [manifest["nodes"][test]["name"] for test in tests]
        else:
            names.append(node["name"])
    return names


def _relative(project: Project, source: str, paths: list[Path]) -> list[str]:
    paths = [partition_path(project, source, "_schema"), *paths]
    return [Path(os.path.relpath(path, workspace(project))).as_posix() for path in paths]


def _drop_tables(project: Project, models: Collection[str]) -> None:
    """An incremental model without its table is built whole, with the columns it has now."""
    if not models:
        return
    with duckdb.connect(build_database(project)) as db:
        for (table,) in db.sql("select table_name from duckdb_tables()").fetchall():
            if table in models:
                db.execute(f"drop table {table}")
