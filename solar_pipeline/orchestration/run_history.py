"""Keeping Dagster's history of runs to a fixed size."""

import itertools
from pathlib import Path

import dagster as dg
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable
from dagster._core.storage.event_log.sql_event_log import SqlEventLogStorage
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SqliteEventLogStorage

from solar_pipeline.config.project import Project
from solar_pipeline.orchestration.instance import JOB_TAG

_Status = dg.DagsterRunStatus
_FINISHED = [_Status.SUCCESS, _Status.FAILURE, _Status.CANCELED]
_AT_ONCE = 10  # a long history is worked off over several runs, none of which it holds up


def prune_runs(project: Project, instance: dg.DagsterInstance, job: str) -> None:
    """Delete the job's oldest runs beyond `keep_runs`, which counts the one that is ending.

    A run stays while it is the last to have written some partition, or the UI would miss that.
    """
    newest_first = instance.get_run_ids(dg.RunsFilter(tags={JOB_TAG: job}, statuses=_FINISHED))
    old = newest_first[project.operations.keep_runs - 1 :]
    spare = (run_id for run_id in old if not _wrote_last(instance, run_id))
    for run_id in itertools.islice(spare, _AT_ONCE):
        instance.delete_run(run_id)
        _delete_leftovers(instance, run_id)


def _wrote_last(instance: dg.DagsterInstance, run_id: str) -> bool:
    for entry in instance.all_logs(run_id, of_type=dg.DagsterEventType.ASSET_MATERIALIZATION):
        event = entry.get_dagster_event()
        assert event.asset_key is not None
        partitions = [event.partition] if event.partition else None
        wanted = dg.AssetRecordsFilter(event.asset_key, asset_partitions=partitions)
        if any(
            last.run_id == run_id for last in instance.fetch_materializations(wanted, 1).records
        ):
            return True
    return False


def _delete_leftovers(instance: dg.DagsterInstance, run_id: str) -> None:
    """Dagster keeps a deleted run's check results, and its emptied SQLite file."""
    storage = instance.event_log_storage
    if isinstance(storage, SqlEventLogStorage):
        checks = AssetCheckExecutionsTable
        with storage.index_connection() as connection:
            connection.execute(checks.delete().where(checks.c.run_id == run_id))
    if isinstance(storage, SqliteEventLogStorage):
        shard = Path(storage.path_for_shard(run_id))
        for suffix in ("", "-wal", "-shm"):
            shard.with_name(shard.name + suffix).unlink(missing_ok=True)
