"""From the rows of a source's files to its raw table: which value stands, and since when."""

import numpy as np
import pandas as pd

from solar_pipeline.lake.ledger import Ledger
from solar_pipeline.solar.grid import enumerate_repeats
from solar_pipeline.sources.kept.history import reading_columns, reading_ids, series_keys

# Rows that were due longer than this before the watch began are backfilled history.
LIVE_WITHIN = pd.Timedelta(days=3)
_LONGEST_PAUSE = pd.Timedelta(hours=26)  # between two looks at a source that is being watched
_PROMPT = pd.Timedelta(minutes=10)  # a scheduled run looks this soon after its issue time
_SERIES_S = 2**35  # longer than any record, so that series can share one time axis


def merged(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """The rows of a raw table, from those of all the files for the same months.

    The newest value of an interval stands, and the others get `replaced_at`. A file covers only
    the intervals that it has values for.
    """
    rows = rows.sort_values([*series_keys(rows), "valid_at", "since"], kind="stable")
    rows = rows.reset_index(drop=True).assign(is_revision=False, is_contested=False)
    if (is_shared := _overlaps_another(rows)).any():
        rows = pd.concat([rows[~is_shared], _settled(rows[is_shared])]).sort_index()

    watched_from = np.inf if ledger.watched_from is None else ledger.watched_from
    # Until a source is watched, no forecast has read it, and a correction just takes the place.
    is_later = rows["is_revision"] & (rows["since"] >= watched_from)
    rows["is_first"] = ~is_later & ~(rows["until"] < watched_from)
    is_late = ~is_later & _came_late(rows, ledger)
    rows["available_at"] = rows["available_at"].mask(is_late, rows["first_seen_at"])
    return rows


def _came_late(rows: pd.DataFrame, ledger: Ledger) -> pd.Series:
    """Which rows a watched source is known not to have had when its `delay` says so."""
    if ledger.watched_since is None:
        return pd.Series(False, rows.index)
    due, seen, looked = rows["available_at"], rows["first_seen_at"], rows["looked_at"]
    was_missed = looked >= due
    was_watched = (seen - looked <= _LONGEST_PAUSE) & (seen - due > _PROMPT)
    is_live = due >= pd.Timestamp(ledger.watched_since) - LIVE_WITHIN
    return is_live & (was_missed | was_watched)


def _extents(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's start and end in seconds, with the series laid out one after another."""
    series = rows.groupby(series_keys(rows), sort=False).ngroup().to_numpy()
    starts = series * _SERIES_S + rows["valid_at"].to_numpy("M8[s]").astype(np.int64)
    return starts, starts + rows["step_s"].to_numpy()


def _overlaps_another(rows: pd.DataFrame) -> np.ndarray:
    starts, ends = _extents(rows)
    overlaps_next = starts[1:] < np.maximum.accumulate(ends)[:-1]
    return np.asarray(np.append(False, overlaps_next) | np.append(overlaps_next, False))


def _settled(rows: pd.DataFrame) -> pd.DataFrame:
    """Overlapping rows, with what replaced each, and without those that only repeat another."""
    flags = ["is_revision", "is_contested"]
    rows = _completed(rows.drop(columns=flags))
    has_value = rows[reading_columns(rows)].notna().any(axis="columns").to_numpy()
    newer = _next_content(rows, has_value, rows["since"].to_numpy())
    is_sooner = newer < rows["until"].fillna(np.inf)
    arrival = rows.drop_duplicates("since").set_index("since").reindex(newer).set_axis(rows.index)
    rows = rows.assign(
        until=rows["until"].mask(is_sooner, newer),
        replaced_at=rows["replaced_at"].mask(is_sooner, arrival["first_seen_at"]),
    )
    rows = _without_echoes(rows, is_sooner & (arrival["look"] == rows["look"]))

    has_value = rows[reading_columns(rows.drop(columns="is_contested"))].notna().any(axis="columns")
    older = _next_content(rows, has_value.to_numpy(), -rows["since"].to_numpy())
    rows["is_revision"] = np.isfinite(older)
    # A blank row says nothing beside a value, or twice.
    is_spare = rows["is_revision"] | rows["until"].notna()
    is_spare |= rows.duplicated([*series_keys(rows), "valid_at"])
    return rows[has_value | ~is_spare]


def _completed(rows: pd.DataFrame) -> pd.DataFrame:
    """A cell that one file leaves blank keeps the value that another file gave it."""
    keys, values = [*series_keys(rows), "valid_at", "step_s"], reading_columns(rows)
    given = rows.groupby(keys)[values].ffill()
    own = rows.groupby([*keys, "file_name"])[values].ffill()
    has_value = rows[values].notna().any(axis="columns")
    return rows.assign(
        **{name: rows[name].mask(has_value & own[name].isna(), given[name]) for name in values}
    )


def _next_content(rows: pd.DataFrame, has_value: np.ndarray, order: np.ndarray) -> np.ndarray:
    """For each row, the next higher `order` with a value for any of its time; else infinity."""
    starts, ends = _extents(rows)
    edges = np.unique(np.append(starts, ends))
    first = np.searchsorted(edges, starts)
    row, number = enumerate_repeats(np.searchsorted(edges, ends) - first)
    piece = first[row] + number  # the time between two neighbouring edges
    orders, rank = np.unique(order, return_inverse=True)
    cell = piece * len(orders) + rank[row]
    filled = np.append(np.unique(cell[has_value[row]]), np.iinfo(np.int64).max)
    following = filled[np.searchsorted(filled, cell, side="right")]
    found = np.where(following // len(orders) == piece, orders[following % len(orders)], np.inf)
    return np.asarray(np.minimum.reduceat(found, np.flatnonzero(number == 0)))


def _without_echoes(rows: pd.DataFrame, is_contested: pd.Series) -> pd.DataFrame:
    """A row that is replaced by its equal goes on standing, since it was first seen."""
    reading = reading_ids(rows, within=rows["since"])
    order = np.lexsort((rows["since"], reading))
    rows, reading = rows.assign(is_contested=is_contested).iloc[order], reading[order]
    since, until = rows["since"].to_numpy(), rows["until"].to_numpy()
    is_echo = np.append(False, (reading[1:] == reading[:-1]) & (until[:-1] == since[1:]))
    first, last = rows[~is_echo], rows[np.append(~is_echo[1:], True)]
    ending = last[["until", "replaced_at", "is_contested"]].set_axis(first.index)
    return first.assign(**ending).sort_index()
