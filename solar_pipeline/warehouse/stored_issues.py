"""Finding an issue among those in the lake, and its rows as the marts would have them.

The lake has every revision, and has an issue before dbt has run.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.compute as pc

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.partitions import partition_files, read_files, read_partitions
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.service.outcomes import LONGEST_LEAD
from solar_pipeline.solar.grid import DAY, to_local
from solar_pipeline.warehouse.dbt_models import select_of

_ISSUE = ["site_id", "issued_at"]
_FILES_TO_NAME, _ISSUES_TO_NAME = 30, 5


@dataclass(frozen=True)
class StoredIssues:
    """A task's issues for some sites. `name` and `zone` are for messages."""

    project: Project
    task: str
    site_ids: Sequence[str]
    name: str
    zone: str

    def first_day(self, at: pd.Timestamp | None) -> date:
        """The first day of the newest issue, or of the last one in the 24 hours up to `at`."""
        paths = self._paths() if at is None else self._paths(at - DAY, at)
        for path in reversed(paths):
            found = self._index([path])
            if at is not None:
                found = found[found["issued_at"].between(at - DAY, at, "right")]
            if len(found):
                return found.loc[found["issued_at"] == found["issued_at"].max(), "day"].min()
        raise self._no_issue(at or clock.now())

    def covering(self, day: date) -> pd.DataFrame:
        """`site_id`, `issued_at` and `revision` of everything that was issued for a local day."""
        start = pd.Timestamp(day, tz="UTC")
        near = (pc.field("valid_at") >= start - DAY) & (pc.field("valid_at") < start + 2 * DAY)
        found = self._index(self._paths(start - LONGEST_LEAD, start + DAY), near)
        if (found := found[found["day"] == day]).empty:
            days = pd.Series(sorted(set(self._around(day)["day"])), dtype="M8[us]")
            spells = (
                days.groupby((days.diff() > DAY).cumsum()).agg(["min", "max"]).to_numpy("M8[D]")
            )
            raise UserError(
                f"{self.name} has no {self.task} forecast for {day}. Nearest days with one: "
                + ", ".join(" to ".join(dict.fromkeys(map(str, spell))) for spell in spells)
            )
        return found

    def marts(self, issues: pd.DataFrame, day: date, *names: str) -> list[pd.DataFrame]:
        """These marts' rows for a day, had only these revisions been made."""
        span = issues["issued_at"].min(), issues["issued_at"].max()
        where = self._of_sites & pc.field("issued_at").isin(list(issues["issued_at"].unique()))
        with duckdb.connect() as db:

            def register(table: str) -> str:
                if table == "project_sites":
                    rows = read_partitions(self.project, table)
                elif paths := self._paths(*span, table):
                    rows = read_files(paths, where).merge(issues[[*_ISSUE, "revision"]])
                else:
                    rows = empty_table(table)
                db.register(table, pd.concat([empty_table(table), rows]))
                return table

            db.execute("set timezone = 'UTC'")
            queries = [f"from ({select_of(name, register)}) where local_day = ?" for name in names]
            return [db.execute(sql, [day]).df() for sql in queries]

    def shown(self, time: pd.Timestamp) -> str:
        """An instant as the messages give it, and as `--issue-time` takes it."""
        return local_text(time, self.zone)

    @property
    def _of_sites(self) -> pc.Expression:
        return pc.field("site_id").isin(list(self.site_ids))

    def _paths(
        self,
        first: pd.Timestamp | None = None,
        last: pd.Timestamp | None = None,
        table: str = "forecasts",
    ) -> list[Path]:
        """There is one file for each UTC day of issue."""
        paths = partition_files(self.project, table, f"{self.task}/*")
        if first is None or last is None:
            return paths
        days = {path: pd.Timestamp(path.stem, tz="UTC") for path in paths}
        return [path for path, day in days.items() if first - DAY < day <= last]

    def _index(self, paths: Sequence[Path], where: pc.Expression | None = None) -> pd.DataFrame:
        """The files' revisions, each with the local days that it covers."""
        keys, where = [*_ISSUE, "revision"], self._of_sites & (True if where is None else where)
        zones = {site_id: self.project.site(site_id).timezone for site_id in self.site_ids}
        found = [empty_table("forecasts")[keys].assign(day=None)]
        for path in paths:
            rows = read_files([path], where, [*keys, "valid_at"])
            for zone, own in rows.groupby(rows["site_id"].map(zones)):
                days = own[keys].assign(day=to_local(own["valid_at"], zone).normalize())
                found.append(days.drop_duplicates().assign(day=lambda rows: rows["day"].dt.date))
        return pd.concat(found, ignore_index=True)

    def _around(self, day: date) -> pd.DataFrame:
        """The index of the files that lie nearest to a day."""
        paths = sorted(self._paths(), key=lambda path: abs(date.fromisoformat(path.stem) - day))
        for start in range(0, len(paths), _FILES_TO_NAME):
            if len(found := self._index(paths[start : start + _FILES_TO_NAME])):
                return found
        raise UserError(
            f"{self.name} has no {self.task} forecast yet. Run `solar-pipeline forecast` first"
        )

    def _no_issue(self, at: pd.Timestamp) -> UserError:
        times = self._around(at.date())["issued_at"].unique()
        nearest = sorted(sorted(times, key=lambda time: abs(time - at))[:_ISSUES_TO_NAME])
        return UserError(
            f"{self.name} has no {self.task} issue at that time, or in the 24 hours before. "
            f"The nearest are {', '.join(map(self.shown, nearest))}"
        )


def local_text(time: pd.Timestamp, zone: str) -> str:
    """In ISO 8601 with its offset, to the minute unless it has seconds."""
    local = pd.Timestamp(time).tz_convert(zone)
    return local.isoformat(timespec="seconds" if local.second else "minutes")
