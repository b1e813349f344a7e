"""A plant's sample rows: a schedule's intervals, with what each issue knew and what followed."""

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.features.as_of import PlantHistory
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
        """The sample table, but for `fallback_reason` and what a preset adds."""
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
        )
        outcomes = plant_outcomes(self.history, valid_at, sun["is_daylight"], self._target)
        return pd.concat([shared, outcomes, self._features(rows, sun)], axis=1)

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


def plant_outcomes(
    history: PlantHistory, valid_at: pd.Series, is_daylight: pd.Series, target: str
) -> pd.DataFrame:
    """The sample table's outcome columns."""
    found = history.outcomes(valid_at)
    is_target, settled_at = found["actual"].notna(), found["actual_available_at"]
    if target == "available":
        is_target &= ~found["is_dead"] & ~found["is_curtailed"]
        # Until the operator has reported, any interval may yet turn out to have been curtailed.
        reported_at = found["curtailment_known_at"]
        settled_at = settled_at.mask(reported_at > settled_at, reported_at)
    return pd.DataFrame(
        {
            "actual": found["actual"],
            "actual_available_at": settled_at,
            "is_daylight": is_daylight.to_numpy(),
            "is_trained": is_target & ~found["is_dead"],
            "is_scored": is_target & is_daylight.to_numpy() & ~found["is_shaped"],
            "sky_condition": pd.Series(None, found.index, "str"),
        }
    )
