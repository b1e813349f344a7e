"""A satellite's cloud index over a plant: as features, and in place of readings that are late.

An estimate is the clear day's power times a straight line in the cloud index. The line is fitted
to the plant's last two weeks of known readings, so it suits any provider's index.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from solar_pipeline.features.as_of import NEVER, PlantHistory, WeatherHistory, take, times_of
from solar_pipeline.features.columns import Columns, mean_of_known
from solar_pipeline.features.sun import SunTable
from solar_pipeline.features.telemetry import Telemetry
from solar_pipeline.schema.columns import CLOUD_INDEX, CLOUD_INDEX_KNOWN_AT
from solar_pipeline.solar.grid import DAY, HOUR, Times

_HEAD_START = HOUR  # that an image needs on the newest reading, to say more of the plant's output
_FITTED_DAYS = 14
_USUAL_LINE = np.array([1.0, -1.0])  # the clear-sky index is about one less the cloud index
_PRIOR_HOURS = 0.25  # of full sun, that the usual line counts for
_LEAST_SHARE = 0.05  # of a clear day's power, under the thickest cloud
_LOW_SUN = 0.1  # the zenith's cosine. Below it, a visible channel shows the dusk and not the clouds
_SPANS = {"30min": HOUR / 2, "1h": HOUR, "3h": 3 * HOUR}
_GAIN_SPANS = {"1d": DAY, "3d": 3 * DAY}


class _Fit(NamedTuple):
    """Each array has a row for each day."""

    line: np.ndarray
    newest: np.ndarray  # the reading that `curve` counts back from
    curve: np.ndarray  # by time of day: the power that a share of one has come with
    gains: dict[str, np.ndarray]  # the newest days' energy over what the curve and images give


class SatelliteTelemetry(Telemetry):
    """Where the readings are stale or well behind the images, the origin is the newest image."""

    def __init__(
        self, history: PlantHistory, sun: SunTable, target: str, observed: pd.DataFrame
    ) -> None:
        super().__init__(history, sun, target)
        rows = observed[observed[CLOUD_INDEX].notna()]
        times = times_of(rows.assign(available_at=rows[CLOUD_INDEX_KNOWN_AT]))
        self.images = WeatherHistory(times | {CLOUD_INDEX: rows[CLOUD_INDEX].to_numpy(float)})
        order = np.lexsort((times["available_at"], times["valid_at"]))
        starts, first = np.unique(times["valid_at"][order], return_index=True)
        # The same plant on the images' clock, so that its clear day is known for their intervals.
        self._imaged = Telemetry(
            history, sun, target, (starts, times["available_at"][order][first])
        )

    def origin(self, issued_at: Times | np.ndarray, stale_after: pd.Timedelta) -> np.ndarray:
        measured = super().origin(issued_at, stale_after)
        imaged = self._imaged.origin(issued_at, stale_after)
        lead = imaged - self._newest(issued_at)
        is_better = np.where(measured == NEVER, lead > 0, lead >= _HEAD_START.value)
        return np.where(is_better & (imaged != NEVER), imaged, measured)

    def features(self, origin: np.ndarray, issued_at: np.ndarray) -> Columns:
        """With `satellite_*`: the newest images, and the share of a clear day that they imply."""
        newest = self._imaged._newest(issued_at)
        back = np.arange(max(max(_SPANS.values()) // self._step, 3)) * self._step.value
        is_recent = (issued_at - newest < max(_SPANS.values()).value)[:, None]
        cloud = np.where(is_recent, self._by_day(newest[:, None] - back, issued_at), np.nan)
        share = self._share(cloud, issued_at)
        at_origin = self._share(self._by_day(origin[:, None], issued_at), issued_at)[:, 0]
        is_estimated = self._is_estimated(origin, issued_at)
        table = {
            "is_origin": np.where(is_recent[:, 0] | is_estimated, is_estimated, np.nan),
            "cloud": cloud[:, 0],
            "share": share[:, 0],
            "share_at_origin": at_origin,
            "change": share[:, 0] - share[:, 1],
            "roughness": mean_of_known(np.abs(np.diff(share[:, :5])).T),
        }
        for name, span in _SPANS.items():
            table[f"share_{name}"] = mean_of_known(share[:, : max(span // self._step, 1)].T)
        fit, day = self._fitted(issued_at)
        table |= {f"gain_{name}": gain[day] for name, gain in fit.gains.items()}
        own = {f"satellite_{name}": values for name, values in table.items()}
        return super().features(origin, issued_at) | own

    def cloudless(self, valid_at: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        """Power at a share of one. Unlike `clear_pu`, it needs no clear day in the last weeks."""
        fit, day = self._fitted(issued_at)
        back = (fit.newest[day] - valid_at) % DAY.value // self._step.value
        return np.asarray(fit.curve[day, back])

    def _is_estimated(self, origin: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        return np.asarray((origin != NEVER) & (origin > self._newest(issued_at)))

    def _recent(
        self, origin: np.ndarray, issued_at: np.ndarray, span: pd.Timedelta
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        recent = super()._recent(origin, issued_at, span)
        if (late := self._is_estimated(origin, issued_at)).any():
            origin, issued_at = origin[late], issued_at[late]
            power, clear, usual, unshaded = self._imaged._recent(origin, issued_at, span)
            starts = origin[:, None] - np.arange(power.shape[1]) * self._step.value
            estimate = clear * self._share(self._by_day(starts, issued_at), issued_at)
            is_unread = starts > self._newest(issued_at)[:, None]
            power, unshaded = (np.where(is_unread, estimate, own) for own in (power, unshaded))
            for whole, part in zip(recent, (power, clear, usual, unshaded), strict=True):
                whole[late] = part
        return recent

    def _by_day(self, starts: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        """The cloud index of each issue's row of intervals; NaN under a low sun."""
        now = np.broadcast_to(issued_at[:, None], starts.shape)
        cloud = self.images.as_of(starts.ravel(), now.ravel(), [CLOUD_INDEX])[CLOUD_INDEX]
        height = take(self._sun.columns["cos_zenith"], self._sun.positions(starts))
        return np.where(height > _LOW_SUN, cloud.reshape(starts.shape), np.nan)

    def _share(self, cloud: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        fit, day = self._fitted(issued_at)
        return _on_line(fit.line[day], cloud)

    def _fitted(self, issued_at: np.ndarray) -> tuple[_Fit, np.ndarray]:
        """A fit by what each UTC midnight knew, and which of them is each issue's."""
        days, day = np.unique(issued_at - issued_at % DAY.value, return_inverse=True)
        newest, per_day = self._newest(days), DAY // self._step
        starts = newest[:, None] - np.arange(_FITTED_DAYS * per_day) * self._step.value
        _, clear, _, power = super()._recent(newest, days, _FITTED_DAYS * DAY)
        cloud, is_dead = (
            self._by_day(starts, days),
            self._history.as_of(starts, days[:, None])["is_dead"],
        )
        is_pair = ~np.isnan(power + clear + cloud) & ~is_dead
        power, clear, cloud = (np.where(is_pair, own, 0) for own in (power, clear, cloud))

        terms = np.stack([clear, clear * cloud], axis=-1)
        prior = _PRIOR_HOURS * (HOUR / self._step) * clear.max(axis=1, keepdims=True) ** 2
        prior = np.where(prior > 0, prior, 1)
        squares = terms.transpose(0, 2, 1) @ terms + prior[..., None] * np.eye(2)
        sums = (terms * power[..., None]).sum(axis=1) + prior * _USUAL_LINE
        line = np.linalg.solve(squares, sums[..., None])[..., 0]

        share = _on_line(line, cloud) * is_pair
        curve = _ratio(*(_by_time_of_day(own, per_day) for own in (power, share)))
        expected = np.nan_to_num(np.tile(curve, _FITTED_DAYS)) * share
        gains = {
            name: _ratio(*(own[:, : span // self._step].sum(axis=1) for own in (power, expected)))
            for name, span in _GAIN_SPANS.items()
        }
        return _Fit(line, newest, curve, gains), day


def _on_line(lines: np.ndarray, cloud: np.ndarray) -> np.ndarray:
    return np.asarray((lines[:, :1] + lines[:, 1:] * cloud).clip(min=_LEAST_SHARE))


def _by_time_of_day(values: np.ndarray, per_day: int) -> np.ndarray:
    """Sums over the days, and over the intervals on either side."""
    sums = values.reshape(len(values), _FITTED_DAYS, per_day).sum(axis=1)
    return np.asarray(np.roll(sums, 1, axis=1) + sums + np.roll(sums, -1, axis=1))


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.asarray(above / np.where(below > 0, below, np.nan))
