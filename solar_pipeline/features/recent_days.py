"""A plant's last weeks as whole days of intervals, as each issue knew them."""

import numpy as np

from solar_pipeline.features.as_of import NEVER, PlantHistory, take, ticks
from solar_pipeline.features.notices import Notices
from solar_pipeline.features.sun import SunTable
from solar_pipeline.solar.grid import DAY

# Three more than `recent_output` reads. A level that is leaving the window cannot be told in its
# last two days, and those would then pass for the plant's recent peak.
WINDOW_DAYS = 33
_WHOLE = 0.9  # of a day's clear-sky energy must have passed; loggers fall asleep before dusk


class RecentDays:
    """Arrays have the shape (issues, days, intervals), oldest first. Days start at solar midnight.

    `output` is per unit of capacity. It is NaN where it was not measured, or a limit was reported.
    """

    def __init__(
        self,
        history: PlantHistory,
        sun: SunTable,
        notices: Notices,
        issues: np.ndarray,
        newest: np.ndarray | None = None,
    ) -> None:
        """`issues` are in ticks. The days end with the `newest` interval, by default that known."""
        is_as_issued = newest is None
        newest = history.newest(issues) if newest is None else newest
        self._sun, per_day = sun, DAY // sun.step
        midnight = ticks(sun.starts)[np.argmin(sun.columns["solar_hour"][:per_day])]
        newest = np.where(newest == NEVER, midnight, newest)
        last_day = newest - (newest - midnight) % DAY.value
        slots = np.arange(per_day) * sun.step.value
        clear = np.nan_to_num(self._on(sun.columns["clear_sky"], last_day[:, None] + slots))
        has_passed = last_day[:, None] + slots <= newest[:, None]
        is_open = (clear * has_passed).sum(axis=1) < _WHOLE * clear.sum(axis=1)

        self.issues, self.step = issues, sun.step
        back = (np.arange(WINDOW_DAYS)[::-1] + is_open[:, None]) * DAY.value
        self.starts = last_day[:, None] - back
        # The whole days between the last of them and the issue.
        self.unseen = ((issues - self.starts[:, -1]) // DAY.value - 1) * is_as_issued
        self.valid_at = self.starts[..., None] + slots
        self.known_at = np.broadcast_to(issues[:, None, None], self.valid_at.shape)
        self.clear_sky = self.of_sun(sun.columns["clear_sky"])

        known = history.as_of(self.valid_at, self.known_at)
        self.capacity, self.is_dead = known["capacity_mw"], known["is_dead"]
        flat = (values.ravel() for values in (self.valid_at, self.known_at, self.capacity))
        is_limited = known["is_curtailed"] | notices.may_bind(*flat).reshape(self.valid_at.shape)
        output = known["measured_mw"].clip(min=0) / self.capacity
        self.output = np.where(is_limited | ~(self.clear_sky > 0), np.nan, output)

    def of_sun(self, values: np.ndarray) -> np.ndarray:
        """Values that are given for each interval of the sun's table."""
        return self._on(values, self.valid_at)

    def day_of(self, issue: np.ndarray, valid_at: np.ndarray) -> np.ndarray:
        """The day that each time lies in, for issues by their number; the nearest, if none."""
        day = (valid_at - self.starts[issue, 0]) // DAY.value
        return np.asarray(day.clip(0, WINDOW_DAYS - 1))

    def _on(self, values: np.ndarray, valid_at: np.ndarray) -> np.ndarray:
        return take(values, self._sun.positions(valid_at))
