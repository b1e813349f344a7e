"""How fresh each source is."""

from contextlib import suppress
from datetime import datetime

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Source
from solar_pipeline.lake.ledger import Ledger
from solar_pipeline.lake.monthly import monthly_files
from solar_pipeline.monitoring.journal import Problems
from solar_pipeline.sources.ingestion import ledgers
from solar_pipeline.sources.parsing import may_be_empty

_SHORTEST_SILENCE = pd.Timedelta(hours=26)  # a daily file, or a logger that sleeps at night
_SILENCE_IN_GAPS = 1.25
_FEWEST_DELIVERIES = 3  # a file of history comes once, and is never late


class SourceStatus(BaseModel):
    """`newest_at` is its newest row or run, and `delivered_at` is when that was first seen."""

    source: str
    roles: tuple[str, ...]
    newest_at: datetime | None
    delivered_at: datetime | None
    revised_at: datetime | None
    is_late: bool
    misdated: dict[str, str] = {}  # by file on disk: the rows that are left out for their dates


def source_statuses(project: Project) -> list[SourceStatus]:
    """Those of the sources that give rows, as of the last look at them."""
    kept = ledgers(project)
    return [
        SourceStatus(
            source=project.label_of(source),
            roles=source.roles,
            newest_at=ledger.newest(),
            delivered_at=max(ledger.deliveries, default=None),
            revised_at=_revised_at(project, source),
            is_late=not (_has_ended(project, source) or may_be_empty(source)) and _is_late(ledger),
            misdated={f.name: f.misdated for f in ledger.own_files if f.misdated and f.digest},
        )
        for source in project.sources
        if (ledger := kept.get(source.id))
    ]


def source_problems(statuses: list[SourceStatus]) -> Problems:
    """The late ones, and the files with misdated rows."""
    misdated = {
        f"misdated:{one.source}:{name}": f"{name}: {text}"
        for one in statuses
        for name, text in one.misdated.items()
    }
    return misdated | {
        f"late:{one.source}": (
            f"{one.source} is late: nothing new since {one.delivered_at:%Y-%m-%d %H:%M} UTC"
        )
        for one in statuses
        if one.is_late
    }


def _revised_at(project: Project, source: Source) -> datetime | None:
    """When it last replaced a row, which the raw files' footers tell."""
    times = []
    for role in source.roles:
        for path in monthly_files(project, f"raw_{role}", [source.id]):
            with suppress(pa.ArrowException, OSError):  # the next run derives it again
                footer = pq.read_metadata(path)
                column = footer.schema.names.index("replaced_at")
                groups = map(footer.row_group, range(footer.num_row_groups))
                found = (group.column(column).statistics for group in groups)
                times += [own.max for own in found if own and own.has_min_max]
    return max(times, default=None)


def _has_ended(project: Project, source: Source) -> bool:
    now = clock.now()
    is_retired = source.site is not None and project.site(source.site).is_retired_at(now)
    return is_retired or (source.end is not None and source.end < now.date())


def _is_late(ledger: Ledger) -> bool:
    if len(ledger.deliveries) < _FEWEST_DELIVERIES:
        return False
    usual_gap = pd.Series(ledger.deliveries).diff().median()
    silence = clock.now() - ledger.deliveries[-1]
    return bool(silence > max(_SHORTEST_SILENCE, _SILENCE_IN_GAPS * usual_gap))
