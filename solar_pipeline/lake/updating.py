"""Bringing tables up to date. No other code knows what is stale."""

import logging
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.errors import UserError, damaged_file_message
from solar_pipeline.lake.locks import let_forecast_pass
from solar_pipeline.lake.records import Record, read_record, write_record
from solar_pipeline.lake.storage import WHOLE, Files
from solar_pipeline.lake.table import Graph, Table
from solar_pipeline.lake.watermark import (
    BEGINNING,
    Change,
    Digests,
    change_between,
    combined,
    last_day,
)

logger = logging.getLogger(__name__)
# No table reads its inputs from further before the first day that it builds.
_LONGEST_LEAD = pd.Timedelta(days=10)


def update(
    graph: Graph,
    names: Collection[str],
    partitions: Collection[str] | None = None,
    force: bool = False,
    may_lag: pd.Timedelta | None = None,
) -> dict[str, str]:
    """Build what is out of date in these tables, or only in these partitions of them.

    `force` builds what is up to date too. With `may_lag`, a table waits until that much time has
    passed, or that much data is new. Returns why each table failed, of those that did. A failure
    stops no other table: those that follow are built from what is stored.
    """
    failures: dict[str, str] = {}
    for step in graph.steps(names).values():
        let_forecast_pass(graph.project)
        states = [_State(graph, table) for table in step]
        changes: dict[str, Change] = {}
        for state in states:
            # What is built from a table of the same step cannot wait to see how that comes out.
            is_forced = force or not changes.keys().isdisjoint(state.table.inputs)
            change = state.change(partitions, is_forced)
            if change and not (may_lag and state.may_wait(change, may_lag)):
                if cause := state.obstacle(change, failures, changes.keys()):
                    failures[state.table.name] = cause
                else:
                    changes[state.table.name] = state.begin(change)
        failures |= _build(step, changes)
        for state in states:
            name = state.table.name
            state.finish(changes.get(name), name in failures, siblings=changes.keys())
    return failures


def stale(graph: Graph, names: Collection[str], may_lag: pd.Timedelta | None = None) -> list[str]:
    """Those of these derived tables that `update` would build first."""
    states = (_State(graph, graph[name]) for name in names if graph[name].is_derived)
    return [
        state.table.name
        for state in states
        if (change := state.change()) and not (may_lag and state.may_wait(change, may_lag))
    ]


def lost_files(graph: Graph, table: Table) -> list[str]:
    """A message for each file of the table that is missing or damaged."""
    stored = _Stored(graph, table)
    return [stored.message(name) for name in stored.lost]


def _build(step: Sequence[Table], changes: Mapping[str, Change]) -> Mapping[str, str]:
    if not changes:
        return {}
    try:
        return step[0].build(changes) or {}
    except (OSError, MemoryError):
        raise
    except UserError as error:
        return dict.fromkeys(changes, str(error))
    except Exception as error:
        logger.debug("%s failed", ", ".join(changes), exc_info=True)
        return {name: f"{name} could not be built: {error!r}" for name in changes}


class _Stored:
    """A table's files as they are, beside its record of them."""

    def __init__(self, graph: Graph, table: Table) -> None:
        self.table, self._folder = table, graph.project.data_dir
        self.record = read_record(graph.project, table.name)
        self.files = table.storage.scan(self.record.files)
        self.lost = {
            name: self.record.files.get(name) or self.files[name]
            for name in sorted(self.record.files.keys() | self.files.keys())
            if self._is_lost(name)
        }

    def digests(self) -> dict[str, Digests]:
        """For what is derived from it, a lost file still holds what it held."""
        return {name: file["digests"] for name, file in (self.files | self.lost).items()}

    def message(self, name: str) -> str:
        fault = "damaged" if name in self.files else "missing"
        if self.table.is_derived:
            return f"{self._folder / name} is {fault}. Materialize {self.table.name} to derive it"
        return damaged_file_message(self._folder / name, fault)

    def _is_lost(self, name: str) -> bool:
        now, then = self.files.get(name), self.record.files.get(name)
        if now is None:
            return self.table.storage.keeps_files
        if now["digest"] is None:
            return True
        return self.table.is_derived and then is not None and then["digest"] != now["digest"]


class _State(_Stored):
    """A table and its inputs, from before its build until after."""

    def __init__(self, graph: Graph, table: Table) -> None:
        super().__init__(graph, table)
        self._graph = graph
        self._inputs = {own.name: _Stored(graph, own) for own in graph.inputs_of(table)}

    def change(
        self, partitions: Collection[str] | None = None, is_forced: bool = False
    ) -> Change | None:
        """What to build, if anything."""
        record, partitioning = self.record, self.table.storage.partitioning
        only = frozenset(partitions) if partitions is not None and partitioning else None
        if not self.table.is_derived or record.recipe != self.table.recipe:
            return Change(partitions=only)
        unknown = {name: file for name, file in self.files.items() if name not in record.files}
        redone = [file["partition"] for file in (self.lost | unknown).values()]
        if is_forced:
            redone += only or [WHOLE]
        starts = [pd.Timestamp(key, tz="UTC") for key in redone if key and partitioning == "month"]
        own = Change(min(starts) if len(starts) == len(redone) else BEGINNING) if redone else None
        found = combined([change_between(record.built_from, self._digests()), record.begun, own])
        return found and replace(found, partitions=only)

    def may_wait(self, change: Change, lag: pd.Timedelta) -> bool:
        """Whether the change is recent and small: new days, or a correction of the last ones."""
        if change.site_ids is None or self.record.built_at is None:
            return False
        then, now = last_day(self.record.built_from.values()), last_day(self._digests().values())
        age = clock.now() - pd.Timestamp(self.record.built_at)
        return bool(max(age, now - then, (then - change.since) / 2) < lag)

    def obstacle(
        self, change: Change, failures: Collection[str], siblings: Collection[str]
    ) -> str | None:
        """Why the build would give wrong rows, if it would. `siblings` are built along with it."""
        for name, stored in self._inputs.items():
            if name in siblings:
                continue
            is_current = stored.record.recipe == stored.table.recipe and name not in failures
            if name in self.table.current_inputs and not is_current:
                return f"{self.table.name} needs {name} as the project has it now. Materialize that"
            for lost, file in () if self.table.tolerates_damage else stored.lost.items():
                newest = last_day([file["digests"]])
                if newest == BEGINNING or newest >= change.since - _LONGEST_LEAD:
                    return stored.message(lost)
        return None

    def begin(self, change: Change) -> Change:
        """Note the change first, so that work left half-done is redone even if it is undone."""
        if self.table.is_derived:
            self.record.begun = change
            write_record(self._graph.project, self.table.name, self.record)
            for name, file in self.lost.items():
                if change.may_write(file["partition"]):
                    self.table.storage.discard(name)
        return change

    def finish(self, built: Change | None, has_failed: bool, siblings: Collection[str]) -> None:
        """Note what the table holds now, and what it was built from."""
        project, table, record = self._graph.project, self.table, self.record
        for name in self._inputs.keys() & set(siblings):
            self._inputs[name] = _Stored(self._graph, self._graph[name])
        if not table.is_derived:  # a forecast may have added to it while this build let it pass
            record = read_record(project, table.name)
        before = replace(record, updated_at=dict(record.updated_at))
        is_whole = built is not None and built.partitions is None and not has_failed
        files = table.storage.scan(self.files) if built else dict(self.files)
        if not (is_whole and table.is_derived):
            untouched = (
                name for name in self.lost if files.get(name) in (None, self.files.get(name))
            )
            files |= {name: self.lost[name] for name in untouched}
        if built is None and record.recipe is None:
            return
        record.files = files
        if is_whole:
            record.recipe, record.begun = table.recipe, None
            if table.is_derived:
                record.built_at, record.built_from = str(clock.now()), self._digests()
        if not has_failed and (built or self.change() is None):
            for key in sorted(self._renewed(before, files, built)):
                record.updated_at[key] = max([time.time_ns(), *record.updated_at.values()]) + 1
        if record != before:
            write_record(project, table.name, record)

    def _digests(self) -> dict[str, Digests]:
        return {name: own for s in self._inputs.values() for name, own in s.digests().items()}

    def _renewed(self, before: Record, files: Files, built: Change | None) -> set[str]:
        """The partitions that were written, and those that have been held to newer inputs."""
        if built and built.partitions is not None:
            return set(built.partitions)
        partitioning = self.table.storage.partitioning
        keys = {file["partition"] for file in files.values()} | before.updated_at.keys()
        if not partitioning:
            keys = {WHOLE}
        if before.recipe != self.table.recipe:
            return keys
        then, now = (
            {(file["partition"], name, file["digest"]) for name, file in own.items()}
            for own in (before.files, files)
        )
        renewed = {key for key, *_ in then ^ now} | (keys - before.updated_at.keys())
        renewed |= {file["partition"] for file in self.lost.values() if self.table.is_derived}
        # An old issue stays what it was, whatever its inputs have become.
        for key in keys if self.table.is_derived else sorted(keys)[-1:]:
            for stored in self._inputs.values():
                is_timed = partitioning == stored.table.storage.partitioning == "month"
                times = [t for k, t in stored.record.updated_at.items() if not is_timed or k <= key]
                if max(times, default=0) > before.updated_at.get(key, 0):
                    renewed.add(key)
        return renewed
