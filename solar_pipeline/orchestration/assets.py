"""The tables as assets. A run builds the assets and partitions that were selected, no others."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.lake.records import read_record
from solar_pipeline.lake.storage import WHOLE
from solar_pipeline.lake.table import Graph, Table
from solar_pipeline.lake.updating import update
from solar_pipeline.monitoring.journal import note
from solar_pipeline.orchestration.metadata import check_fields, data_version, partition_metadata
from solar_pipeline.orchestration.names import Names, upstream_of
from solar_pipeline.orchestration.partitions import Partitions, dagster_key, lake_key
from solar_pipeline.orchestration.supervision import writing
from solar_pipeline.service.issue_times import LATEST
from solar_pipeline.tables.graph import project_graph
from solar_pipeline.tables.request import Request
from solar_pipeline.tasks.configured import configured_tasks

_DAILY = dg.FreshnessPolicy.time_window(timedelta(hours=30), warn_window=timedelta(hours=25))
_ISSUE_FIELDS = {
    "issue_time": dg.Field(str, LATEST, description="latest, now, due, missed, or ISO 8601"),
    "tasks": dg.Field(dg.Noneable([str]), None, description="Those to issue; by default all"),
}


def table_assets(graph: Graph, names: Names) -> list[dg.AssetsDefinition]:
    """One definition for each step of the graph."""
    partitions = Partitions(graph.project)
    steps = graph.steps(graph.tables)
    return [_step(graph, name, tables, partitions, names) for name, tables in steps.items()]


def table_checks(graph: Graph, names: Names) -> list[dg.AssetChecksDefinition]:
    """They read what is stored, so running one changes nothing."""
    steps = graph.steps([name for name, table in graph.tables.items() if table.checks])
    return [_checks(graph.project, name, tables, names) for name, tables in steps.items()]


def _spec(graph: Graph, table: Table, partitions: Partitions, names: Names) -> dg.AssetSpec:
    deps = [
        dg.AssetDep(names.asset(own.name), partition_mapping=partitions.mapping(table, own))
        for own in graph.inputs_of(table)
    ]
    deps += [
        dg.AssetDep(key, partition_mapping=dg.AllPartitionMapping())
        for key in upstream_of(graph.project, table.name)
    ]
    return dg.AssetSpec(
        names.asset(table.name),
        deps=deps,
        description=table.description,
        group_name=names.of(table.stage),
        code_version=table.recipe,
        kinds={"dbt", "duckdb"} if table.step in ("dbt", "own_models") else {"python"},
        skippable=True,
        freshness_policy=_DAILY
        if table.name == "forecasts" and configured_tasks(graph.project)
        else None,
    )


def _step(
    graph: Graph, step: str, tables: Sequence[Table], partitions: Partitions, names: Names
) -> dg.AssetsDefinition:
    project, own_partitions = graph.project, partitions.of(tables[0])

    @dg.multi_asset(
        name=names.of(step),
        specs=[_spec(graph, table, partitions, names) for table in tables],
        partitions_def=own_partitions,
        backfill_policy=dg.BackfillPolicy.single_run() if own_partitions else None,
        config_schema=_ISSUE_FIELDS if step == "issuing" else None,
        can_subset=len(tables) > 1,
    )
    def build(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[None]]:
        chosen = [t for t in tables if names.asset(t.name) in context.selected_asset_keys]
        keys = _selected_partitions(context, tables[0])
        # All the partitions stand for all the data, also that which came since they were listed.
        is_all = own_partitions is None or len(keys) in (0, own_partitions.get_num_partitions())
        request = Request(**(context.op_execution_context.op_config or {}))
        with writing(project):
            current, selected = project_graph(project, request), [table.name for table in chosen]
            failures = update(current, selected, None if is_all else keys, force=True)
            note(project, "table", failures, unexamined=current.tables.keys() - set(selected))
            for table in chosen:
                if table.name not in failures:
                    yield _result(context, project, table, keys, names)
        if failures:
            raise dg.Failure("\n".join(dict.fromkeys(failures.values())), allow_retries=False)

    return build


def _selected_partitions(context: dg.AssetExecutionContext, table: Table) -> list[str]:
    has_keys = context.has_partition_key or context.has_partition_key_range
    if not (table.storage.partitioning and has_keys):
        return []
    return [lake_key(table, key) for key in context.partition_keys]


def _result(
    context: dg.AssetExecutionContext, project: Project, table: Table, keys: list[str], names: Names
) -> dg.MaterializeResult[None]:
    record, asset = read_record(project, table.name), names.asset(table.name)
    for key in keys:
        own = partition_metadata(project, table, record, key, is_last=key == keys[-1])
        context.add_asset_metadata(own, asset, partition_key=dagster_key(table, key))
    return dg.MaterializeResult(
        asset_key=asset,
        metadata=None if keys else partition_metadata(project, table, record, WHOLE, True),
        data_version=dg.DataVersion(data_version(record, keys or record.updated_at)),
    )


def _checks(
    project: Project, step: str, tables: Sequence[Table], names: Names
) -> dg.AssetChecksDefinition:
    checks = {
        dg.AssetCheckKey(names.asset(table.name), check.name): check
        for table in tables
        for check in table.checks
    }
    specs = [
        dg.AssetCheckSpec(key.name, asset=key.asset_key, description=check.description)
        for key, check in checks.items()
    ]

    @dg.multi_asset_check(name=names.of(f"{step}_checks"), specs=specs, can_subset=True)
    def ask(context: dg.AssetCheckExecutionContext) -> Iterator[Any]:
        for key in sorted(context.selected_asset_check_keys):
            fields = check_fields(checks[key], checks[key].ask())
            yield dg.AssetCheckResult(asset_key=key.asset_key, **fields)

    return ask
