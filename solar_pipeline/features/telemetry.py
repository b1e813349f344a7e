"""A plant's newest readings, set against the clear and the usual day that its history traces.

Learning the clear day from the last two weeks covers tilt, trackers, shade and clipping without
being told of them. Columns ending in `_pu` are per unit of capacity. An issue's origin is its
newest known interval, which is lag 1.
"""

import functools

import numpy as np
import pandas as pd

from solar_pipeline.features.as_of import NEVER, PlantHistory, first_arrivals, take, ticks
from solar_pipeline.features.columns import Columns, first_known, lag_columns, sorted_quantile
from solar_pipeline.features.recent_output import same_time_before
from solar_pipeline.features.sun import SunTable
from solar_pipeline.schema import flags
from solar_pipeline.solar.grid import DAY, HOUR, MINUTE, Times, from_local
from solar_pipeline.solar.pv import STANDARD_WM2

POWER_LAGS = 24
WEATHER_LAGS = 10
_INDEX_SPANS = {"1h": HOUR, "2h": 2 * HOUR, "4h": 4 * HOUR, "1d": DAY, "3d": 3 * DAY}
_WINDOW_DAYS = 14
_MIN_DAYS = 3  # with fewer readings of a time of day, the clear-sky model stands in
_USUAL_SHARE = 0.7  # of a clear day's output, for a plant without history
_CLEAR_FLOOR = 0.2  # of the clear-sky model, so that weeks of snow leave something to divide by
_MIN_CLEAR_PU = 0.1  # a clear day's mean power over an hour or less, for an index to mean anything
_SHADED = 0.5  # of the day's ratio of traced to modelled power
_SHADE_MOVES = 30 * MINUTE  # at most, within the window


def arrivals(history: PlantHistory) -> tuple[np.ndarray, np.ndarray]:
    """`valid_at` and `available_at`, in ticks, of the readings that were news when they came."""
    valid_at, available_at = (ticks(history.rows[name]) for name in ("valid_at", "available_at"))
    known = history.as_of(valid_at, available_at)
    # A stuck or impossible reading is no news, but a sensor's offset at night shows the link is up.
    is_offset = (history.rows["quality_flag"] == flags.NIGHT_POWER).to_numpy(bool)
    is_news = (~np.isnan(known["measured_mw"]) | is_offset) & (available_at != NEVER)
    return valid_at[is_news], available_at[is_news]


class Telemetry:
    """One plant's readings over the span of `sun`, as each issue knew them.

    For the `available` target, a curtailed reading says nothing of the sky and counts as missing.
    `news` replaces the `arrivals` of its readings.
    """

    def __init__(
        self,
        history: PlantHistory,
        sun: SunTable,
        target: str,
        news: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        import pvlib

        self._skips_curtailed = target == "available"
        self._history, self._sun, self._step = history, sun, history.step
        self._news, self._arrived = news or arrivals(history)
        self._first_seen = first_arrivals(self._arrived)
        zenith = pd.Series(np.degrees(np.arccos(sun.columns["cos_zenith"])))
        ghi = pvlib.clearsky.haurwitz(zenith)["ghi"].to_numpy()
        self._modelled = (ghi / STANDARD_WM2).clip(max=1)

    def origin(self, issued_at: Times | np.ndarray, stale_after: pd.Timedelta) -> np.ndarray:
        """Each issue's origin in ticks, or `NEVER` if nothing came within `stale_after`."""
        now = ticks(issued_at)
        newest = np.searchsorted(self._first_seen, now, side="right") - 1
        is_fresh = now - take(self._arrived, newest, 0) < stale_after.value
        return np.where(is_fresh, take(self._news, newest, NEVER), NEVER)

    def typical_day(self, valid_at: np.ndarray, issued_at: np.ndarray) -> dict[str, np.ndarray]:
        """`clear_pu` and `usual_pu`: the highest and the median power at that time of day."""
        newest = np.minimum(self._history.newest(issued_at), valid_at)
        known = self._history.as_of(
            same_time_before(valid_at, newest, _WINDOW_DAYS), issued_at[:, None]
        )
        is_unsound = known["is_dead"] | (known["is_curtailed"] & self._skips_curtailed)
        sound = np.where(is_unsound, np.nan, known["measured_mw"]) / known["capacity_mw"]
        ordered = np.sort(sound.clip(min=0), axis=1)
        is_traced = np.isfinite(ordered).sum(axis=1) >= _MIN_DAYS
        modelled = take(self._modelled, self._sun.positions(valid_at))
        highest = np.maximum(sorted_quantile(ordered, 1.0), _CLEAR_FLOOR * modelled)
        return {
            "clear_pu": np.where(is_traced, highest, modelled),
            "usual_pu": np.where(is_traced, sorted_quantile(ordered, 0.5), _USUAL_SHARE * modelled),
        }

    def features(self, origin: np.ndarray, issued_at: np.ndarray) -> Columns:
        """One row per issue: lagged power, and `index_<span>`, energy over a clear day's."""
        power, clear, usual, unshaded = self._recent(origin, issued_at, max(_INDEX_SPANS.values()))
        lags = np.where(np.isnan(power), usual, power)[:, :POWER_LAGS]
        table = lag_columns("power_pu", lags)
        for name, span in {"newest": self._step, **_INDEX_SPANS}.items():
            table[f"index_{name}"] = self._index(unshaded, clear, span)
        # In the dark and at dawn the newest reading says nothing, so the last day's sky persists.
        day = slice(DAY // self._step)
        typical = usual[:, day].sum(axis=1) / clear[:, day].sum(axis=1).clip(min=1e-6)
        sun = self._sun.at(origin)
        return table | {
            "is_curtailed_now": self._history.as_of(origin, issued_at)["is_curtailed"],
            "origin_cos_zenith": sun["cos_zenith"],
            "origin_clear_sky": sun["clear_sky"],
            "persisted_index": first_known(table["index_newest"], table["index_1d"], typical),
            "origin_clear_pu": clear[:, 0],
            "origin_usual_pu": usual[:, 0],
        }

    def recent_index(self, issued_at: Times | np.ndarray, stale_after: pd.Timedelta) -> np.ndarray:
        """`index_1h` alone, for a neighbour to read. A retired plant says nothing of the sky."""
        origin, site = self.origin(issued_at, stale_after), self._history.site
        if site.retired_on:
            [retired_at] = ticks(from_local(pd.DatetimeIndex([site.retired_on]), site.timezone))
            origin = np.where(ticks(issued_at) < retired_at, origin, NEVER)
        _, clear, _, unshaded = self._recent(origin, ticks(issued_at), HOUR)
        return self._index(unshaded, clear, HOUR)

    def _newest(self, issued_at: Times | np.ndarray) -> np.ndarray:
        """The start of each issue's newest interval, however stale; 0 before the first."""
        count = np.searchsorted(self._first_seen, ticks(issued_at), side="right")
        return take(self._news, count - 1, 0)

    @functools.cached_property
    def _typical(self) -> dict[str, np.ndarray]:
        """The typical day at each interval, as of when it or a later one first arrived."""
        starts = ticks(self._sun.starts)
        following = np.searchsorted(self._news, starts)
        return self.typical_day(starts, np.append(self._first_seen, 0)[following])

    @functools.cached_property
    def _is_shaded(self) -> np.ndarray:
        """The intervals in which the plant is usually shaded, or which that shade may have reached.

        Their power says little of the sky: in shade it comes of diffuse light, and at the edge it
        is set against a day on which the sun was still free.
        """
        per_day = DAY // self._step
        traced, modelled = (
            pd.Series(values)
            for values in (self._typical["clear_pu"], self._sun.columns["clear_sky"])
        )
        gain = traced.rolling(per_day).sum() / modelled.rolling(per_day).sum()
        is_shaded = (traced < _SHADED * gain * modelled) & (modelled > _MIN_CLEAR_PU)
        # Later intervals are not known yet, so those of the day before stand for them.
        reach = range(1, _SHADE_MOVES // self._step + 1)
        shifts = (0, *reach, *(per_day - steps for steps in reach))
        return np.asarray(np.any([is_shaded.shift(n, fill_value=False) for n in shifts], axis=0))

    def _recent(
        self, origin: np.ndarray, issued_at: np.ndarray, span: pd.Timedelta
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Power, the clear and the usual day's, and power where it is not shaded.

        Each has the shape (issues, steps back from the origin).
        """
        back = np.arange(max(span // self._step, 1)) * self._step.value
        starts = origin[:, None] - back
        known = self._history.as_of(starts, issued_at[:, None])
        position = self._sun.positions(starts)
        power = (known["power_mw"] / known["capacity_mw"]).clip(min=0)
        power[known["is_curtailed"] & self._skips_curtailed] = np.nan
        return (
            power,
            take(self._typical["clear_pu"], position),
            take(self._typical["usual_pu"], position),
            np.where(take(self._is_shaded, position, False), np.nan, power),
        )

    def _index(self, power: np.ndarray, clear: np.ndarray, span: pd.Timedelta) -> np.ndarray:
        steps = span // self._step
        power, clear = power[:, :steps], clear[:, :steps]
        expected = np.where(np.isnan(power), 0, clear).sum(axis=1)
        is_lit = expected >= _MIN_CLEAR_PU * (min(span, HOUR) // self._step)
        return np.asarray(np.nansum(power, axis=1) / np.where(is_lit, expected, np.nan))
