"""Telling Dagster what a job did to the tables.

A job that spans months, folds and whole tables cannot be one of Dagster's asset runs, which have
one kind of partition. So it logs a materialization for each partition that it wrote. These follow
from the tables' records, so what a killed run wrote is told by the next.
"""

from collections.abc import Iterator, Mapping

import dagster as dg

from solar_pipeline.lake.records import read_record
from solar_pipeline.lake.table import Graph, Table
from solar_pipeline.orchestration.instance import COMMAND_TAG, JOB_TAG, QUIET
from solar_pipeline.orchestration.metadata import UPDATED_AT, data_version, partition_metadata
from solar_pipeline.orchestration.names import Names, upstream_of
from solar_pipeline.orchestration.partitions import Partitions, dagster_key

FAILURES_JOB = "failed_tables"
_NEVER = "INITIAL"  # the version that Dagster gives an input without a materialization
_VERSION_TAG, _RANGE_TAG = "dagster/data_version", "dagster/asset_partition_range"


def materializations(
    instance: dg.DagsterInstance, graph: Graph, names: Names, with_plots: bool
) -> Iterator[dg.AssetMaterialization]:
    """One for each partition that has been updated since the instance last heard of its table.

    Each must be logged before the next is asked for, as it is among the provenance of later ones.
    """
    project, told = graph.project, _last_told(instance, graph, names)
    versions = {key: (event.tags or {}).get(_VERSION_TAG, _NEVER) for key, event in told.items()}
    for table in graph.tables.values():
        record, asset = read_record(project, table.name), names.asset(table.name)
        metadata = told[asset].metadata if asset in told else {}
        told_until = int(str(metadata[UPDATED_AT].value)) if UPDATED_AT in metadata else 0
        news = sorted((at, key) for key, at in record.updated_at.items() if at > told_until)
        if not news:
            continue
        # By these tags Dagster tells whether a materialization has become stale.
        tags = {"dagster/code_version": record.recipe or table.recipe}
        inputs = {names.asset(own.name) for own in graph.inputs_of(table)}
        inputs |= upstream_of(project, table.name)
        last_event = instance.event_log_storage.get_maximum_record_id() if inputs else None
        for own in inputs:
            tags[f"dagster/input_data_version/{own.to_user_string()}"] = versions.get(own, _NEVER)
            tags[f"dagster/input_event_pointer/{own.to_user_string()}"] = str(last_event or "NULL")
        for at, key in news:
            versions[asset] = data_version(record, [key])
            is_last = at == news[-1][0]
            yield dg.AssetMaterialization(
                asset,
                partition=dagster_key(table, key),
                metadata=partition_metadata(project, table, record, key, is_last, with_plots),
                tags=tags | {_VERSION_TAG: versions[asset]},
            )


def show_as_failed(
    instance: dg.DagsterInstance, graph: Graph, failures: Mapping[str, str], names: Names
) -> None:
    """Dagster shows an asset as failed only after an asset run that failed to make it."""
    partitions = Partitions(graph.project)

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
        tags = {COMMAND_TAG: FAILURES_JOB, JOB_TAG: job.name}
        if keys:
            tags |= {f"{_RANGE_TAG}_start": keys[0], f"{_RANGE_TAG}_end": keys[-1]}
        definition = dg.Definitions(assets, jobs=[job]).resolve_job_def(job.name)
        definition.execute_in_process(QUIET, instance, raise_on_error=False, tags=tags)


def _last_told(
    instance: dg.DagsterInstance, graph: Graph, names: Names
) -> dict[dg.AssetKey, dg.AssetMaterialization]:
    theirs = (key for name in graph.tables for key in upstream_of(graph.project, name))
    records = instance.get_asset_records([*map(names.asset, graph.tables), *theirs])
    events = (record.asset_entry.last_materialization for record in records)
    told = (event.asset_materialization for event in events if event)
    return {own.asset_key: own for own in told if own}
