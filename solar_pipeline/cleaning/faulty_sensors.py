"""Irradiance sensors that have shown a fault. Each is left out until it has had a sound day.

A reading is judged by the day before it, and never by what arrived later.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.schema.columns import IRRADIANCE_COLUMNS
from solar_pipeline.solar.grid import DAY
from solar_pipeline.solar.position import elevation_at_sites

_LIGHT_WM2 = 20.0  # more than a sound sensor's offset
_DARK_DEG, _HIGH_SUN_DEG = -6.0, 20.0
_DEGREES_PER_SECOND = 15 / 3600
_LIT_S, _STUCK_S, _STUCK_READINGS = 3600, 3 * 3600, 3
_NEVER_ZERO = ("ghi_wm2", "poa_wm2", "dhi_wm2")  # overcast holds a beam at zero for hours


def is_faulty(sites: Sequence[Site], rows: pd.DataFrame) -> pd.DataFrame:
    """For each irradiance column, the readings that come from a faulty sensor.

    That is one with an hour of light in the dark, or three hours of one value under a high sun.
    `rows` have a unique index, `site_id`, `priority`, `valid_at`, `step_s` and `available_at`.
    """
    names = [name for name in IRRADIANCE_COLUMNS if name in rows and rows[name].notna().any()]
    found = pd.DataFrame(False, rows.index, names)
    judged = [site for site in sites if "daylight" not in site.accept]
    rows = rows[rows["site_id"].isin([site.id for site in judged])]
    if rows.empty or not names:
        return found
    rows = rows[["site_id", "priority", "valid_at", "step_s", "available_at", *names]]
    rows = rows.sort_values(["site_id", "priority", "valid_at"], kind="stable")
    middles = rows["valid_at"] + pd.to_timedelta(rows["step_s"] / 2, unit="s")
    elevation = elevation_at_sites(judged, rows["site_id"], middles)
    rows = rows.assign(
        sensor=rows.groupby(["site_id", "priority"]).ngroup(),
        is_dark=elevation + _DEGREES_PER_SECOND * rows["step_s"] / 2 < _DARK_DEG,
        is_sunny=elevation > _HIGH_SUN_DEG,
    )
    for name in names:
        own = rows[rows[name].notna()]
        is_fault = _has_lasted(own, own["is_dark"] & (own[name] > _LIGHT_WM2), _LIT_S)
        if name in _NEVER_ZERO:
            is_repeat = own["is_sunny"] & (own[name] == own[name].shift())
            is_fault |= _has_lasted(own, is_repeat, _STUCK_S, _STUCK_READINGS)
        if is_fault.any():
            last = own[["valid_at", "available_at"]].where(is_fault).groupby(own["sensor"]).ffill()
            is_recent = own["valid_at"] - last["valid_at"] <= DAY
            found.loc[own.index, name] = is_recent & (last["available_at"] <= own["available_at"])
    return found


def without_faulty(sites: Sequence[Site], rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with null for those readings."""
    rows = rows.reset_index(drop=True)
    faulty = is_faulty(sites, rows)
    return rows.assign(**{name: rows[name].mask(own) for name, own in faulty.items() if own.any()})


def _has_lasted(rows: pd.DataFrame, holds: pd.Series, seconds: int, readings: int = 1) -> pd.Series:
    """Where something has held for that long, and that many readings, without a break."""
    run = (~holds | (rows["sensor"].diff() != 0)).cumsum()
    so_far = pd.DataFrame({"seconds": rows["step_s"] * holds, "readings": holds.astype(np.int64)})
    so_far = so_far.groupby(run).cumsum()
    return (so_far["seconds"] >= seconds) & (so_far["readings"] >= readings)
