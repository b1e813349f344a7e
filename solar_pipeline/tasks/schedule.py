"""When a plant's forecasts are issued, and which intervals each issue covers."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import time

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.features.as_of import NEVER, PlantHistory, from_ticks, ticks
from solar_pipeline.features.fleet import Fleet
from solar_pipeline.solar import grid
from solar_pipeline.solar.grid import DAY, HOUR, MINUTE

# Upper ends, in minutes. Errors grow fast over the first hour and slowly after it.
_BUCKETS = np.array([5, 10, 15, 30, 45, 60, 90, 120, 180, 240, 300, 360, 480, 720, 1080])
_DAY_MINUTES = DAY // MINUTE
# Every issue and lead repeats the same targets, so training reads about this many rows a day.
_DAILY_TRAINING_ROWS = 100
# Telemetry is due when this share of a day's readings has come, on the best of these last days.
_DUE_SHARE, _DUE_DAYS = 0.8, 3
_DENSE_ISSUE_INTERVAL = pd.Timedelta(minutes=15)


class Schedule(ABC):
    """`rows` gives `issued_at`, `valid_at`, `horizon_minutes`, `lead_bucket` and `is_sampled`."""

    resolution: pd.Timedelta

    @abstractmethod
    def issues(
        self, history: PlantHistory, first: pd.Timestamp, last: pd.Timestamp
    ) -> pd.DatetimeIndex:
        """The plant's regular issues from `first` to `last`."""

    @abstractmethod
    def rows(self, fleet: Fleet, site: Site, issues: pd.DatetimeIndex) -> pd.DataFrame:
        """The intervals of issues at any instants, at the plant's own step."""

    @property
    @abstractmethod
    def rows_per_issue(self) -> int:
        """About how many intervals an issue covers."""

    @property
    @abstractmethod
    def rows_per_day(self) -> int:
        """And how many a day's issues cover."""

    @property
    def is_sampled(self) -> bool:
        """Whether training reads only a sample of the rows."""
        return False

    def last_issue_before(self, site: Site, valid_at: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """When each interval is forecast for the last time."""
        return valid_at

    def covers(self, site: Site, issued_at: pd.Series, valid_at: pd.Series) -> np.ndarray:
        """Which parts of a coarser plant's intervals belong to the issue."""
        return np.ones(len(valid_at), bool)


@dataclass(frozen=True)
class Daily(Schedule):
    """The next local `days`, at each of the site's local `times`."""

    resolution: pd.Timedelta
    days: int
    times: tuple[time, ...]

    @property
    def rows_per_issue(self) -> int:
        return self.days * (DAY // self.resolution)

    @property
    def rows_per_day(self) -> int:
        return self.rows_per_issue * len(self.times)

    @property
    def is_sampled(self) -> bool:
        return self._stride > 1

    def issues(
        self, history: PlantHistory, first: pd.Timestamp, last: pd.Timestamp
    ) -> pd.DatetimeIndex:
        zone = history.site.timezone
        days = pd.date_range(grid.local_day(first, zone), grid.local_day(last, zone))
        clock = days.repeat(len(self.times)) + np.tile(self._minutes, len(days)).astype("m8[m]")
        issues = grid.from_local(clock, zone).unique()
        return issues[(issues >= first) & (issues <= last)]

    def rows(self, fleet: Fleet, site: Site, issues: pd.DatetimeIndex) -> pd.DataFrame:
        zone, step = site.timezone, fleet.steps[site.id]
        issued_at, ahead = issues.repeat(self.days), np.tile(np.arange(self.days) + 1, len(issues))
        local = grid.to_local(issued_at, zone)
        days = local.normalize() + ahead.astype("m8[D]")
        # An issue off schedule stands for the regular one before it, or else the day's first.
        minute = local.hour * 60 + local.minute
        regular = (np.searchsorted(self._minutes, minute, side="right") - 1).clip(min=0)
        horizon = ahead * _DAY_MINUTES - self._minutes[regular]
        turn = (days - pd.Timestamp(0)).days + ahead * len(self.times) + regular

        start, end = (
            grid.ceil_to(grid.from_local(d, zone), step, zone) for d in (days, days + DAY)
        )
        day, number = grid.enumerate_repeats(np.asarray((end - start) // step))
        return pd.DataFrame(
            {
                "issued_at": issued_at[day],
                "valid_at": start[day] + number * step,
                "horizon_minutes": horizon[day],
                "lead_bucket": horizon[day],
                "is_sampled": (turn % self._stride == 0)[day],
            }
        )

    def last_issue_before(self, site: Site, valid_at: pd.DatetimeIndex) -> pd.DatetimeIndex:
        eve = grid.to_local(valid_at, site.timezone).normalize() - DAY
        return grid.from_local(eve + int(self._minutes[-1]) * MINUTE, site.timezone)

    @property
    def _minutes(self) -> np.ndarray:
        return np.array([60 * at.hour + at.minute for at in self.times])

    @property
    def _stride(self) -> int:
        """Whole days take turns, so that each is learnt at least once and every lead as often."""
        return min(self.days * len(self.times), math.ceil(self.rows_per_day / _DAILY_TRAINING_ROWS))


@dataclass(frozen=True)
class Rolling(Schedule):
    """Every interval from the issue on, for `ahead`, at each `every` on the site's clock.

    Its rows also have `origin`, the newest known interval, which is null once that is stale.
    """

    resolution: pd.Timedelta
    every: pd.Timedelta
    ahead: pd.Timedelta
    stale_after: pd.Timedelta

    @property
    def rows_per_issue(self) -> int:
        return int(self.ahead // self.resolution)

    @property
    def rows_per_day(self) -> int:
        return self.rows_per_issue * (DAY // self.every)

    @property
    def is_sampled(self) -> bool:
        return bool(self._strides(np.array(self.rows_per_issue - 1)) > 1)

    def issues(
        self, history: PlantHistory, first: pd.Timestamp, last: pd.Timestamp
    ) -> pd.DatetimeIndex:
        zone, tick = history.site.timezone, min(self.every, HOUR)
        start = grid.ceil_to(pd.DatetimeIndex([first]), tick, zone)[0]
        issues = pd.date_range(start, last, freq=tick, unit="us")
        return issues[grid.to_local(issues, zone).hour % max(self.every // HOUR, 1) == 0]

    def rows(self, fleet: Fleet, site: Site, issues: pd.DatetimeIndex) -> pd.DataFrame:
        zone, step = site.timezone, fleet.steps[site.id]
        opens = grid.ceil_to(issues, self.resolution, zone)
        start, end = grid.floor_to(opens, step, zone), grid.ceil_to(opens + self.ahead, step, zone)
        issue, number = grid.enumerate_repeats(np.asarray((end - start) // step))
        issued_at, valid_at = issues[issue], start[issue] + number * step
        origin = from_ticks(fleet.telemetry(site).origin(issues, self.stale_after))[issue]
        since = origin.where(origin.notna(), start[issue] - step)
        # Adding the day's number moves the sampled times of day along, from one day to the next.
        turn = ticks(issued_at) // self.every.value + ticks(issued_at) // DAY.value + number
        return pd.DataFrame(
            {
                "issued_at": issued_at,
                "valid_at": valid_at,
                "origin": origin,
                "horizon_minutes": (valid_at - since) // MINUTE,
                "lead_bucket": lead_bucket((valid_at + step - opens[issue]) // MINUTE),
                "is_sampled": turn % self._strides(number) == 0,
            }
        )

    def covers(self, site: Site, issued_at: pd.Series, valid_at: pd.Series) -> np.ndarray:
        opens = grid.ceil_to(issued_at, self.resolution, site.timezone)
        return np.asarray((valid_at >= opens) & (valid_at < opens + self.ahead))

    def _strides(self, number: np.ndarray) -> np.ndarray:
        """Far leads differ little from their neighbours, so fewer of them are learnt."""
        return np.asarray(np.ceil((number + 1) * (_DENSE_ISSUE_INTERVAL / self.every)), dtype=int)


@dataclass(frozen=True)
class Horizons(Schedule):
    """Whole hours past the newest known one, issued when each hour's telemetry is due.

    Its rows have `origin` too. On stale telemetry, the horizons count from the next whole hour.
    """

    hours: tuple[int, ...]
    stale_after: pd.Timedelta
    resolution: pd.Timedelta = HOUR

    @property
    def rows_per_issue(self) -> int:
        return len(self.hours)

    @property
    def rows_per_day(self) -> int:
        return self.rows_per_issue * (DAY // HOUR)

    def issues(
        self, history: PlantHistory, first: pd.Timestamp, last: pd.Timestamp
    ) -> pd.DatetimeIndex:
        start = grid.floor_to(pd.DatetimeIndex([first]), HOUR, history.site.timezone)[0]
        hours = pd.date_range(start, last, freq=HOUR, unit="us")
        issues = hours + (_minutes_late(history, hours.floor("D")) % 60).astype("m8[m]")
        return issues[(issues >= first) & (issues <= last)]

    def rows(self, fleet: Fleet, site: Site, issues: pd.DatetimeIndex) -> pd.DataFrame:
        newest = fleet.telemetry(site).origin(issues, self.stale_after)
        is_all_over = newest <= ticks(issues) - (self.hours[-1] + 1) * HOUR.value
        origin = from_ticks(np.where(is_all_over, NEVER, newest))
        since = origin.where(origin.notna(), grid.ceil_to(issues, HOUR, site.timezone) - HOUR)
        hours = np.tile(self.hours, len(issues))
        rows = pd.DataFrame(
            {
                "issued_at": issues.repeat(len(self.hours)),
                "valid_at": since.repeat(len(self.hours)) + hours.astype("m8[h]"),
                "origin": origin.repeat(len(self.hours)),
                "horizon_minutes": 60 * hours,
                "lead_bucket": lead_bucket(60 * hours),
                "is_sampled": True,
            }
        )
        # Late telemetry can put a horizon's whole hour in the past, and that is no forecast.
        return rows[rows["valid_at"] + HOUR > rows["issued_at"]].reset_index(drop=True)


def _minutes_late(history: PlantHistory, days: pd.DatetimeIndex) -> np.ndarray:
    """How long after its start a reading was due on each of these UTC days, by the days before."""
    rows = history.rows.dropna(subset="available_at")
    if rows.empty:
        return np.zeros(len(days), int)
    minutes = np.ceil((rows["available_at"] - rows["valid_at"]) / MINUTE)
    daily = minutes.groupby(rows["valid_at"].dt.floor("D")).quantile(_DUE_SHARE, "higher")
    due = daily.rolling(_DUE_DAYS, min_periods=1).min().to_numpy(int)
    return np.asarray(due[(daily.index.searchsorted(days) - 1).clip(min=0)])


def lead_bucket(minutes: np.ndarray | pd.Index) -> np.ndarray:
    """The upper end of the bucket that holds each lead. Beyond 18 hours, buckets are whole days."""
    minutes = np.asarray(minutes)
    whole_days = _DAY_MINUTES * np.ceil(minutes / _DAY_MINUTES).astype(int)
    within = _BUCKETS[np.searchsorted(_BUCKETS, minutes).clip(max=len(_BUCKETS) - 1)]
    return np.where(minutes > _BUCKETS[-1], whole_days, within)
