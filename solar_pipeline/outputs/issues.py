"""Which issues an output is still owed, and their rows.

The lake's forecasts and bids are the queue. An output's record notes which of the last days' issues
it has had, so an outage of any length loses none.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.compute as pc
from pydantic import BaseModel

from solar_pipeline.config.project import Project
from solar_pipeline.errors import DamagedFileError
from solar_pipeline.lake.fingerprints import fingerprint
from solar_pipeline.lake.partitions import partition_files, read_files, read_partitions
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.service.bids import ISSUED_BIDS
from solar_pipeline.solar.grid import DAY
from solar_pipeline.warehouse.dbt_models import select_of
from solar_pipeline.warehouse.export import labelled, labelled_bids, with_quantiles_in_order

BIDS = "bids"  # delivered like a further task, as they have their own step and have groups
_STILL_OPEN = 2 * DAY  # an issue from longer before the newest one can only be replayed


class Delivered(BaseModel):
    """What an output has had of one task, from `first_day` on. It is owed nothing earlier."""

    first_day: str
    revisions: dict[str, int] = {}  # by issue time: the newest revision that has been dealt with
    digests: dict[str, str] = {}  # by issue time: of the rows that were sent


@dataclass(frozen=True)
class Issue:
    """An issue at its newest revision. It `is_overtaken` if a later one was made before it."""

    task: str
    issued_at: pd.Timestamp
    revision: int
    revised_at: pd.Timestamp
    is_overtaken: bool
    path: Path

    @property
    def key(self) -> str:
        """What a record files it under. Keys sort by time, and start with the day."""
        return self.issued_at.isoformat()


def tasks_of(project: Project) -> list[str]:
    """Those whose issues are delivered."""
    tasks = [name for name in ("day_ahead", "intraday", "nowcast") if getattr(project, name)]
    return [*tasks, BIDS] if project.market else tasks


def first_record(project: Project, task: str, had_until: str | None) -> Delivered | None:
    """A new output starts `catch_up_days` before the task's newest issue, once there is one.

    It is not owed the issues that were made by `had_until`.
    """
    if not (paths := _days(project, task)):
        return None
    first = pd.Timestamp(paths[-1].stem) - project.operations.catch_up_days * DAY
    record = Delivered(first_day=f"{first:%Y-%m-%d}")
    if had_until:
        for issue in new_issues(project, task, record):
            if issue.revised_at <= pd.Timestamp(had_until):
                record.revisions[issue.key] = issue.revision
    return record


def new_issues(project: Project, task: str, record: Delivered) -> list[Issue]:
    """Those that were made or revised since the record was written, oldest first."""
    found: list[Issue] = []
    later_made_at = pd.Timestamp.max.tz_localize("UTC")
    for path in reversed(_days(project, task)):
        if path.stem < record.first_day:
            break
        try:
            rows = read_files([path], columns=["issued_at", "revision", "created_at"])
        except DamagedFileError:  # the run names it, and the later issues are still owed
            continue
        issues = rows.groupby("issued_at").agg({"revision": "max", "created_at": ["min", "max"]})
        for issued_at, revision, made_at, revised_at in issues.iloc[::-1].itertuples():
            is_overtaken = later_made_at < made_at
            found.append(Issue(task, issued_at, int(revision), revised_at, is_overtaken, path))
            later_made_at = min(later_made_at, made_at)
    return [one for one in reversed(found) if record.revisions.get(one.key) != one.revision]


def is_owed(issue: Issue, rows: pd.DataFrame, record: Delivered) -> bool:
    """Not if the output has these rows, and not a replay that comes after a later issue.

    Whatever reads the output would take that for the current forecast.
    """
    if rows.empty or record.digests.get(issue.key) == fingerprint(rows):
        return False
    is_behind = issue.is_overtaken or issue.key < max(record.digests, default="")
    return not (is_behind and rows["is_replay"].all())


def note_issue(record: Delivered, issue: Issue, sent: pd.DataFrame | None) -> None:
    """Issues are dealt with in order, so the days long before this one are done."""
    record.revisions[issue.key] = issue.revision
    if sent is not None:
        record.digests[issue.key] = fingerprint(sent)
    record.first_day = max(record.first_day, f"{issue.issued_at - _STILL_OPEN:%Y-%m-%d}")
    record.revisions = {k: own for k, own in record.revisions.items() if k >= record.first_day}
    record.digests = {k: own for k, own in record.digests.items() if k >= record.first_day}


def with_rows(project: Project, issues: list[Issue]) -> Iterator[tuple[Issue, pd.DataFrame]]:
    """Each with the rows that `export` gives, by the marts' own SQL but without dbt."""
    with duckdb.connect() as db:
        db.execute("set timezone = 'UTC'")
        db.register("project_sites", read_partitions(project, "project_sites"))
        db.execute(f"create table sites as {select_of('sites', str)}")
        for issue in issues:
            where = (pc.field("issued_at") == issue.issued_at) & (
                pc.field("revision") <= issue.revision
            )
            stored = read_files([issue.path], where)
            table, mart = _tables(issue.task)
            db.register(table, pd.concat([empty_table(table), stored]))
            db.execute(f"create or replace table {mart} as {select_of(mart, str)}")
            standing = labelled_bids(is_newest=False) if issue.task == BIDS else labelled(mart)
            rows = db.sql(f"from {standing} order by site_id, valid_at").df()
            yield issue, rows[with_quantiles_in_order(rows.columns)]


def _tables(task: str) -> tuple[str, str]:
    """Where its issues are in the lake, and in the warehouse."""
    return (ISSUED_BIDS, BIDS) if task == BIDS else ("forecasts", f"{task}_forecasts")


def _days(project: Project, task: str) -> list[Path]:
    folder = "day_ahead" if task == BIDS else task
    return partition_files(project, _tables(task)[0], f"{folder}/*")
