"""Forecasts that were made at a plant's coarser step, shaped along the sun."""

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.resampling import resample
from solar_pipeline.config.site import Site
from solar_pipeline.solar.grid import MINUTE, floor_to
from solar_pipeline.solar.position import sun_over

RIVAL = "rival_"  # starts the name of a column with another's forecast, which is shaped alike
_FAINT = 1e-6  # of the error to expect: gives a median of zero the sun's shape


def shaped(site: Site, rows: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """One plant's forecast rows at a shorter `step`. The median keeps its energy.

    `actual` is shaped alike, to calibrate totals on; it is no measurement at that step.
    """
    own = int(rows["step_minutes"].iloc[0]) * MINUTE
    rows = rows.reset_index(drop=True).assign(guide=lambda r: r["p50"] + _FAINT * r["error_scale"])
    guide = rows[["issued_at", "valid_at"]].assign(
        power_mw=rows["guide"], step_s=own.seconds, available_at=rows["issued_at"]
    )
    fine = resample(site, guide, step, ["power_mw"], by=["issued_at"], is_forecast=True)
    keys = fine[["issued_at"]].assign(valid_at=floor_to(fine["valid_at"], own, site.timezone))
    parts = keys.merge(rows, how="left")
    shape = fine["power_mw"] / parts["guide"]
    # Flatten the shape as far as the median needs to stay under the ceiling.
    highest = shape.groupby([keys["issued_at"], keys["valid_at"]]).transform("max")
    room = (parts["ceiling"] / parts["p50"] - 1) / (highest - 1)
    shape = 1 + room.where(highest > 1).clip(0, 1).fillna(1) * (shape - 1)

    for name in parts.filter(regex=rf"^(p\d|{RIVAL})"):
        parts[name] = np.minimum(parts[name] * shape, parts["ceiling"]).round(6)
    sun = sun_over(site, pd.DatetimeIndex(fine["valid_at"]), step)
    return parts.drop(columns="guide").assign(
        valid_at=fine["valid_at"],
        step_minutes=step // MINUTE,
        actual=parts["actual"] * shape,
        first_actual=parts["first_actual"] * shape,
        ceiling=np.where(sun["is_night"], parts["p90"], parts["ceiling"]),
        is_shaped=True,
    )
