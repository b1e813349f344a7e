"""A plant's sample rows: a schedule's intervals, with what each issue knew and what followed."""

from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.features.as_of import from_ticks, ticks
from solar_pipeline.features.columns import Columns, as_features, mean_of_known, stacked
from solar_pipeline.features.fleet import Fleet
from solar_pipeline.features.recent_output import recent_output
from solar_pipeline.features.track_record import Promises, TrackRecord
from solar_pipeline.solar.grid import DAY, MINUTE, to_local
from solar_pipeline.tasks.schedule import Daily, Schedule

_TIMES = ("issued_at", "valid_at", "origin")
_UNSCALED = 3  # times the capacity
ERROR_FLOOR_PU = 0.05  # of capacity: the error to expect does not vanish with the sun


class PlantRows:
    """Adds the columns that both presets share to a `Schedule`'s rows for one plant."""

    def __init__(
        self, fleet: Fleet, site: Site, schedule: Schedule, target: str, follows_changes: bool
    ) -> None:
        self.fleet, self.site, self._target = fleet, site, target
        self.history = fleet.history(site)
        self.step = self.history.step
        self.sun, self.weather = fleet.sun(site, self.step), fleet.weather(site, self.step)
        self.neighbours = fleet.neighbours(site)
        self._notices, self._is_daily = fleet.notices(site), isinstance(schedule, Daily)
        self._follows_changes = follows_changes
        last_issues = schedule.last_issue_before(site, self.sun.starts)
        self.promises = Promises(fleet, site, ticks(last_issues))

    def columns(self, rows: pd.DataFrame) -> Columns:
        """The sample table, but for its outcomes, `fallback_reason` and what a preset adds.

        Its times are in ticks until `as_table` makes a frame of it.
        """
        table = {name: rows[name].to_numpy() for name in rows if name not in _TIMES}
        table |= {name: ticks(rows[name]) for name in _TIMES if name in rows}
        valid_at, issued_at = table["valid_at"], table["issued_at"]
        sun, count = self.sun.at(valid_at), len(rows)
        capacity = self.history.capacity(rows["valid_at"], issued_at)
        ceiling = self.history.ceiling(rows["valid_at"], issued_at)
        # Hours ahead, the newest readings tell of a change, and once a day is enough for the rest.
        judged_at = issued_at if self._is_daily else issued_at - issued_at % DAY.value
        issues, issue = np.unique(judged_at, return_inverse=True)
        record = TrackRecord(self.fleet, self.site, self.promises, issues)
        likely_limit = np.full(count, np.nan)
        if self._follows_changes and self._target == "delivered":
            likely_limit = capacity * record.changes.likely_limit_pu[issue]
        ceiling = self._notices.ceiling(valid_at, issued_at, ceiling)
        local = to_local(rows["valid_at"], self.site.timezone).to_numpy("M8[us]")
        shared = {
            "site_id": np.full(count, self.site.id, object),
            "step_minutes": np.full(count, self.step // MINUTE),
            "target_day": local.astype("M8[D]").astype("M8[us]"),
            "capacity": capacity,
            "ceiling": np.where(sun["is_night"], 0.0, ceiling),
            "error_scale": capacity * (sun["clear_sky"] + ERROR_FLOOR_PU),
            "likely_limit": likely_limit.astype(np.float32),
            "is_announced": self._notices.may_bind(valid_at, issued_at, capacity),
            "is_daylight": sun["is_daylight"],
            "was_announced": self._notices.may_bind(valid_at, valid_at + self.step.value, capacity),
        }
        features = self._features(valid_at, issued_at, sun, record, issue)
        if self._follows_changes:
            features["level_change"] = record.changes.level_change[issue]
        for feed, vendor in self.promises.vendors.items():
            offered = vendor.as_of(valid_at, issued_at, ["power_mw"])["power_mw"]
            gain = features[f"vendor_gain_{feed}"] = record.vendor_gain(feed)[issue]
            # Until some of its days have been measured, a feed of another scale has no gain.
            offered = np.where(offered * gain > _UNSCALED * capacity, np.nan, offered)
            features[f"vendor_mw_{feed}"] = np.where(sun["is_night"], 0, offered)
        return table | shared | as_features(features)

    def _features(
        self,
        valid_at: np.ndarray,
        issued_at: np.ndarray,
        sun: Columns,
        record: TrackRecord,
        issue: np.ndarray,
    ) -> Columns:
        features = {n: sun[n] for n in ("cos_zenith", "azimuth_deg", "clear_sky", "solar_hour")}
        trust = None
        if len(self.weather.each) > 1:
            weights, corrections = record.feed_trust()
            trust = weights[:, issue], corrections[:, issue]
        features |= self.weather.as_of(valid_at, issued_at, trust)
        lit = ~sun["is_night"]
        recent = recent_output(
            self.history,
            self.sun,
            self.promises.estimates,
            valid_at[lit],
            issued_at[lit],
            target=self._target,
            notices=self._notices,
            changes=record.changes if self._follows_changes else None,
        )
        for name, values in recent.items():
            features[name] = np.zeros(len(lit))
            features[name][lit] = values
        # A weather model often has the right clouds in the wrong place, which this mean forgives.
        nearby = [
            self.fleet.weather(site, self.step).clearness(valid_at, issued_at)
            for site in self.neighbours[1:]
        ]
        return features | {"regional_clearness": mean_of_known([features["clearness"], *nearby])}


def as_table(parts: list[Columns]) -> pd.DataFrame:
    """The plants' columns as one frame."""
    columns: dict[str, Any] = dict(stacked(parts))
    parts.clear()
    columns |= {name: from_ticks(columns[name]) for name in _TIMES if name in columns}
    columns |= {name: pd.array(columns[name], "str") for name in ("site_id", "fallback_reason")}
    return pd.DataFrame(columns)
