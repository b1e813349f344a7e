"""The raw rows that cleaning starts from: one for each site, source, interval and version.

A version is the value that stands (`is_newest`), or the one that live forecasts read until a
revision came (`is_first`). `revised_at` is when one gave way to the other.
"""

from collections.abc import Sequence

import pandas as pd
import pyarrow.compute as pc

from solar_pipeline.cleaning.repeats import without_repeats
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role
from solar_pipeline.errors import UserError
from solar_pipeline.lake.partitions import read_files
from solar_pipeline.lake.watermark import BEGINNING
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.sources.raw_tables import raw_paths


def staged_rows(
    project: Project, role: Role, site_ids: Sequence[str], start: pd.Timestamp = BEGINNING
) -> pd.DataFrame:
    """These sites' rows from `start` on, in a repeatable order. A file's repeats are merged."""
    rows = empty_table(f"raw_{role}")
    # A run is filed under its issue, which may be long before the hours that it is for.
    paths = raw_paths(project, [role], BEGINNING if "issued_at" in rows else start)
    if paths and site_ids:
        where = (pc.field("valid_at") >= start) & pc.field("site_id").isin(site_ids)
        stored = read_files(
            paths, where & (pc.field("is_first") | pc.field("replaced_at").is_null())
        )
        rows = stored.assign(
            **rows.drop(columns=stored.columns, errors="ignore").reindex(stored.index)
        )
    _refuse_foresight(role, rows)
    priorities = {source.id: priority for priority, source in enumerate(project.sources)}
    is_first = rows["is_first"].astype(bool)
    rows = rows.assign(
        priority=rows["source_id"].map(priorities).astype("int64"),
        is_first=is_first,
        is_newest=rows["replaced_at"].isna(),
        revised_at=rows["replaced_at"].where(is_first, rows["first_seen_at"]),
    ).drop(columns=["source_id", "file_name", "first_seen_at", "replaced_at", "is_contested"])
    return without_repeats(rows, role)


def _refuse_foresight(role: Role, rows: pd.DataFrame) -> None:
    """A row that was known before its time would leak into every backtest."""
    if "issued_at" in rows:
        is_early = rows["available_at"] < rows["issued_at"]
    else:
        is_early = rows["available_at"] <= rows["valid_at"]
    if is_early.any():
        row = rows[is_early].iloc[0]
        raise UserError(
            f"{row['file_name']}: its {role} row of {row['valid_at']} counts as known before it "
            "could be. Correct the source's `delay`"
        )
