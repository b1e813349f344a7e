"""The tables' months and folds as Dagster's partitions."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
import pandas as pd

from solar_pipeline import clock
from solar_pipeline.backtest.stored import folds_table, task_folds
from solar_pipeline.config.project import Project
from solar_pipeline.lake.partitions import partition_files
from solar_pipeline.lake.table import Table
from solar_pipeline.lake.watermark import Change
from solar_pipeline.sources.ingestion import data_spans, ledgers, survey, whole_window
from solar_pipeline.tasks.configured import configured_tasks

_LIVE_MONTHS = 2


class Partitions:
    """Those that the data had at the last look at the sources."""

    def __init__(self, project: Project) -> None:
        with _looked_at(project) as known:
            self._months = _months(known)
            self._folds = {
                folds_table(task): dg.StaticPartitionsDefinition([f.key for f in task_folds(task)])
                for task in configured_tasks(known)
            }

    def of(self, table: Table) -> dg.PartitionsDefinition[str] | None:
        """None for a table that is one whole."""
        return (
            self._months if table.storage.partitioning == "month" else self._folds.get(table.name)
        )

    def left_undone(self, table: Table, begun: Change | None) -> tuple[str, ...]:
        """The keys of the partitions that a failed build was to write; at least the last."""
        if (own := self.of(table)) is None:
            return ()
        keys = own.get_partition_keys()
        if table.storage.partitioning == "fold":
            return tuple(keys)
        first = f"{begun.since:%Y-%m}" if begun else keys[-1]
        return tuple(key for key in keys if key >= min(first, keys[-1]))

    def mapping(self, table: Table, upstream: Table) -> dg.PartitionMapping | None:
        """Which of an input's partitions one of the table's rests on."""
        if upstream.storage.partitioning != "month":
            return dg.AllPartitionMapping() if self.of(upstream) else None
        if table.storage.partitioning == "month":
            return dg.TimeWindowPartitionMapping(
                start_offset=-table.look_back_months, allow_nonexistent_upstream_partitions=True
            )
        # They are listed, as Dagster works out no staleness through "all" of a time partitioning.
        return dg.SpecificPartitionsPartitionMapping(self._months.get_partition_keys())


def dagster_key(table: Table, partition: str) -> str | None:
    """The key of one of a table's partitions."""
    return f"{partition}-01" if table.storage.partitioning == "month" else partition or None


def lake_key(table: Table, key: str) -> str:
    """The reverse of `dagster_key`."""
    return key.removesuffix("-01") if table.storage.partitioning == "month" else key


@contextmanager
def _looked_at(project: Project) -> Iterator[Project]:
    """Before the first look at a project's files, one is taken that leaves no trace."""
    if any(ledger.files for ledger in ledgers(project).values()):
        yield project
        return
    with tempfile.TemporaryDirectory() as scratch:
        stand_in = project.model_copy(update={"data_dir": Path(scratch)})
        survey(stand_in)
        yield stand_in


def _months(project: Project) -> dg.MonthlyPartitionsDefinition:
    """Open-ended for live data. Old data gets an end, or the UI would offer only empty months."""
    window = whole_window(project)
    issues = {path.stem[:7] for path in partition_files(project, "forecasts", "*/*")}
    starts = [start for start, _ in data_spans(project).values()]
    first = f"{min(starts, default=clock.now()):%Y-%m}-01"
    last = max([pd.Period(f"{window.end:%Y-%m}") - 1, *map(pd.Period, issues)])
    ahead = (last - pd.Timestamp.now().to_period("M")).n
    if ahead < -_LIVE_MONTHS:
        return dg.MonthlyPartitionsDefinition(start_date=first, end_date=f"{last + 1}-01")
    return dg.MonthlyPartitionsDefinition(start_date=first, end_offset=1 + max(0, ahead))
