"""What was known at an issue time: generation, weather, and a plant's capacity and ceiling.

Each function looks up one site, for equally long arrays of times in any order, and answers in
that order.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site

Times: TypeAlias = pd.Series | pd.DatetimeIndex

_NEVER = np.iinfo(np.int64).max
_NO_READING = ("missing", "out_of_range", "stale", "night_power", "duplicate")
_HEADROOM = 1.05  # lets a forecast pass the record by a little, as a plant does in spring
_GENERATION_COLUMNS = [
    *("valid_at", "measured_mw", "available_at", "capacity_mw", "quality_flag", "flagged_at"),
    *("settled_at", "imputed_mw", "imputed_at", "is_curtailed", "curtailment_known_at"),
]


def site_rows(frame: pd.DataFrame, site_id: str) -> pd.DataFrame:
    """One site's rows of an `Inputs` frame, which may be empty and without columns."""
    return frame if frame.empty else frame[frame["site_id"] == site_id]


def newest_as_of(rows: pd.DataFrame, issued_at: Times, known: str = "available_at") -> np.ndarray:
    """The position of the latest row known at each time, or -1. `rows` are in time order."""
    if rows.empty:
        return np.full(len(issued_at), -1)
    # A row counts from when it, or any later row, arrived.
    arrivals = np.minimum.accumulate(_ticks(rows[known])[::-1])[::-1]
    return np.searchsorted(arrivals, _ticks(issued_at), side="right") - 1


class PlantHistory:
    """One plant's rows of `Inputs.generation`, as they looked at any past time."""

    def __init__(self, site: Site, generation: pd.DataFrame) -> None:
        self.site = site
        self.rows = site_rows(generation, site.id).reindex(columns=_GENERATION_COLUMNS)

    def as_of(self, valid_at: Times, issued_at: Times) -> pd.DataFrame:
        """Each hour as it was known at its issue time.

        `measured_mw` is null unless it had arrived and no flag had yet ruled it out; a dead day's
        zeros are true readings, and stay. `power_mw` falls back on the imputed value, once there
        was one. `is_dead` and `is_curtailed` are false until they were known.
        """
        now = _ticks(issued_at)
        position = _positions(self.rows, valid_at)

        def is_known(column: str, where: pd.Series | bool = True) -> np.ndarray:
            since = np.where(where, _ticks(self.rows[column]), _NEVER)
            return np.asarray(_take(since, position, _NEVER) <= now)

        flag = self.rows["quality_flag"]
        is_usable = is_known("available_at") & ~is_known("flagged_at", flag.isin(_NO_READING))
        measured = np.where(is_usable, _numbers(self.rows["measured_mw"], position), np.nan)
        imputed = np.where(
            is_known("imputed_at"), _numbers(self.rows["imputed_mw"], position), np.nan
        )
        was_curtailed = self.rows["is_curtailed"].astype("boolean").fillna(False).astype(bool)
        return pd.DataFrame(
            {
                "measured_mw": measured,
                "power_mw": np.where(np.isnan(measured), imputed, measured),
                "is_dead": is_known("flagged_at", flag == "dead_day"),
                "is_curtailed": is_known("curtailment_known_at", was_curtailed),
            }
        )

    def outcomes(self, valid_at: Times) -> pd.DataFrame:
        """What each hour turned out to be: `actual`, `actual_available_at` and `is_dead`.

        An hour outside the plant's record has no `actual`, and counts as settled when it ends.
        """
        hours = pd.DatetimeIndex(valid_at)
        position = _positions(self.rows, hours)
        flag = self.rows["quality_flag"]
        settled = _take(_ticks(self.rows["settled_at"]), position, _NEVER)
        settled = np.where(settled == _NEVER, _ticks(hours + pd.Timedelta(hours=1)), settled)
        return pd.DataFrame(
            {
                "actual": _numbers(self.rows["measured_mw"].mask(flag.isin(_NO_READING)), position),
                "actual_available_at": pd.to_datetime(settled, unit="ns", utc=True).as_unit("us"),
                "is_dead": _take((flag == "dead_day").to_numpy(bool), position, False),
            }
        )

    def capacity(self, valid_at: Times, issued_at: Times) -> np.ndarray:
        """The capacity to expect: the newest reported, unless the project names a later change."""
        newest = newest_as_of(self.rows, issued_at)
        reported_for = _take(_ticks(self.rows["valid_at"]), newest, -_NEVER)
        capacity = _numbers(self.rows["capacity_mw"], newest)
        capacity[np.isnan(capacity)] = self.site.capacity_mw
        for change in sorted(self.site.capacity_changes, key=lambda change: change.since):
            since = pd.Timestamp(change.since).tz_localize(
                self.site.timezone, ambiguous=True, nonexistent="shift_forward"
            )
            applies = (reported_for < since.value) & (since.value <= _ticks(valid_at))
            capacity[applies] = change.capacity_mw
        return capacity

    def ceiling(self, valid_at: Times, issued_at: Times) -> np.ndarray:
        """The most the plant can give by day: its capacity, or more if it has been seen to.

        Listed capacities are often too low. The caller sets the night to zero.
        """
        share = (self.rows["measured_mw"] / self.rows["capacity_mw"]).astype(float)
        share = share.where(self.rows["quality_flag"] == "ok", 0.0).fillna(0.0).to_numpy()
        settled = _ticks(self.rows["settled_at"])
        order = np.argsort(settled, kind="stable")
        newest = np.searchsorted(settled[order], _ticks(issued_at), side="right") - 1
        record = _take(np.maximum.accumulate(share[order]), newest, 0.0)
        return self.capacity(valid_at, issued_at) * np.where(record > 1, _HEADROOM * record, 1.0)


def observed_as_of(
    weather: pd.DataFrame, site_id: str, valid_at: Times, issued_at: Times, columns: Sequence[str]
) -> pd.DataFrame:
    """Measured weather for each hour; null where it had not arrived by the issue time."""
    rows = site_rows(weather, site_id).reindex(columns=["valid_at", "available_at", *columns])
    position = _positions(rows, valid_at)
    position[_take(_ticks(rows["available_at"]), position, _NEVER) > _ticks(issued_at)] = -1
    return pd.DataFrame(
        {name: _numbers(rows[name], position) for name in columns}, index=range(len(position))
    )


def forecast_as_of(
    weather: pd.DataFrame, site_id: str, valid_at: Times, issued_at: Times, columns: Sequence[str]
) -> pd.DataFrame:
    """Each hour's forecast, from the newest run available at the issue time that gives a value.

    Columns are looked up one by one, as sources with different runs may each give some of them.
    """
    rows = site_rows(weather, site_id).reindex(
        columns=["valid_at", "issued_at", "available_at", *columns]
    )
    runs = pd.DataFrame(
        {key: _ticks(rows[key]) for key in ("valid_at", "issued_at", "available_at")}
    ).sort_values(["available_at", "issued_at"], kind="stable")
    wanted = pd.DataFrame({"valid_at": _ticks(valid_at), "available_at": _ticks(issued_at)})
    wanted = wanted.sort_values("available_at", kind="stable")
    lookups: dict[bytes, np.ndarray] = {}  # most columns have their gaps in common
    found = {}
    for name in columns:
        is_given = rows[name].notna().to_numpy()
        if (gaps := is_given.tobytes()) not in lookups:
            lookups[gaps] = _newest_run(runs[is_given[runs.index]], wanted)
        found[name] = _numbers(rows[name], lookups[gaps])
    return pd.DataFrame(found, index=range(len(wanted)))


def _newest_run(runs: pd.DataFrame, wanted: pd.DataFrame) -> np.ndarray:
    position = np.full(len(wanted), -1)
    if not runs.empty:
        # An old run that arrives late does not displace a newer one.
        runs = runs[runs["issued_at"] == runs.groupby("valid_at")["issued_at"].cummax()]
        joined = pd.merge_asof(
            wanted, runs.reset_index(names="row"), on="available_at", by="valid_at"
        )
        position[wanted.index] = joined["row"].fillna(-1).to_numpy(int)
    return position


def _ticks(times: Times) -> np.ndarray:
    """Nanoseconds since 1970, with a null later than any time."""
    index = pd.DatetimeIndex(times).as_unit("ns")
    return np.where(index.isna(), _NEVER, index.asi8)


def _positions(rows: pd.DataFrame, valid_at: Times) -> np.ndarray:
    return np.array(pd.Index(_ticks(rows["valid_at"])).get_indexer(_ticks(valid_at)))


def _take(values: np.ndarray, position: np.ndarray, absent: float) -> np.ndarray:
    """The values at these positions, and `absent` at -1."""
    return np.asarray(np.append(values, absent)[position])


def _numbers(column: pd.Series, position: np.ndarray) -> np.ndarray:
    return _take(column.to_numpy(float, na_value=np.nan), position, np.nan)
