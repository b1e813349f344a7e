"""Tables in files `<month>/<part>.parquet`, by the UTC month of `valid_at`."""

from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from solar_pipeline.config.project import Project
from solar_pipeline.lake.partitions import partition_files, read_files, write_partition
from solar_pipeline.lake.watermark import BEGINNING, Change
from solar_pipeline.schema.tables import empty_table

_ORDER = ("step_minutes", "valid_at", "issued_at", "step_s")
_EVERYTHING = Change()


def by_month(rows: pd.DataFrame, column: str = "valid_at") -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows of each month, named like 2025-06."""
    months = rows[column].to_numpy("M8[us]").astype("M8[M]")
    for month in np.unique(months):
        yield str(month), rows[months == month]


def monthly_files(
    project: Project,
    table: str,
    parts: Collection[str] | None = None,
    since: pd.Timestamp = BEGINNING,
) -> list[Path]:
    """The files of these parts, or of all, from the month of `since` on."""
    return [
        path
        for path in partition_files(project, table, "*/*")
        if path.parent.name >= f"{since:%Y-%m}" and (parts is None or path.stem in parts)
    ]


def read_from(
    project: Project,
    table: str,
    starts: pd.Series,
    parts: Collection[str] | None = None,
    until: pd.Timestamp | None = None,
) -> pd.DataFrame:
    """Each site's rows from its start on, sorted by site and time. `starts` is indexed by site.

    They end with the month of `until`.
    """
    frames = []
    # Nearly all sites start together, and the others must not make them read further back.
    for start, own in starts.groupby(starts):
        paths = monthly_files(project, table, parts, start)
        if paths := [p for p in paths if until is None or p.parent.name <= f"{until:%Y-%m}"]:
            where = (pc.field("valid_at") >= start) & pc.field("site_id").isin(list(own.index))
            frames.append(read_files(paths, where))
    if not frames:
        return empty_table(table)
    return in_order(frames[0] if len(frames) == 1 else pd.concat(frames))


def replace_from(
    project: Project,
    table: str,
    part: str,
    rows: pd.DataFrame,
    starts: pd.Series,
    change: Change = _EVERYTHING,
) -> None:
    """Put `rows` in place of each site's stored rows from its start on. Other sites' rows stay.

    Only the months that the `change` may write are touched.
    """
    if starts.empty:
        return
    added = dict(by_month(rows[is_from(rows, starts)]))
    stored = {
        path.parent.name: path for path in monthly_files(project, table, [part], starts.min())
    }
    for month in filter(change.may_write, sorted(stored.keys() | added.keys())):
        frames = [added[month]] if month in added else []
        if month in stored:
            kept = read_files([stored[month]])
            frames.append(kept[~is_from(kept, starts)])
        if filled := [frame for frame in frames if len(frame)]:
            write_partition(project, table, in_order(pd.concat(filled)), f"{month}/{part}")
        else:
            stored[month].unlink()


def clear_if_total(project: Project, table: str, change: Change) -> None:
    """Before a table is built anew, which may have other sites or batches than it had."""
    for path in monthly_files(project, table) if change.is_total else ():
        if change.may_write(path.parent.name):
            path.unlink()


def starting_at(start: pd.Timestamp, site_ids: Iterable[str]) -> pd.Series:
    """The same start for each of these sites."""
    return pd.Series(start, list(site_ids), "datetime64[us, UTC]")


def is_from(rows: pd.DataFrame, starts: pd.Series) -> np.ndarray:
    """Which rows are of a site in `starts`, and not before its start."""
    own_start = starts.reindex(rows["site_id"]).to_numpy("M8[us]")
    return np.asarray(rows["valid_at"].to_numpy("M8[us]") >= own_start)


def in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Sorted by site, step and time."""
    keys = [pd.factorize(rows["site_id"], sort=True)[0]]
    keys += [rows[key].values for key in _ORDER if key in rows]
    return rows.take(np.lexsort(keys[::-1])).reset_index(drop=True)
