"""Whether a feed's forecast for a day is possible, judged on what an issue knew of that day.

Each value of a broken feed can look fine alone. Set against the sun, a day of them does not: it is
dark at noon, lit at midnight, or brighter than the top of the atmosphere.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solar_pipeline.features.as_of import WeatherHistory, ticks
from solar_pipeline.features.columns import Columns
from solar_pipeline.features.sun import SunTable
from solar_pipeline.solar.grid import DAY, HOUR, Times

# By number, and 0 is none. `new` is for `Feeds` to find.
FAULTS = ("", "far too high", "out of step with the sun", "zero or near it", "new")
NEW = FAULTS.index("new")
# Shares of the irradiance in space. A day of storms has about a hundredth, and one in kW/m2 or
# MJ/m2 less than the first under any sky. For some hours, real forecasts do fall to 1 W/m2.
_DARK_DAY, _DARK_HOUR = 0.003, 0.0001
_DARK_HOURS = 2
_STRAY_SHARE = 0.04  # of a day's energy may lie above what the sun could give at that hour
_STRAY_HOURS = 0.05  # of full sun, so that a model's noise on a dark day passes
_SPARE_HOURS = 0.4  # likewise, for a day of which only the dawn is known
_SCALE_DAYS = "36D"  # a feed that jumps to another scale is left out until its gain has forgotten
_LIKE_THE_PLANT = (0.02, 10)  # a feed's usual peak, over the plant's capacity


@dataclass(frozen=True)
class Limits:
    """What a kind of feed can give. A sun's height is the cosine of its zenith angle."""

    dark_day_sun: float  # a day on which the sun gets this high is not dark throughout
    dark_hours_sun: float  # nor is it dark for hours while the sun is this high
    brightest: float  # a day's energy, over that of a level surface in space


HORIZONTAL = Limits(dark_day_sun=0.1, dark_hours_sun=0.15, brightest=1.1)
TILTED = Limits(dark_day_sun=0.1, dark_hours_sun=0.15, brightest=10)
DIRECT = Limits(dark_day_sun=np.inf, dark_hours_sun=np.inf, brightest=100)
WITHOUT_IRRADIANCE = Limits(dark_day_sun=0.1, dark_hours_sun=np.inf, brightest=1.1)
# A vendor may know of shade or an outage, and may forecast a region many times the plant's size.
POWER = Limits(dark_day_sun=0.25, dark_hours_sun=np.inf, brightest=40)


class DayCheck:
    """The faults of one feed at one site.

    `light` has a value for each of the feed's rows: 1 under full sun overhead, NaN if unknown.
    """

    def __init__(self, times: Columns, light: np.ndarray, sun: SunTable, limits: Limits) -> None:
        self._sun, self._limits = sun, limits
        self._history = WeatherHistory(times | {"light": light})
        height, reach = sun.columns["cos_zenith"], max(1, HOUR // sun.step)
        # A source's stamps are often an hour out, which does little harm and must pass.
        around = np.lib.stride_tricks.sliding_window_view(
            np.pad(height, reach, "edge"), 2 * reach + 1
        )
        self._height, self._lowest = height, around.min(axis=1)
        self._most = limits.brightest * around.max(axis=1)
        self._day = np.cumsum(np.diff(sun.columns["solar_hour"], prepend=0) < 0)
        self._day_starts = np.searchsorted(self._day, np.arange(self._day[-1] + 1))

        # Most days have no odd value in any run, and need no second look for each issue.
        at = sun.positions(times["valid_at"])
        is_odd = (
            ((light < _DARK_DAY * height[at]) & (height[at] > limits.dark_day_sun))
            | (light > self._most[at] + _STRAY_HOURS / 24)
            | (light > limits.brightest * height[at] + _SPARE_HOURS / 24)
        )
        self._is_suspect = np.isin(self._day, self._day[at[is_odd & (at >= 0)]])

    def faults(self, valid_at: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        """For each row, the number in `FAULTS` of its solar day, as its issue knew that day."""
        at, found = self._sun.positions(valid_at), np.zeros(len(valid_at), int)
        if len(rows := np.flatnonzero(self._is_suspect[at] & (at >= 0))):
            issues, issue = np.unique(issued_at[rows], return_inverse=True)
            pairs, pair = np.unique(self._day[at[rows]] * len(issues) + issue, return_inverse=True)
            found[rows] = self._judged(pairs // len(issues), issues[pairs % len(issues)])[pair]
        return found

    def trusted_at(self, valid_at: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        """The times to look rows up at. For a faulty day, that is before anything had arrived."""
        return np.where(self.faults(valid_at, issued_at) > 0, 0, issued_at)

    def _judged(self, days: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        sun, limits = self._sun, self._limits
        at = self._day_starts[days, None] + np.arange(DAY // sun.step)
        valid_at = sun.starts[0].value + at * sun.step.value
        found = self._history.as_of(valid_at.ravel(), issued_at.repeat(at.shape[1]), ["light"])
        light = np.where(at < len(self._day), found["light"].reshape(at.shape), np.nan)
        at = at.clip(max=len(self._day) - 1)
        height = self._height[at]

        def hours(values: np.ndarray) -> np.ndarray:
            return np.asarray(np.where(np.isnan(light), 0, values).sum(1) * (sun.step / HOUR))

        energy, stray = hours(light), hours((light - self._most[at]).clip(min=0))
        is_dark_day = (energy < _DARK_DAY * hours(height)) & (
            hours(height > limits.dark_day_sun) >= _DARK_HOURS
        )
        dark_hours = hours(
            (light < _DARK_HOUR * height) & (self._lowest[at] > limits.dark_hours_sun)
        )
        faults = [
            energy > limits.brightest * hours(height) + _SPARE_HOURS,
            stray > np.maximum(_STRAY_SHARE * energy, _STRAY_HOURS),
            is_dark_day | (dark_hours >= _DARK_HOURS),
        ]
        return np.select(faults, range(1, len(faults) + 1), 0)


class VendorHistory(WeatherHistory):
    """A vendor's `power_mw`, without the days on which it was impossible."""

    def __init__(self, rows: Columns, capacity_mw: float, sun: SunTable) -> None:
        super().__init__(rows)
        power_mw = rows["power_mw"].clip(min=0)
        size_mw = _feed_size(power_mw, rows["available_at"], capacity_mw)
        self.check = DayCheck(rows, power_mw / size_mw, sun, POWER)

    def as_of(
        self, valid_at: Times | np.ndarray, issued_at: Times | np.ndarray, columns: Sequence[str]
    ) -> Columns:
        trusted_at = self.check.trusted_at(ticks(valid_at), ticks(issued_at))
        return super().as_of(valid_at, trusted_at, columns)

    def as_delivered(self, valid_at: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        """With those days."""
        return super().as_of(valid_at, issued_at, ["power_mw"])["power_mw"]


def _feed_size(power_mw: np.ndarray, available_at: np.ndarray, capacity_mw: float) -> np.ndarray:
    """For each row, what to set it against: the plant, unless the feed has long had another scale.

    That is judged on a week of daily peaks, the oldest of the month before the row arrived.
    """
    if not len(power_mw):
        return power_mw
    day = available_at // DAY.value
    peaks = pd.Series(np.where(power_mw > 0, power_mw, np.nan)).groupby(day).max()
    dated = peaks.set_axis(peaks.index.to_numpy().astype("M8[D]"))
    month = dated.rolling(_SCALE_DAYS, closed="left")
    usual = month.apply(lambda days: np.median(days[~np.isnan(days)][:7]), raw=True)
    sizes = usual.mask(usual.isna() | (usual / capacity_mw).between(*_LIKE_THE_PLANT), capacity_mw)
    return np.asarray(sizes.iloc[peaks.index.get_indexer(day)])


def described(faults: dict[str, np.ndarray], count: int) -> np.ndarray:
    """For each of `count` rows, its feeds' faults as text, or None."""
    text = np.full(count, None, object)
    for feed, own in faults.items():
        for row in np.flatnonzero(own):
            text[row] = ", ".join(filter(None, (text[row], f"{feed}: {FAULTS[own[row]]}")))
    return text
