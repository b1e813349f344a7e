"""The local copy of a query's rows, as a file for each month.

A result is merged into the months that it touches, so the work follows the result and not the
history, and a result without news changes no byte.
"""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from solar_pipeline.config.sql_source import SqlSource
from solar_pipeline.lake.atomic import write_parquet
from solar_pipeline.lake.partitions import is_readable, read_files
from solar_pipeline.solar.grid import DAY
from solar_pipeline.sources.files.sites import form_of, listed
from solar_pipeline.sources.files.tables import Table
from solar_pipeline.sources.files.tables.header import locate
from solar_pipeline.sources.misdated import is_stray
from solar_pipeline.stores.calls import Call

logger = logging.getLogger(__name__)
# Beside the result's columns: a row's time as it is written, and the time that it is filed under.
_AT, _FILED_AT = "copy: time", "copy: filed at"


class MonthlyCopy:
    """A forecast is filed under its issue time, so that a run stays in one file."""

    def __init__(self, source: SqlSource, folder: Path) -> None:
        self._source, self.folder = source, folder

    def has_rows(self) -> bool:
        """Whether any result has been stored."""
        return any(self.folder.glob("*.parquet"))

    def update(self, result: pa.Table, since: pd.Timestamp, call: Call) -> pd.Series:
        """Merge the rows of a query from `since` on. Returns the times they are filed under."""
        rows, series = self._timed(result)
        for month, new in rows.groupby(_months(rows[_FILED_AT])):
            call.progress()
            stored = self._read(month)
            kept = stored[~_is_replaced(stored.reindex(columns=new.columns), new, series, since)]
            self._write(month, pd.concat([kept, new]) if len(kept) else new, series)
        return rows[_FILED_AT]

    def _timed(self, result: pa.Table) -> tuple[pd.DataFrame, list[str]]:
        """The rows that have a time, and the columns that tell one series from another."""
        source, form, label = self._source, form_of(self._source), Path("its query's result")
        parts = (source.issue_column, source.site_column, source.sum_over, source.nearest)
        series = [*(name for part in parts for name in listed(part)), *source.where]
        places = locate(
            label, result.column_names, [*listed(source.time_column), *series], (), form
        )
        cells = {name: result.column(place).combine_chunks() for name, place in places.items()}
        table = Table(label, form, cells, np.arange(1, len(result) + 1), None, ".")

        def times(columns: str | tuple[str, ...]) -> pd.Series:
            written = table.stamps(columns).clock if len(table) else np.array([], "M8[us]")
            return pd.Series(written).dt.tz_localize("UTC")

        rows = result.to_pandas()
        rows[_AT] = times(source.time_column)
        rows[_FILED_AT] = times(source.issue_column) if source.issue_column else rows[_AT]
        if untimed := rows[[_AT, _FILED_AT]].isna().any(axis="columns").sum():
            logger.warning("%s: %d rows have no time, and are left out", source.path, untimed)
            rows = rows.dropna(subset=[_AT, _FILED_AT])
        # Of an hour that a clock shows twice, only the rows' order tells which came first.
        if len(rows) and rows[_AT].iloc[0] > rows[_AT].iloc[-1]:
            rows = rows.iloc[::-1]
        names = dict.fromkeys(result.column_names[places[name]] for name in series)
        return self._with_strays_filed(rows.reset_index(drop=True)), list(names)

    def _with_strays_filed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A clock that was reset gives a few rows of long ago. That shows only beside others."""
        times = rows[_FILED_AT]
        stored = [pd.Timestamp(path.stem) for path in self.folder.glob("*.parquet")]
        is_apart = is_stray(times) & ~_months(times).isin(stored)
        first = times[~is_apart].min()
        return rows.assign(**{_FILED_AT: times.mask(is_apart & (times < first), first)})

    def _path(self, month: pd.Timestamp) -> Path:
        return self.folder / f"{month:%Y-%m}.parquet"

    def _read(self, month: pd.Timestamp) -> pd.DataFrame:
        """A copy that is lost costs nothing: the lake has kept its rows."""
        if not is_readable(self._path(month)):
            return pd.DataFrame()
        rows = read_files([self._path(month)])
        return rows[_months(rows[_FILED_AT]) == month]

    def _write(self, month: pd.Timestamp, rows: pd.DataFrame, series: list[str]) -> None:
        # A running total's first amount of the month needs the reading before it.
        is_total = self._source.accumulated and not self._source.issue_column
        if is_total and len(before := self._read(month - pd.offsets.MonthBegin())):
            rows = pd.concat([before[before[_AT] >= month.tz_localize("UTC") - DAY], rows])
        write_parquet(self._path(month), rows.sort_values([*series, _AT], kind="stable"))


def _months(times: pd.Series) -> pd.Series:
    return pd.Series(times.to_numpy("M8[us]").astype("M8[M]"), times.index)


def _is_replaced(
    stored: pd.DataFrame, new: pd.DataFrame, series: list[str], since: pd.Timestamp
) -> np.ndarray:
    """Which stored rows the result has again, or shows to have been deleted.

    A row counts as deleted only between two rows of its series, as a table may drop its old rows.
    And only after `since`: a query by the time of a row's last change gives single earlier ones.
    """
    if stored.empty:
        return np.zeros(0, bool)
    both = pd.concat([stored, new], ignore_index=True)
    both = both[[_AT, _FILED_AT]].assign(
        series=both.groupby(series, dropna=False).ngroup() if series else 0
    )
    old, fresh = both.iloc[: len(stored)], both.iloc[len(stored) :]
    old_keys, new_keys = (pd.MultiIndex.from_frame(own[["series", _AT]]) for own in (old, fresh))
    spans = fresh.groupby("series")[_AT].agg(["min", "max"]).reindex(old["series"])
    is_within = old[_AT].between(*(spans[end].set_axis(old.index) for end in ("min", "max")))
    return np.asarray(old_keys.isin(new_keys) | (is_within & (old[_FILED_AT] >= since + DAY)))
