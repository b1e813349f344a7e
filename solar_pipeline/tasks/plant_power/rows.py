"""A plant's sample rows: a schedule's intervals, with what each issue knew and what followed."""

from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.features.as_of import from_ticks, ticks
from solar_pipeline.features.columns import Columns, as_features, stacked
from solar_pipeline.features.fleet import Fleet, mean_of_known
from solar_pipeline.features.recent_output import recent_output
from solar_pipeline.solar.grid import MINUTE, to_local
from solar_pipeline.tasks.schedule import Schedule

_TIMES = ("issued_at", "valid_at", "origin")
ERROR_FLOOR_PU = 0.05  # of capacity: the error to expect does not vanish with the sun


class PlantRows:
    """Adds the columns that both presets share to a `Schedule`'s rows for one plant."""

    def __init__(self, fleet: Fleet, site: Site, schedule: Schedule, target: str) -> None:
        self.fleet, self.site, self._target = fleet, site, target
        self.history = fleet.history(site)
        self.step = self.history.step
        self.sun, self.weather = fleet.sun(site, self.step), fleet.weather(site, self.step)
        self.neighbours = fleet.neighbours(site)
        last_issues = schedule.last_issue_before(site, self.sun.starts)
        self._estimates = self.weather.as_of(ticks(self.sun.starts), ticks(last_issues))["estimate"]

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
        local = to_local(rows["valid_at"], self.site.timezone).to_numpy("M8[us]")
        shared = {
            "site_id": np.full(count, self.site.id, object),
            "step_minutes": np.full(count, self.step // MINUTE),
            "target_day": local.astype("M8[D]").astype("M8[us]"),
            "capacity": capacity,
            "ceiling": np.where(sun["is_night"], 0.0, ceiling),
            "error_scale": capacity * (sun["clear_sky"] + ERROR_FLOOR_PU),
            "is_daylight": sun["is_daylight"],
        }
        return table | shared | as_features(self._features(valid_at, issued_at, sun))

    def _features(self, valid_at: np.ndarray, issued_at: np.ndarray, sun: Columns) -> Columns:
        features = {n: sun[n] for n in ("cos_zenith", "azimuth_deg", "clear_sky", "solar_hour")}
        features |= self.weather.as_of(valid_at, issued_at)
        lit = ~sun["is_night"]
        recent = recent_output(
            self.history, self.sun, self._estimates, valid_at[lit], issued_at[lit], self._target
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
