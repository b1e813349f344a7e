"""The clean series that every task builds its samples from."""

from dataclasses import dataclass, field

import pandas as pd

from solar_pipeline.config.project import Project


@dataclass(frozen=True)
class Inputs:
    """All of a project's history, whenever it became known. Tasks apply the availability times.

    Each frame is sorted by site and `valid_at`. Hours start on the site's local hour. A frame
    may be empty, and a weather column that no source gives is all null.

    `generation` has one row per plant and hour, without holes between the plant's first and last:
        site_id, valid_at
        measured_mw, available_at   as reported; both null where nothing was
        capacity_mw                 in force that hour, as known at the time
        quality_flag                ok, missing, out_of_range, stale, night_power, dead_day or
                                    duplicate (conflicting values)
        flagged_at                  when that flag could be known; until then the value looks ok
        settled_at                  when no flag can change for this hour any more
        imputed_mw, imputed_at      a stand-in for a missing or unusable value, and when it could
                                    have been made; never a target
        is_curtailed, curtailment_known_at, scheduled_mw

    `weather_observed` has one row per site and measured hour: site_id, valid_at, available_at,
    `sources.base.WEATHER_COLUMNS` and any `extra_*`. `available_at` covers the whole row.

    `weather_forecast` is the same with `issued_at`: one row per site, run and hour.

    `station` is `weather_observed` before resampling, with `step_s`. It is loaded only for the
    nowcast task.
    """

    project: Project
    generation: pd.DataFrame = field(default_factory=pd.DataFrame)
    weather_observed: pd.DataFrame = field(default_factory=pd.DataFrame)
    weather_forecast: pd.DataFrame = field(default_factory=pd.DataFrame)
    station: pd.DataFrame = field(default_factory=pd.DataFrame)
