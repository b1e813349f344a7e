"""What was known at an issue time: generation, weather, and a plant's capacity and ceiling.

Each lookup is for one site. It takes equally long arrays of times in any order, and answers in
that order.
"""

import functools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.features.columns import Columns
from solar_pipeline.schema import flags
from solar_pipeline.solar.capacity import capacity_at
from solar_pipeline.solar.grid import HOUR, Times

NEVER = np.iinfo(np.int64).max
# After this long without an input, the models have learnt to do without it.
MISSED_FOR = pd.Timedelta(days=28)
_GLIMMER = 0.05  # of capacity: twilight, or a meter's offset
_HEADROOM = 1.05  # lets a forecast pass the record by a little, as a plant does in spring
_WEATHER_TIMES = ("valid_at", "available_at", "issued_at")
_READ = [
    *("valid_at", "measured_mw", "available_at", "capacity_mw", "quality_flag", "flagged_at"),
    *("settled_at", "imputed_mw", "imputed_at", "is_curtailed", "curtailment_known_at"),
]


def ticks(times: Times | np.ndarray) -> np.ndarray:
    """Nanoseconds since 1970, with a null later than any time. An array already is that."""
    if isinstance(times, np.ndarray):
        return times
    instants = times.values if times.dtype.kind == "M" else pd.DatetimeIndex(times).values
    return np.where(np.isnat(instants), NEVER, instants.astype("M8[ns]").view(np.int64))


def from_ticks(values: np.ndarray) -> pd.DatetimeIndex:
    """Undo `ticks`."""
    instants = np.where(values == NEVER, np.datetime64("NaT"), (values // 1000).astype("M8[us]"))
    return pd.DatetimeIndex(instants, tz="UTC")


def take(values: np.ndarray, position: np.ndarray, absent: float = np.nan) -> np.ndarray:
    """The values at these positions, and `absent` at -1."""
    return np.asarray(np.append(values, absent)[position])


def site_rows(frame: pd.DataFrame, site_id: str) -> pd.DataFrame:
    """One site's rows of an `Inputs` frame, which may be empty and without columns."""
    return frame if frame.empty else frame[frame["site_id"] == site_id]


def first_arrivals(available_at: np.ndarray) -> np.ndarray:
    """When each of these rows, which are in time order, or any later one had arrived."""
    return np.minimum.accumulate(available_at[::-1])[::-1]


class PlantHistory:
    """One plant's rows of `Inputs.generation`, as they looked at any past time.

    `rows` are as they were first known. `earlier` and `record` are the plant's own of `Inputs`.
    """

    def __init__(
        self,
        site: Site,
        generation: pd.DataFrame,
        step: pd.Timedelta = HOUR,
        earlier: pd.DataFrame | None = None,
        record: float = 0.0,
    ) -> None:
        self.site, self.step, self._record = site, step, record
        if not set(_READ) <= set(generation.columns):
            generation = generation.reindex(columns=_READ)
        self._starts = ticks(generation["valid_at"])
        # The rows, and after them the revisions that `_revision` points to.
        self.rows = self._versions = generation
        self._revision = self._revised_at = np.empty(0, np.int64)
        if earlier is not None:
            self._add_revisions(earlier)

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
        if len(self._revision):
            is_revised = take(self._revised_at, position, NEVER) <= now
            position = np.where(is_revised, take(self._revision, position, -1), position)
        known = {name: since[position] <= now for name, since in self._since.items()}
        values = {name: column[position] for name, column in self._values.items()}
        measured = np.where(known["arrived"] & ~known["unusable"], values["measured_mw"], np.nan)
        imputed = np.where(known["imputed"], values["imputed_mw"], np.nan)
        return {
            "measured_mw": measured,
            "power_mw": np.where(np.isnan(measured), imputed, measured),
            "capacity_mw": values["capacity_mw"],
            "is_dead": known["dead"],
            "is_curtailed": known["curtailed"],
        }

    def count_known(self, issued_at: Times | np.ndarray) -> np.ndarray:
        """How many rows there were, up to the latest that had arrived by each time."""
        return np.searchsorted(self._arrivals, ticks(issued_at), side="right")

    def newest(self, issued_at: Times | np.ndarray) -> np.ndarray:
        """The start of the latest interval that had arrived by each time, in `ticks`."""
        return take(self._starts, self.count_known(issued_at) - 1, NEVER)

    def newest_measured(self, issued_at: Times | np.ndarray) -> np.ndarray:
        """`newest`, but while output is only estimated, the last interval before that began.

        The nights in between are still measured, and say nothing of the plant.
        """
        count = len(self.rows)
        is_estimated = self._flags[:count] == flags.ESTIMATED
        if not is_estimated.any():
            return self.newest(issued_at)
        position = np.arange(count)
        has_output = (
            self._values["measured_mw"][:count] > _GLIMMER * self._values["capacity_mw"][:count]
        )
        measured, estimated = (
            np.maximum.accumulate(np.where(holds, position, 0))
            for holds in (has_output, is_estimated)
        )
        starts = self._starts[np.where(estimated > measured, measured, position)]
        return take(starts, self.count_known(issued_at) - 1, NEVER)

    def capacity(self, valid_at: Times, issued_at: Times | np.ndarray) -> np.ndarray:
        """The capacity to expect, from the project file and the newest known row."""
        reported = self._values["capacity_mw"][self.count_known(issued_at) - 1]
        return capacity_at(self.site, valid_at, reported)

    def ceiling(self, valid_at: Times, issued_at: Times | np.ndarray) -> np.ndarray:
        """The most the plant can give by day: its capacity, or more if it has been seen to.

        Listed capacities are often too low. The caller sets the night to zero.
        """
        share = (self._values["measured_mw"] / self._values["capacity_mw"])[:-1]
        above = np.flatnonzero((share > 1) & (self._flags == flags.OK))
        settled = ticks(self._versions["settled_at"])[above]
        order = np.argsort(settled, kind="stable")
        records = np.maximum.accumulate(np.append(self._record, share[above][order]))
        record = records[np.searchsorted(settled[order], ticks(issued_at), side="right")]
        return self.capacity(valid_at, issued_at) * np.where(record > 1, _HEADROOM * record, 1.0)

    @functools.cached_property
    def _arrivals(self) -> np.ndarray:
        return first_arrivals(ticks(self.rows["available_at"]))

    @functools.cached_property
    def _flags(self) -> np.ndarray:
        return np.asarray(self._versions["quality_flag"].to_numpy(object, na_value=""))

    @functools.cached_property
    def _since(self) -> dict[str, np.ndarray]:
        """When each fact became known. These and `_values` end with an entry for position -1."""
        rows, flagged_at = self._versions, ticks(self._versions["flagged_at"])
        was_curtailed = rows["is_curtailed"].to_numpy(bool, na_value=False)
        since = {
            "arrived": ticks(rows["available_at"]),
            "imputed": ticks(rows["imputed_at"]),
            "unusable": np.where(np.isin(self._flags, flags.UNUSABLE_FLAGS), flagged_at, NEVER),
            "dead": np.where(self._flags == flags.DEAD_DAY, flagged_at, NEVER),
            "curtailed": np.where(was_curtailed, ticks(rows["curtailment_known_at"]), NEVER),
        }
        return {name: np.append(times, NEVER) for name, times in since.items()}

    @functools.cached_property
    def _values(self) -> dict[str, np.ndarray]:
        return {
            name: np.append(self._versions[name].to_numpy(float, na_value=np.nan), np.nan)
            for name in ("measured_mw", "imputed_mw", "capacity_mw")
        }

    def _add_revisions(self, earlier: pd.DataFrame) -> None:
        revised, count = self._positions(earlier["valid_at"]), len(self.rows)
        order = np.arange(count)
        order[revised] = count + np.arange(len(revised))
        both = pd.concat([self.rows, earlier], ignore_index=True)
        self._versions = both.iloc[np.append(order, revised)].reset_index(drop=True)
        self.rows = self._versions.iloc[:count]
        self._revision, self._revised_at = np.full(count, -1), np.full(count, NEVER)
        self._revision[revised] = count + np.arange(len(revised))
        self._revised_at[revised] = ticks(earlier["replaced_at"])

    def _positions(self, valid_at: Times | np.ndarray) -> np.ndarray:
        """The rows are a grid without holes, so a position is a matter of arithmetic."""
        first = self._starts[0] if len(self._starts) else 0
        position = (ticks(valid_at) - first) // self.step.value
        return np.where((position >= 0) & (position < len(self._starts)), position, -1)


def times_of(weather: pd.DataFrame) -> Columns:
    """The `ticks` of weather rows. Observations have no run, so theirs is `NEVER`."""
    never = np.full(len(weather), NEVER)
    return {name: ticks(weather[name]) if name in weather else never for name in _WEATHER_TIMES}


class WeatherHistory:
    """One site's weather runs, or its measured weather, as they looked at any past time.

    Of two rows with the same interval, run and arrival, the one that stands later counts.
    """

    def __init__(self, rows: pd.DataFrame | Columns) -> None:
        self._rows = rows
        times = times_of(rows) if isinstance(rows, pd.DataFrame) else rows
        self._times = np.array([times[name] for name in _WEATHER_TIMES])
        self._columns: dict[str, tuple[np.ndarray, _RunIndex]] = {}
        self._indexes: dict[bytes, _RunIndex] = {}  # most columns have their gaps in common

    def as_of(
        self, valid_at: Times | np.ndarray, issued_at: Times | np.ndarray, columns: Sequence[str]
    ) -> dict[str, np.ndarray]:
        """Each value from the newest run that had arrived by the issue time and gives it.

        Columns are looked up one by one, as sources with different runs may each give some.
        """
        wanted, now = ticks(valid_at), ticks(issued_at)
        positions: dict[_RunIndex, np.ndarray] = {}
        found = {}
        for name in columns:
            values, index = self._column(name)
            if index not in positions:
                positions[index] = index.newest(wanted, now)
            found[name] = values[positions[index]]
        return found

    def runs(
        self, valid_at: np.ndarray, issued_at: np.ndarray, columns: Sequence[str]
    ) -> np.ndarray:
        """In ticks, the run that `as_of` reads for the first of these columns with a value."""
        position = np.full(len(valid_at), -1)
        for name in columns:
            if (is_open := position < 0).any():
                index = self._column(name)[1]
                position[is_open] = index.newest(valid_at[is_open], issued_at[is_open])
        return take(self._times[2], position, NEVER)

    def has_stopped(
        self, columns: Sequence[str], now: np.ndarray, pause: pd.Timedelta, prompt: pd.Timedelta
    ) -> np.ndarray:
        """Whether none of these quantities has come for `pause`, though one did in the last weeks.

        Only values count that came within `prompt` of their interval's start.
        """
        valid_at, available_at = self._times[:2]
        is_given = np.any([~np.isnan(self._column(name)[0][:-1]) for name in columns], axis=0)
        arrivals = np.sort(available_at[is_given & (available_at <= valid_at + prompt.value)])
        newest = take(arrivals, np.searchsorted(arrivals, now, side="right") - 1, 0)
        return np.asarray((now - newest >= pause.value) & (now - newest < MISSED_FOR.value))

    def _column(self, name: str) -> tuple[np.ndarray, "_RunIndex"]:
        """Its values, with a last one for position -1, and the index of the rows that have one."""
        if name not in self._columns:
            values = np.full(self._times.shape[1] + 1, np.nan)
            if name in self._rows:
                values[:-1] = self._rows[name]
            gaps = np.packbits(np.isnan(values)).tobytes()
            if gaps not in self._indexes:
                self._indexes[gaps] = _RunIndex(self._times, np.flatnonzero(~np.isnan(values)))
            self._columns[name] = values, self._indexes[gaps]
        return self._columns[name]


class _RunIndex:
    """Rows in order of interval and then of arrival, for one bisection per lookup."""

    def __init__(self, times: np.ndarray, rows: np.ndarray) -> None:
        rows = rows[np.lexsort(times[::-1, rows])]
        self._intervals, interval = np.unique(times[0, rows], return_inverse=True)
        # An old run that arrives late does not displace a newer one.
        run = interval * len(rows) + np.unique(times[2, rows], return_inverse=True)[1]
        self._rows = rows[run == np.maximum.accumulate(run)]
        self._valid, arrived = times[0, self._rows], times[1, self._rows]
        self._arrivals = np.unique(arrived)
        self._keys = self._key(self._valid, arrived)

    def newest(self, valid_at: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        place = np.searchsorted(self._keys, self._key(valid_at, issued_at), side="right") - 1
        return np.where(
            take(self._valid, place, NEVER) == valid_at, take(self._rows, place, -1), -1
        )

    def _key(self, valid_at: np.ndarray, known_at: np.ndarray) -> np.ndarray:
        interval = np.searchsorted(self._intervals, valid_at)
        arrived = np.searchsorted(self._arrivals, known_at, side="right")
        return np.asarray(interval * (len(self._arrivals) + 1) + arrived)
