"""The clean series that every task builds its samples from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Generic

import numpy as np
import pandas as pd

from solar_pipeline.config.settings import ProjectSettings, Settings
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.solar.grid import BEGINNING, DAY, HOUR, MINUTE

SERIES = ("generation", "weather_observed", "weather_forecast", "power_forecast")
CLEAN_TABLES = tuple(f"clean_{name}" for name in (*SERIES, "station"))
# These may rest on data that came later.
_FOR_ANALYSTS = ["filled_mw", "uncurtailed_mw", "is_daylight"]


@dataclass(frozen=True)
class Excerpt:
    """As much history as issues from `since` on need, so that they come out as with all of it.

    That is `look_back` before each site's newest reading then, however old that reading is.
    """

    since: pd.Timestamp = BEGINNING
    look_back: pd.Timedelta = DAY
    until: pd.Timestamp | None = None
    site_ids: tuple[str, ...] | None = None
    series: tuple[str, ...] = (*SERIES, "station")
    with_records: bool = False  # only samples need them


@dataclass(frozen=True)
class Inputs(Generic[Settings]):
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

    project: Settings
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


def as_inputs(
    project: ProjectSettings,
    tables: Mapping[str, pd.DataFrame],
    records: Mapping[int, Mapping[str, float]] | None = None,
) -> Inputs:
    """The `clean_*` tables, split by step, and into the rows that stand and the earlier ones."""
    stepped = {
        name: tables.get(name, empty_table(name)).drop(columns=_FOR_ANALYSTS, errors="ignore")
        for name in CLEAN_TABLES[:-1]
    }

    def rows_at(name: str, minutes: int, is_earlier: bool) -> pd.DataFrame:
        rows = stepped[f"clean_{name}"]
        is_own = rows["replaced_at"].notna().to_numpy() == is_earlier
        is_own &= rows["step_minutes"].to_numpy() == minutes
        rows = (rows if is_own.all() else rows[is_own]).reset_index(drop=True)
        return rows if is_earlier else rows.drop(columns="replaced_at")

    def at(minutes: int) -> Inputs:
        earlier = {name: rows_at(name, minutes, is_earlier=True) for name in SERIES}
        clean = {name: rows_at(name, minutes, is_earlier=False) for name in SERIES}
        return Inputs(
            project,
            **clean,
            earlier={name: rows for name, rows in earlier.items() if len(rows)},
            records=(records or {}).get(minutes, {}),
        )

    hourly = HOUR // MINUTE
    stored = {
        int(minutes) for rows in stepped.values() for minutes in rows["step_minutes"].unique()
    }
    finer = {minutes * MINUTE: at(minutes) for minutes in sorted(stored - {hourly})}
    return replace(at(hourly), station=tables.get("clean_station", pd.DataFrame()), finer=finer)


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
