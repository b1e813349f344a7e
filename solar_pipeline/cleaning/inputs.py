"""The clean series that every task builds its samples from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.solar.grid import HOUR


@dataclass(frozen=True)
class Inputs:
    """A project's history, whenever it became known. Tasks apply the availability times.

    The frames are the lake's `clean_*` tables, whose columns `schema` describes, sorted by site and
    `valid_at`. `generation` has no holes between a plant's first and last interval. `station` is
    observed weather at the sources' own step, and is loaded only for the nowcast. The others are
    hourly, and `finer` holds them at the shorter steps that tasks use. A frame may be empty.
    `availability` has the notices as they were read, in no order and only at the top.

    `earlier` has, by the name of a frame, the rows that a revision replaced at `replaced_at`.
    Where only recent history is loaded, `records` has each plant's highest share of its capacity
    before that, if it is above one.
    """

    project: Project
    generation: pd.DataFrame = field(default_factory=pd.DataFrame)
    weather_observed: pd.DataFrame = field(default_factory=pd.DataFrame)
    weather_forecast: pd.DataFrame = field(default_factory=pd.DataFrame)
    station: pd.DataFrame = field(default_factory=pd.DataFrame)
    finer: Mapping[pd.Timedelta, "Inputs"] = field(default_factory=dict)
    earlier: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    records: Mapping[str, float] = field(default_factory=dict)
    power_forecast: pd.DataFrame = field(default_factory=pd.DataFrame)
    availability: pd.DataFrame = field(default_factory=pd.DataFrame)

    def at(self, step: pd.Timedelta) -> "Inputs":
        """The series at a step. Its `generation` lacks the plants that report more coarsely."""
        return self if step == HOUR else self.finer.get(step, Inputs(self.project))

    def plant_steps(self, resolution: pd.Timedelta) -> dict[str, pd.Timedelta]:
        """The step to forecast each plant at: the resolution, or the multiple its data allows."""
        steps = {plant.id: resolution for plant in self.project.plants}
        for step in sorted([HOUR, *self.finer], reverse=True):
            if not step % resolution and len(rows := self.at(step).generation):
                steps |= dict.fromkeys(rows["site_id"].unique(), step)
        return steps


def by_site(frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A frame's rows for each site, each on a fresh index."""
    if frame.empty:
        return {}
    positions = frame.groupby("site_id").indices
    return {str(key): _taken(frame, positions[key]) for key in sorted(positions)}


def _taken(frame: pd.DataFrame, positions: np.ndarray) -> pd.DataFrame:
    """A site's rows usually stand together, and a slice copies nothing."""
    first, last = positions[0], positions[-1]
    is_together = last - first + 1 == len(positions)
    return frame.iloc[slice(first, last + 1) if is_together else positions].reset_index(drop=True)
