"""Building marts with one call of dbt, each from the day on which it is out of date."""

import json
import logging
import os
from collections.abc import Mapping
from pathlib import Path

import duckdb
import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.partitions import partition_files, partition_path, write_schemas
from solar_pipeline.lake.watermark import Change
from solar_pipeline.memory import trim_memory
from solar_pipeline.schema.tables import TABLES, TIME_COLUMNS
from solar_pipeline.service.outcomes import LONGEST_LEAD
from solar_pipeline.solar.grid import DAY
from solar_pipeline.warehouse.dbt_models import marts
from solar_pipeline.warehouse.dbt_workspace import call_dbt, workspace
from solar_pipeline.warehouse.publishing import Draft, describe, publishing

logger = logging.getLogger(__name__)


def build_marts(project: Project, changes: Mapping[str, Change]) -> dict[str, str]:
    """Build, test and publish these marts. Returns why some stay as they were last published."""
    logger.info("Building the marts")
    trim_memory()
    sources = {source for name in changes for source in marts()[name].inputs if source in TABLES}
    write_schemas(project, sources)
    # A day earlier, as some models go by the local day.
    since = {name: change.since - DAY for name, change in changes.items() if not change.is_total}
    variables = {
        "since": {name: f"{day:%Y-%m-%d}" for name, day in since.items()},
        "files": {
            source: _files_from(project, source, min(since.values()) - LONGEST_LEAD)
            for source in sources
            if since and TIME_COLUMNS.get(source) == "issued_at"
        },
    }
    with publishing(project) as draft:
        with duckdb.connect(draft.path) as db:
            # An incremental model without its table is built whole, with the columns it has now.
            for name in changes.keys() - since.keys():
                db.execute(f"drop table if exists {name}")
        failed = _run_dbt(project, draft, list(changes), json.dumps(variables))
        with duckdb.connect(draft.path) as db:
            db.execute("begin")
            for name in changes:
                if name not in failed:
                    draft.finish(db, name, marts()[name].description)
                elif draft.keep_last(db, name):
                    describe(db, name, marts()[name].description)
            db.execute("commit")
    return {
        name: f"The table {name} was not brought up to date: {failed[name]}"
        for name in changes
        if name in failed
    }


def _run_dbt(project: Project, draft: Draft, names: list[str], variables: str) -> dict[str, str]:
    """Returns the cause for each model that broke, failed a test, or needs one that did."""
    # Of the models below these, only the marts are stored between runs.
    below = [f"+{name},path:models/intermediate" for name in names]
    # Unit tests check the SQL and not the data, so they run with the test suite instead.
    options = ["--exclude-resource-type", "unit_test", "--vars", variables]
    outcome = call_dbt(project, ["build", "--select", *names, *below, *options])
    if outcome.exception:
        raise UserError(f"dbt failed, so the warehouse is unchanged. {outcome.exception}")
    failed, cause = {}, "it needs a table that failed"
    for result in outcome.result:
        name, status = result.node.name, str(result.status)
        if result.node.resource_type == "test" and status != "skipped":
            draft.contents["tests"][name] = [status, result.failures or 0]
            if status in ("fail", "error"):
                failed[result.node.attached_node.rpartition(".")[2]] = f"the test {name} failed"
        elif result.node.resource_type == "model" and status != "success":
            failed[name] = result.message or cause
            if name not in marts():
                cause = failed[name]
    return failed


def _files_from(project: Project, source: str, since: pd.Timestamp) -> list[str]:
    """A table of issues has a file for each day, and the old ones need not be opened."""
    days = [p for p in partition_files(project, source, "*/*") if p.stem >= f"{since:%Y-%m-%d}"]
    paths = [partition_path(project, source, "_schema"), *days]
    return [Path(os.path.relpath(path, workspace(project))).as_posix() for path in paths]
