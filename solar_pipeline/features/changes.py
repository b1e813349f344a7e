"""What a plant's power against irradiance shows: changes of level, caps and outages."""

from collections.abc import Sequence

import numpy as np

from solar_pipeline.features.columns import first_known
from solar_pipeline.features.levels import DailyRatios, find_levels
from solar_pipeline.features.recent_days import RecentDays
from solar_pipeline.solar.grid import HOUR

_LEAST_SUN_HOURS = 0.4  # at full output: a day that promises less says nothing of the plant
_MEASURED_SHARE = 0.5  # of a day's clear-sky energy, for the day to be judged
_OUTAGE_SHARE = 0.12  # of the usual output
_LOWEST_USUAL_RATIO = 0.1
_FLAT, _FLAT_HOURS = 0.99, 3  # a plateau stays this near the day's peak, for this long
_SUN_MOVES = 1.15  # while the irradiance changes by this factor
_UNDER_PEAK = 0.85  # a plateau nearer to the plant's peak is its inverter's limit
_SAME_CAP = 1.1
_OUTAGE_DAYS, _CAP_DAYS = 2, 3  # in a row, before the next day is more likely than not the same
_USUAL_DELAY_DAYS = 2
_FEWEST_SOUND_DAYS = 5
_DARK_PU = 0.02
_ODD_JUMP = 0.3  # of a ratio's logarithm: larger ones are the plant's doing


class Changes:
    """The judgement of `RecentDays`. Arrays have the shape (issues, days).

    `to_present` takes a day's output to the level of the newest day, and is NaN in a short spell at
    another level. `cap_pu` is NaN on a day without a cap.
    By issue, `level_change` is the present level over the first one, and `likely_limit_pu` is what
    an outage or cap that is under way leaves, or NaN.
    """

    def __init__(
        self, days: RecentDays, sensed: Sequence[np.ndarray], forecast: np.ndarray
    ) -> None:
        """Both give the output to expect by interval: `sensed` for each way to read the sensor."""
        self.days, self._hours = days, days.step / HOUR
        clear = np.nan_to_num(days.clear_sky)
        passed = (clear.cumsum(axis=2) - clear / 2) / clear.sum(axis=2, keepdims=True).clip(1e-9)
        self._third = (3 * passed).astype(np.int8).clip(max=2)
        self.peak_pu = np.nan_to_num(days.output).max(axis=2)
        measured = self._steadiest(sensed)
        expected = first_known(measured, forecast)
        is_flat = self._plateaus(first_known(expected, days.clear_sky))
        by_sensor, by_forecast, by_clear_sky = (
            self._ratios(reference, is_flat) for reference in (measured, forecast, days.clear_sky)
        )
        self.ratio = first_known(by_sensor.whole, by_forecast.whole)

        usual = np.nan_to_num(self.ratio).max(axis=1, keepdims=True).clip(_LOWEST_USUAL_RATIO, 1)
        self.is_out = (self.ratio < _OUTAGE_SHARE * usual) | (
            days.is_dead.any(axis=2) & np.isfinite(days.output).any(axis=2)
        )
        by_sensor.whole[self.is_out] = by_forecast.whole[self.is_out] = np.nan
        by_issue = (map(DailyRatios, *own) for own in (by_sensor, by_forecast, by_clear_sky))
        levels = np.array(list(map(find_levels, *by_issue)))
        # A few odd days must not set the level for weeks in which no reading can correct it.
        shown_days = np.cumprod(levels[:, ::-1] == 1, axis=1).sum(axis=1)
        levels[days.unseen > shown_days + _USUAL_DELAY_DAYS] = 1
        self.to_present = 1 / levels
        first = np.isfinite(levels).argmax(axis=1)
        self.level_change = self.to_present[np.arange(len(levels)), first]

        highest = np.nanmax(self.peak_pu * self.to_present, axis=1, keepdims=True)
        is_low = self.peak_pu * self.to_present < _UNDER_PEAK * highest
        self.cap_pu = np.where(is_flat.any(axis=2) & is_low & ~self.is_out, self.peak_pu, np.nan)
        is_judged = np.isfinite(self.ratio) | self._is_measured(days.clear_sky)
        is_dull = np.isnan(self.ratio) & np.isfinite(expected).any(axis=2) & ~self.is_out
        self.is_judged = is_judged & ~is_dull
        self.likely_limit_pu = np.array([self._limit(issue) for issue in range(len(levels))])

    def corrected(self, output: np.ndarray, issue: np.ndarray, valid_at: np.ndarray) -> np.ndarray:
        """Past output at the present level; NaN where an outage or a cap held it down.

        Where hardly a sound day is left, those days stay.
        """
        at = issue, self.days.day_of(issue, valid_at)
        is_sound = self.is_judged & ~self.is_out & np.isnan(self.cap_pu)
        is_held = self.is_out[at] | (output >= _FLAT * self.cap_pu[at])
        is_held &= (is_sound.sum(axis=1) >= _FEWEST_SOUND_DAYS)[issue]
        return np.where(is_held, np.nan, output * self.to_present[at])

    def is_in_outage(self, issue: int) -> bool:
        """Whether the issue's `likely_limit_pu` is that of an outage, and not of a cap."""
        last = self._judged_days(issue)[-_OUTAGE_DAYS:]
        return len(last) == _OUTAGE_DAYS and bool(self.is_out[issue, last].all())

    def _steadiest(self, options: Sequence[np.ndarray]) -> np.ndarray:
        """For each issue, the one whose ratio to the output changes least from day to day."""
        unrest = []
        for expected in options:
            ratios = self._ratios(expected, np.zeros(expected.shape, bool)).whole
            jumps = np.abs(np.diff(np.log(ratios + _DARK_PU), axis=1))
            unrest.append(np.nan_to_num(jumps.clip(max=_ODD_JUMP), nan=_ODD_JUMP).sum(axis=1))
        return np.choose(np.argmin(unrest, axis=0)[:, None, None], options)

    def _plateaus(self, expected: np.ndarray) -> np.ndarray:
        """The intervals in which output stayed at the day's peak, although the sun did not."""
        peak = self.peak_pu[..., None]
        is_flat = (self.days.output >= _FLAT * peak) & (peak > _DARK_PU)
        most = np.where(is_flat, expected, 0).max(axis=2)
        least = np.where(is_flat, expected, np.inf).min(axis=2)
        is_long = is_flat.sum(axis=2) * self._hours >= _FLAT_HOURS
        return np.asarray(is_flat & (is_long & (most > _SUN_MOVES * least))[..., None])

    def _is_measured(self, expected: np.ndarray) -> np.ndarray:
        clear = np.nan_to_num(self.days.clear_sky)
        paired = np.where(np.isnan(self.days.output + expected), 0, clear).sum(axis=2)
        return np.asarray(paired > _MEASURED_SHARE * clear.sum(axis=2))

    def _ratios(self, expected: np.ndarray, is_flat: np.ndarray) -> DailyRatios:
        """Those of all issues at once."""
        is_paired = ~np.isnan(self.days.output + expected) & ~is_flat
        made, promised, clear = (
            self._by_third(np.where(is_paired, values, 0))
            for values in (self.days.output, expected, self.days.clear_sky)
        )
        is_covered = clear > _MEASURED_SHARE * self._by_third(np.nan_to_num(self.days.clear_sky))
        thirds = made / np.where(is_covered & (promised > 0), promised, np.nan)
        made, promised, clear = made.sum(axis=2), promised.sum(axis=2), clear.sum(axis=2)
        is_usable = self._is_measured(expected) & (promised * self._hours >= _LEAST_SUN_HOURS)
        promised = np.where(is_usable, promised, np.nan)
        brightness = promised / clear
        brightest = np.nan_to_num(brightness).max(axis=1, keepdims=True)
        brightness /= np.where(brightest > 0, brightest, np.nan)
        return DailyRatios(made / promised, brightness, thirds)

    def _by_third(self, values: np.ndarray) -> np.ndarray:
        """Sums over the three parts of each day that have the same clear-sky energy."""
        return np.stack([(values * (self._third == n)).sum(axis=2) for n in range(3)], axis=2)

    def _judged_days(self, issue: int) -> np.ndarray:
        return np.flatnonzero(self.is_judged[issue] | self.is_out[issue])

    def _limit(self, issue: int) -> float:
        judged = self._judged_days(issue)
        if self.is_in_outage(issue):
            return float(self.peak_pu[issue, judged[-_OUTAGE_DAYS:]].max())
        caps, peaks = self.cap_pu[issue, judged], self.peak_pu[issue, judged]
        if np.isnan(caps).all():
            return np.nan
        cap = caps[np.isfinite(caps)][-1]
        # A day that stayed under the cap neither shows it nor rules it out.
        newest = caps[np.isfinite(caps) | (peaks > _SAME_CAP * cap)][-_CAP_DAYS:]
        is_same = (newest < _SAME_CAP * cap) & (cap < _SAME_CAP * newest)
        return float(cap) if is_same.sum() == _CAP_DAYS else np.nan
