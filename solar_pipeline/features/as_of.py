"""What was known at an issue time: generation, weather, and a plant's capacity and ceiling.

Each lookup is for one site. It takes equally long arrays of times in any order, and answers in
that order.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.schema import flags
from solar_pipeline.solar.capacity import capacity_at
from solar_pipeline.solar.grid import HOUR, Times

NEVER = np.iinfo(np.int64).max
_HEADROOM = 1.05  # lets a forecast pass the record by a little, as a plant does in spring
_GENERATION_COLUMNS = [
    *("valid_at", "measured_mw", "available_at", "capacity_mw", "quality_flag", "flagged_at"),
    *("settled_at", "imputed_mw", "imputed_at", "is_curtailed", "curtailment_known_at"),
    *("scheduled_mw", "reported_step_s"),
]


def ticks(times: Times | np.ndarray) -> np.ndarray:
    """Nanoseconds since 1970, with a null later than any time. An array already is that."""
    if isinstance(times, np.ndarray):
        return times
    index = pd.DatetimeIndex(times).as_unit("ns")
    return np.where(index.isna(), NEVER, index.asi8)


def from_ticks(values: np.ndarray) -> pd.DatetimeIndex:
    """Undo `ticks`."""
    times = pd.to_datetime(np.where(values == NEVER, 0, values), unit="ns", utc=True)
    return times.as_unit("us").where(values != NEVER)


def take(values: np.ndarray, position: np.ndarray, absent: float = np.nan) -> np.ndarray:
    """The values at these positions, and `absent` at -1."""
    return np.asarray(np.append(values, absent)[position])


def site_rows(frame: pd.DataFrame, site_id: str) -> pd.DataFrame:
    """One site's rows of an `Inputs` frame, which may be empty and without columns."""
    return frame if frame.empty else frame[frame["site_id"] == site_id]


def newest_as_of(rows: pd.DataFrame, issued_at: Times | np.ndarray) -> np.ndarray:
    """The position of the latest row known at each time, or -1. `rows` are in time order."""
    # A row counts from when it, or any later row, arrived.
    arrivals = np.minimum.accumulate(ticks(rows["available_at"])[::-1])[::-1]
    return np.searchsorted(arrivals, ticks(issued_at), side="right") - 1


class PlantHistory:
    """One plant's rows of `Inputs.generation`, as they looked at any past time."""

    def __init__(self, site: Site, generation: pd.DataFrame, step: pd.Timedelta = HOUR) -> None:
        self.site, self.step = site, step
        self.rows = rows = generation.reindex(columns=_GENERATION_COLUMNS).reset_index(drop=True)
        self._starts = ticks(rows["valid_at"])
        flag = rows["quality_flag"]
        was_curtailed = rows["is_curtailed"].astype("boolean").fillna(False).to_numpy(bool)
        flagged_at = ticks(rows["flagged_at"])
        self._since = {
            "arrived": ticks(rows["available_at"]),
            "imputed": ticks(rows["imputed_at"]),
            "unusable": np.where(flag.isin(flags.UNUSABLE_FLAGS), flagged_at, NEVER),
            "dead": np.where(flag == flags.DEAD_DAY, flagged_at, NEVER),
            "curtailed": np.where(was_curtailed, ticks(rows["curtailment_known_at"]), NEVER),
        }
        self._was_curtailed = was_curtailed

    def as_of(
        self, valid_at: Times | np.ndarray, issued_at: Times | np.ndarray
    ) -> dict[str, np.ndarray]:
        """Each interval as it was known at its issue time. Arrays of `ticks` broadcast.

        `measured_mw` is null unless it had arrived and no flag had yet ruled it out; a dead day's
        zeros are true readings, and stay. `power_mw` falls back on the imputed value, once there
        was one. `is_dead` and `is_curtailed` are false until they were known. `capacity_mw` is null
        outside the plant's record.
        """
        now, position = ticks(issued_at), self._positions(valid_at)
        known = {name: take(since, position, NEVER) <= now for name, since in self._since.items()}
        is_usable = known["arrived"] & ~known["unusable"]
        measured = np.where(is_usable, self._numbers("measured_mw", position), np.nan)
        imputed = np.where(known["imputed"], self._numbers("imputed_mw", position), np.nan)
        return {
            "measured_mw": measured,
            "power_mw": np.where(np.isnan(measured), imputed, measured),
            "capacity_mw": self._numbers("capacity_mw", position),
            "is_dead": known["dead"],
            "is_curtailed": known["curtailed"],
        }

    def newest(self, issued_at: Times | np.ndarray) -> np.ndarray:
        """The start of the latest interval that had arrived by each time, in `ticks`."""
        return take(self._starts, newest_as_of(self.rows, issued_at), NEVER)

    def outcomes(self, valid_at: Times) -> pd.DataFrame:
        """What each interval turned out to be, with hindsight.

        One outside the plant's record has no `actual`, and counts as settled when it ends.
        `is_shaped` marks a value that is part of a longer reading.
        """
        position, flag = self._positions(valid_at), self.rows["quality_flag"]
        settled = take(ticks(self.rows["settled_at"]), position, NEVER)
        settled = np.where(settled == NEVER, ticks(valid_at) + self.step.value, settled)
        is_unusable = take(flag.isin(flags.UNUSABLE_FLAGS).to_numpy(bool), position, False)
        reported_s = self._numbers("reported_step_s", position).clip(max=HOUR.seconds)
        return pd.DataFrame(
            {
                "actual": np.where(is_unusable, np.nan, self._numbers("measured_mw", position)),
                "actual_available_at": from_ticks(settled),
                "is_dead": take((flag == flags.DEAD_DAY).to_numpy(bool), position, False),
                "is_curtailed": take(self._was_curtailed, position, False),
                "curtailment_known_at": from_ticks(
                    take(ticks(self.rows["curtailment_known_at"]), position, NEVER)
                ),
                "is_shaped": reported_s > self.step.seconds,
                "scheduled_mw": self._numbers("scheduled_mw", position),
            }
        )

    def capacity(self, valid_at: Times, issued_at: Times) -> np.ndarray:
        """The capacity to expect, from the project file and the newest known row."""
        newest = newest_as_of(self.rows, issued_at)
        return capacity_at(self.site, valid_at, self._numbers("capacity_mw", newest))

    def ceiling(self, valid_at: Times, issued_at: Times) -> np.ndarray:
        """The most the plant can give by day: its capacity, or more if it has been seen to.

        Listed capacities are often too low. The caller sets the night to zero.
        """
        share = (self.rows["measured_mw"] / self.rows["capacity_mw"]).astype(float)
        share = share.where(self.rows["quality_flag"] == flags.OK, 0.0).fillna(0.0).to_numpy()
        settled = ticks(self.rows["settled_at"])
        order = np.argsort(settled, kind="stable")
        newest = np.searchsorted(settled[order], ticks(issued_at), side="right") - 1
        record = take(np.maximum.accumulate(share[order]), newest, 0.0)
        return self.capacity(valid_at, issued_at) * np.where(record > 1, _HEADROOM * record, 1.0)

    def _positions(self, valid_at: Times | np.ndarray) -> np.ndarray:
        """The rows are a grid without holes, so a position is a matter of arithmetic."""
        first = self._starts[0] if len(self._starts) else 0
        position = (ticks(valid_at) - first) // self.step.value
        return np.where((position >= 0) & (position < len(self._starts)), position, -1)

    def _numbers(self, column: str, position: np.ndarray) -> np.ndarray:
        return take(self.rows[column].to_numpy(float, na_value=np.nan), position)


class WeatherHistory:
    """One site's weather runs, or its measured weather, as they looked at any past time."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows = rows
        times = rows.reindex(columns=["valid_at", "available_at", "issued_at"])
        self._times = pd.DataFrame({name: ticks(times[name]) for name in times})
        self._indexes: dict[bytes, _RunIndex] = {}  # most columns have their gaps in common

    def as_of(
        self, valid_at: Times | np.ndarray, issued_at: Times | np.ndarray, columns: Sequence[str]
    ) -> pd.DataFrame:
        """Each value from the newest run that had arrived by the issue time and gives it.

        Columns are looked up one by one, as sources with different runs may each give some.
        """
        wanted, now = ticks(valid_at), ticks(issued_at)
        positions: dict[bytes, np.ndarray] = {}
        found = {}
        for name, column in self.rows.reindex(columns=list(columns)).items():
            is_given = column.notna().to_numpy()
            gaps = np.packbits(is_given).tobytes()
            if gaps not in self._indexes:
                self._indexes[gaps] = _RunIndex(self._times[is_given])
            if gaps not in positions:
                positions[gaps] = self._indexes[gaps].newest(wanted, now)
            found[name] = take(column.to_numpy(float, na_value=np.nan), positions[gaps])
        return pd.DataFrame(found, index=range(len(wanted)))


class _RunIndex:
    """Rows in order of interval and then of arrival, for one bisection per lookup."""

    def __init__(self, times: pd.DataFrame) -> None:
        times = times.sort_values(["valid_at", "available_at", "issued_at"], kind="stable")
        # An old run that arrives late does not displace a newer one.
        times = times[times["issued_at"] == times.groupby("valid_at")["issued_at"].cummax()]
        self._rows, self._valid = times.index.to_numpy(), times["valid_at"].to_numpy()
        self._intervals, self._arrivals = np.unique(self._valid), np.unique(times["available_at"])
        self._keys = self._key(self._valid, times["available_at"].to_numpy())

    def newest(self, valid_at: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        place = np.searchsorted(self._keys, self._key(valid_at, issued_at), side="right") - 1
        return np.where(
            take(self._valid, place, NEVER) == valid_at, take(self._rows, place, -1), -1
        )

    def _key(self, valid_at: np.ndarray, known_at: np.ndarray) -> np.ndarray:
        interval = np.searchsorted(self._intervals, valid_at)
        arrived = np.searchsorted(self._arrivals, known_at, side="right")
        return np.asarray(interval * (len(self._arrivals) + 1) + arrived)
