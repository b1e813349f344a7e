"""From each source's generation rows to one series per plant, at the plant's own step."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.plant_grid import KEYS
from solar_pipeline.cleaning.resampling import resample
from solar_pipeline.config.base import STEPS
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.config.site import Site
from solar_pipeline.solar.grid import HOUR

_ESTABLISHED = pd.Timedelta(days=7)  # of readings at a finer step, before a plant moves to it
# The columns that each quantity takes from its source, under their names in the result.
_QUANTITIES = {
    "power_mw": {
        "power_mw": "measured_mw",
        "available_at": "available_at",
        **{name: name for name in ("reported_mw", "reported_step_s", "duplicate_rows")},
        **{name: name for name in ("has_conflict", "is_estimated", "device_share")},
    },
    "scheduled_mw": {"scheduled_mw": "scheduled_mw"},
    "capacity_mw": {"capacity_mw": "reported_capacity_mw", "available_at": "capacity_known_at"},
    "is_curtailed": {"is_curtailed": "is_curtailed", "available_at": "curtailment_known_at"},
}


def own_step(project: ProjectSettings, step_s: np.ndarray) -> pd.Timedelta:
    """The step that a plant is cleaned at: that of its readings, from 5 minutes to an hour.

    Readings that do not add up to the finest task's step, such as 10 minutes to 15, move to it.
    """
    lengths, counts = np.unique(step_s, return_counts=True)
    covered = lengths * counts
    finest = lengths[covered >= min(_ESTABLISHED.total_seconds(), covered.max())].min()
    step = next((step for step in STEPS if step.total_seconds() >= finest), HOUR)
    wanted = min(project.plant_steps, default=HOUR)
    return pd.Timedelta(wanted if step < wanted and wanted % step else step)


def merged_reports(sites: Sequence[Site], rows: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """One row per plant and interval, from `int_generation`. Each quantity has its first source.

    `reported_mw` is `measured_mw` before any longer interval was shaped along the sun. Where
    `is_estimated`, or `device_share` is under one, no source has measured all of the plant.
    """
    is_estimated = rows.reindex(columns=["is_estimated"])["is_estimated"].astype("boolean")
    rows = rows.assign(is_estimated=is_estimated.fillna(False) & rows["power_mw"].notna())
    rows["capacity_mw"] = rows["capacity_mw"].where(rows["device_share"] == 1)
    rows = rows.assign(reported_mw=rows["power_mw"], reported_step_s=rows["step_s"])
    largest = dict.fromkeys(
        ("capacity_mw", "is_curtailed", "has_conflict", "is_estimated", "reported_step_s"), "max"
    )
    cells = resample(
        sites,
        rows.astype({"is_curtailed": "boolean", "has_conflict": "boolean"}),
        step,
        ["power_mw", "scheduled_mw"],
        by=["site_id", "priority"],
        others={**largest, "reported_mw": "mean", "device_share": "mean", "duplicate_rows": "sum"},
    )
    parts = []
    for quantity, names in _QUANTITIES.items():
        given = cells.dropna(subset=quantity)
        if quantity == "power_mw":
            is_whole = ~given["is_estimated"].astype(bool) & (given["device_share"] == 1)
            given = pd.concat([given[is_whole], given[~is_whole]])
        first = given.drop_duplicates(KEYS).set_index(KEYS)
        parts.append(first[list(names)].rename(columns=names))
    return pd.concat(parts, axis=1, sort=True).reset_index()
