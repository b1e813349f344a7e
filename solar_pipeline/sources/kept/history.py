"""One file's rows over all its contents. A new content replaces only the span that it covers."""

from datetime import datetime

import numpy as np
import pandas as pd

from solar_pipeline.lake.fingerprints import row_hashes
from solar_pipeline.lake.ledger import HISTORY_TYPES, Content

_ARRIVAL = ["since", "look", "first_seen_at", "looked_at"]
_LABELS = {"site_id", "issued_at", "valid_at", "step_s", "available_at", "file_name"}
# A file that is rewritten all day may correct this share of its rows each time, or its last ones.
_SMALL_CORRECTION = 0.05


def series_keys(rows: pd.DataFrame) -> list[str]:
    """The columns that tell one series from another: the site, and a forecast's run."""
    return ["site_id", "issued_at"] if "issued_at" in rows else ["site_id"]


def reading_columns(rows: pd.DataFrame) -> list[str]:
    """The columns that hold what was measured or forecast."""
    return [name for name in rows if name not in _LABELS and name not in HISTORY_TYPES]


def reading_ids(rows: pd.DataFrame, within: pd.Series | None = None) -> np.ndarray:
    """Equal for equal readings. Repeats within a file, or within each of `within`, differ."""
    hashes = row_hashes(rows[[*series_keys(rows), "valid_at", "step_s", *reading_columns(rows)]])
    groups = [hashes] if within is None else [hashes, within.to_numpy()]
    repeat = pd.Series(hashes).groupby(groups, sort=False).cumcount()
    return np.asarray(hashes + repeat.to_numpy(np.uint64))


def as_arrived(rows: pd.DataFrame, content: Content) -> pd.DataFrame:
    """Parsed rows, with the history of rows that this content is the first to bring."""
    times = {"first_seen_at": content.seen_at, "looked_at": content.looked_at, "replaced_at": None}
    history = {"since": content.number, "look": content.look, "left": np.nan, "until": np.nan}
    history |= {name: _times(time, len(rows)) for name, time in times.items()}
    return rows.reset_index(drop=True).assign(**history)


def as_arrived_before(rows: pd.DataFrame, content: Content, earlier: pd.DataFrame) -> pd.DataFrame:
    """A content that was read again, with the arrivals from its `earlier` reading.

    A corrected clock moves every row, so rows are paired by position where their number allows.
    Rows that were not read before, such as a new site's, were not being watched.
    """
    keys = [*series_keys(rows), "valid_at"]
    rows = as_arrived(rows, content.model_copy(update={"looked_at": None}))
    rows = rows.sort_values(keys, kind="stable", ignore_index=True)
    earlier = earlier.sort_values(keys, kind="stable", ignore_index=True)
    if rows["site_id"].equals(earlier["site_id"]):
        return rows.assign(**earlier[_ARRIVAL])
    paired = rows[keys].merge(earlier.drop_duplicates(keys), how="left", on=keys)
    is_known = paired["since"].notna()
    carried = {name: rows[name].mask(is_known, paired[name]) for name in _ARRIVAL}
    return rows.assign(**carried).astype(HISTORY_TYPES)


def rows_of(history: pd.DataFrame, content: Content) -> pd.DataFrame:
    """The rows that the file had with this content, without what became of them."""
    rows = _held_with(history, content)
    return rows.assign(left=np.nan, until=np.nan, replaced_at=_times(None, len(rows)))


def extended(history: pd.DataFrame | None, rows: pd.DataFrame, content: Content) -> pd.DataFrame:
    """The history after a further content, whose `rows` are `as_arrived`."""
    if history is None or history.empty:
        return rows
    both = pd.concat([history, rows], ignore_index=True)
    history, rows = both.iloc[: len(history)].copy(), both.iloc[len(history) :]
    was_held = history["left"].isna().to_numpy()
    held_ids, ids = reading_ids(history[was_held]), reading_ids(rows)
    is_new = ~pd.Index(ids).isin(held_ids)
    is_counted = ~(is_new & _is_cut_short(rows, history))

    is_gone = np.ones(len(history), bool)
    is_gone[was_held] = ~pd.Index(held_ids).isin(ids)
    history.loc[was_held & is_gone, "left"] = content.number
    standing = history[is_gone & history["until"].isna()]
    replaced = standing.index[_is_within_span(standing, rows[is_counted])]
    history.loc[replaced, "until"] = content.number
    history.loc[replaced, "replaced_at"] = pd.to_datetime(content.seen_at, utc=True)
    return pd.concat([history, rows[is_new & is_counted]], ignore_index=True)


def is_needed(history: pd.DataFrame, before: int, content: Content, after: int) -> bool:
    """Whether the contents numbered `before` and `after` leave a copy of this one worth keeping."""
    rows = _held_with(history, content)
    own = rows[(rows["since"] > before) & (rows["left"] <= after)]
    own = own[own[reading_columns(own)].notna().any(axis="columns")]
    few = max(rows["site_id"].nunique(), _SMALL_CORRECTION * len(rows))
    return bool(own["until"].isna().any() or len(own) > few)


def _is_within_span(old: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """Which old rows overlap the span from their series' first to its last value in `rows`."""
    keys = series_keys(rows)
    rows = rows[rows[reading_columns(rows)].notna().any(axis="columns")]
    spans = rows.assign(ends_at=_ends(rows)).groupby(keys, as_index=False)
    span = old[keys].merge(spans.agg({"valid_at": "min", "ends_at": "max"}), how="left")
    span = span.set_axis(old.index)
    return np.asarray((_ends(old) > span["valid_at"]) & (old["valid_at"] < span["ends_at"]))


def _is_cut_short(rows: pd.DataFrame, history: pd.DataFrame) -> np.ndarray:
    """A running total has no amount in an export's first row, where an earlier export had one."""
    keys, values = [*series_keys(rows), "valid_at"], reading_columns(rows)
    is_opening = rows["valid_at"] == rows.groupby(keys[:-1])["valid_at"].transform("min")
    opening = rows[is_opening]
    standing = history[history["until"].isna() & history["valid_at"].isin(opening["valid_at"])]
    before = opening[keys].merge(standing.drop_duplicates(keys), how="left", on=keys)
    has_lost = (before[values].notna().to_numpy() & opening[values].isna().to_numpy()).any(axis=1)
    return np.asarray(rows.index.isin(opening.index[has_lost]))


def _held_with(history: pd.DataFrame, content: Content) -> pd.DataFrame:
    return history[(history["since"] <= content.number) & ~(history["left"] <= content.number)]


def _times(time: datetime | None, count: int) -> pd.arrays.DatetimeArray:
    return pd.array([time], "datetime64[us, UTC]").repeat(count)


def _ends(rows: pd.DataFrame) -> pd.Series:
    return rows["valid_at"] + pd.to_timedelta(rows["step_s"], unit="s")
