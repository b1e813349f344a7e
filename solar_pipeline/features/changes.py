"""What a plant's power against irradiance shows: changes of level, caps and outages."""

from collections.abc import Sequence

import numpy as np

from solar_pipeline.features.columns import first_known
from solar_pipeline.features.levels import Evidence, find_levels, under_one_sky
from solar_pipeline.features.recent_days import RecentDays
from solar_pipeline.solar.grid import HOUR

# A weather model can promise sun through days of fog, so it must be more convincing than a sensor.
_BY_SENSOR = Evidence(days=2, penalty=16, least_noise=0.05)
_BY_FORECAST = Evidence(days=3, penalty=30, least_noise=0.08)
_FORECAST_AGREES = 0.3  # of a change's logarithm: or else it is the sensor that has changed
_TELLING_HOURS = 0.4  # at full output: a day that promises less says nothing of the plant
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
        self.peak_pu = np.nan_to_num(days.output).max(axis=2)
        measured = self._steadiest(sensed)
        expected = first_known(measured, forecast)
        is_flat = self._plateaus(first_known(expected, days.clear_sky))
        by_sensor, by_forecast = self._ratios(measured, is_flat), self._ratios(forecast, is_flat)
        self.ratio = first_known(by_sensor[0], by_forecast[0])

        usual = np.nan_to_num(self.ratio).max(axis=1, keepdims=True).clip(_LOWEST_USUAL_RATIO, 1)
        self.is_out = (self.ratio < _OUTAGE_SHARE * usual) | (
            days.is_dead.any(axis=2) & np.isfinite(days.output).any(axis=2)
        )
        for ratios, _ in (by_sensor, by_forecast):
            ratios[self.is_out] = np.nan
        levels = np.array([_levels(*own) for own in zip(*by_sensor, *by_forecast, strict=True)])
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
        # Nothing says at which level the plant was before the first of the days.
        is_unknown = (valid_at < self.days.starts[issue, 0]) & (self.to_present[at] != 1)
        return np.where(is_held | is_unknown, np.nan, output * self.to_present[at])

    def _steadiest(self, options: Sequence[np.ndarray]) -> np.ndarray:
        """For each issue, the one whose ratio to the output changes least from day to day."""
        unrest = []
        for expected in options:
            ratios, _ = self._ratios(expected, np.zeros(expected.shape, bool))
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

    def _ratios(self, expected: np.ndarray, is_flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each day's energy over that expected, or NaN, and its share of the brightest sky."""
        is_paired = ~np.isnan(self.days.output + expected) & ~is_flat
        made, promised = (
            np.where(is_paired, v, 0).sum(axis=2) for v in (self.days.output, expected)
        )
        is_telling = self._is_measured(expected) & (promised * self._hours >= _TELLING_HOURS)
        promised = np.where(is_telling, promised, np.nan)
        brightness = promised / np.where(is_paired, self.days.clear_sky, 0).sum(axis=2)
        brightest = np.nan_to_num(brightness).max(axis=1, keepdims=True)
        return made / promised, brightness / np.where(brightest > 0, brightest, np.nan)

    def _limit(self, issue: int) -> float:
        judged = np.flatnonzero(self.is_judged[issue] | self.is_out[issue])
        last = judged[-_OUTAGE_DAYS:]
        if len(last) == _OUTAGE_DAYS and self.is_out[issue, last].all():
            return float(self.peak_pu[issue, last].max())
        caps, peaks = self.cap_pu[issue, judged], self.peak_pu[issue, judged]
        if np.isnan(caps).all():
            return np.nan
        cap = caps[np.isfinite(caps)][-1]
        # A day that stayed under the cap neither shows it nor rules it out.
        telling = caps[np.isfinite(caps) | (peaks > _SAME_CAP * cap)][-_CAP_DAYS:]
        is_same = (telling < _SAME_CAP * cap) & (cap < _SAME_CAP * telling)
        return float(cap) if is_same.sum() == _CAP_DAYS else np.nan


def _levels(
    measured: np.ndarray, measured_weights: np.ndarray, forecast: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """One issue's level by day. The sensor decides, if it has seen the newest days."""
    is_seen, is_forecast = np.isfinite(measured), np.isfinite(forecast)
    newest = np.flatnonzero(is_seen | is_forecast)[-_BY_SENSOR.days :]
    forecast = under_one_sky(forecast, weights)
    if not is_seen[newest].any() or 2 * is_seen.sum() < is_forecast.sum():
        return _on_every_day(forecast, weights, _BY_FORECAST)
    levels = _on_every_day(under_one_sky(measured, measured_weights), measured_weights, _BY_SENSOR)
    now = is_forecast & (levels == 1)
    for level in np.unique(levels[np.isfinite(levels) & (levels != 1)]):
        if now.any() and (then := is_forecast & (levels == level)).any():
            ratios = [np.average(forecast[own], weights=weights[own]) for own in (then, now)]
            if np.log(ratios[0] / ratios[1]) / np.log(level) < _FORECAST_AGREES:
                levels[levels == level] = 1
    return levels


def _on_every_day(ratios: np.ndarray, weights: np.ndarray, evidence: Evidence) -> np.ndarray:
    """A day that says nothing keeps the level of the day before."""
    is_telling = np.isfinite(ratios)
    if not is_telling.any():
        return np.ones(len(ratios))
    levels = find_levels(ratios[is_telling], weights[is_telling], evidence)
    return np.asarray(levels[(np.cumsum(is_telling) - 1).clip(min=0)])
