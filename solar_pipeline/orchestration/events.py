"""Telling Dagster what a job did to the tables.

A job that spans months, folds and whole tables cannot be one of Dagster's asset runs, which have
one kind of partition. So it logs a materialization for each partition that it wrote. These follow
from the tables' records, so what a killed run wrote is told by the next.
"""

from collections.abc import Collection, Iterator, Mapping

import dagster as dg

from solar_pipeline.lake.records import read_record
from solar_pipeline.lake.table import Graph, Table
from solar_pipeline.orchestration.instance import COMMAND_TAG, QUIET
from solar_pipeline.orchestration.metadata import UPDATED_AT, data_version, partition_metadata
from solar_pipeline.orchestration.names import Names
from solar_pipeline.orchestration.partitions import Partitions, dagster_key

FAILURES_JOB = "failed_tables"
_VERSION_TAG, _RANGE_TAG = "dagster/data_version", "dagster/asset_partition_range"


def materializations(
    instance: dg.DagsterInstance, graph: Graph, names: Names, with_plots: bool
) -> Iterator[dg.AssetMaterialization]:
    """One for each partition that has been updated since the instance last heard of its table.

    Each must be logged before the next is asked for, as it is among the provenance of later ones.
    """
    project, newest = graph.project, _newest_events(instance, names, graph.tables)
    logged: set[str] = set()
    for table in graph.tables.values():
        known, record = newest.get(table.name), read_record(project, table.name)
        told = known and known.asset_materialization and known.asset_materialization.metadata
        told_until = int(str(told[UPDATED_AT].value)) if told and UPDATED_AT in told else 0
        news = sorted((at, key) for key, at in record.updated_at.items() if at > told_until)
        if not news:
            continue
        if logged & set(table.inputs):
            newest |= _newest_events(instance, names, logged)
            logged.clear()
        provenance = _provenance(graph, table, record.recipe, newest, names)
        for at, key in news:
            with_plot = with_plots and at == news[-1][0]
            yield dg.AssetMaterialization(
                names.asset(table.name),
                partition=dagster_key(table, key),
                metadata=partition_metadata(project, table, record, key, with_plot),
                tags=provenance | {_VERSION_TAG: data_version(record, [key])},
            )
        logged.add(table.name)


def show_as_failed(
    instance: dg.DagsterInstance, graph: Graph, failures: Mapping[str, str], names: Names
) -> None:
    """Dagster shows an asset as failed only after an asset run that failed to make it."""
    partitions = Partitions(graph)

    def failing(table: Table) -> dg.AssetsDefinition:
        @dg.asset(key=names.asset(table.name), partitions_def=partitions.of(table))
        def fail() -> None:
            raise dg.Failure(failures[table.name])

        return fail

    by_keys: dict[tuple[str, ...], list[dg.AssetsDefinition]] = {}
    for table in map(graph.tables.__getitem__, failures):
        keys = partitions.left_undone(table, read_record(graph.project, table.name).begun)
        by_keys.setdefault(keys, []).append(failing(table))
    job = dg.define_asset_job(names.of(FAILURES_JOB), executor_def=dg.in_process_executor)
    for keys, assets in by_keys.items():
        tags = {COMMAND_TAG: FAILURES_JOB}
        if keys:
            tags |= {f"{_RANGE_TAG}_start": keys[0], f"{_RANGE_TAG}_end": keys[-1]}
        definition = dg.Definitions(assets, jobs=[job]).resolve_job_def(job.name)
        definition.execute_in_process(QUIET, instance, raise_on_error=False, tags=tags)


def _newest_events(
    instance: dg.DagsterInstance, names: Names, tables: Collection[str]
) -> dict[str, dg.EventLogRecord]:
    records = instance.get_asset_records([names.asset(name) for name in tables])
    return {
        record.asset_entry.asset_key.path[-1]: event
        for record in records
        if (event := record.asset_entry.last_materialization_record)
    }


def _provenance(
    graph: Graph,
    table: Table,
    recipe: str | None,
    newest: Mapping[str, dg.EventLogRecord],
    names: Names,
) -> dict[str, str]:
    """The tags by which Dagster tells whether a materialization has become stale."""
    tags = {"dagster/code_version": recipe or table.recipe}
    for own in graph.inputs_of(table):
        key, event = names.asset(own.name).to_user_string(), newest.get(own.name)
        versions = (event.event_log_entry.tags if event else None) or {}
        tags[f"dagster/input_data_version/{key}"] = versions.get(_VERSION_TAG, "INITIAL")
        tags[f"dagster/input_event_pointer/{key}"] = str(event.storage_id) if event else "NULL"
    return tags
