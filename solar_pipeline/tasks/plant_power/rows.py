"""A plant's sample rows: a schedule's intervals, with what each issue knew and what followed."""

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.features.fleet import Fleet, mean_of_known
from solar_pipeline.features.recent_output import recent_output
from solar_pipeline.solar.grid import MINUTE, to_local
from solar_pipeline.tasks.schedule import Schedule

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
        self._estimates = self.weather.as_of(self.sun.starts, last_issues)["estimate"].to_numpy()

    def table(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The sample table, but for its outcomes, `fallback_reason` and what a preset adds."""
        valid_at, issued_at = rows["valid_at"], rows["issued_at"]
        sun = self.sun.at(valid_at)
        capacity = self.history.capacity(valid_at, issued_at)
        shared = rows.assign(
            site_id=self.site.id,
            step_minutes=self.step // MINUTE,
            target_day=to_local(valid_at, self.site.timezone).normalize(),
            capacity=capacity,
            ceiling=np.where(sun["is_night"], 0.0, self.history.ceiling(valid_at, issued_at)),
            error_scale=capacity * (sun["clear_sky"] + ERROR_FLOOR_PU),
            is_daylight=sun["is_daylight"],
        )
        return pd.concat([shared, self._features(rows, sun)], axis=1)

    def _features(self, rows: pd.DataFrame, sun: pd.DataFrame) -> pd.DataFrame:
        times = rows["valid_at"], rows["issued_at"]
        lit = rows[~sun["is_night"]]
        recent = recent_output(self.history, self.sun, self._estimates, lit, self._target)
        parts = [
            sun[["cos_zenith", "azimuth_deg", "clear_sky", "solar_hour"]],
            self.weather.as_of(*times),
            pd.DataFrame(recent, index=lit.index).reindex(rows.index, fill_value=0.0),
        ]
        # A weather model often has the right clouds in the wrong place, which this mean forgives.
        nearby = [
            self.fleet.weather(site, self.step).clearness(*times) for site in self.neighbours[1:]
        ]
        regional = mean_of_known([parts[1]["clearness"].to_numpy(), *nearby])
        return pd.concat(parts, axis=1).assign(regional_clearness=regional).astype(np.float32)
