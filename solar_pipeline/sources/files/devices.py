"""A plant as the sum of its inverters or meters."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.errors import UserError

logger = logging.getLogger(__name__)
_LEAST_SHARE = 1 / 3  # of the plant, to speak for all of it
_ADDED = ("capacity_mw", "scheduled_mw", "reference_mw", "limit_mw")
_NOT_AVERAGED = {
    **dict.fromkeys(("site_id", "curtailment_reason", "wind_direction_deg"), "first"),
    **dict.fromkeys(("step_s", "available_at", "is_curtailed"), "max"),
}


def plant_total(
    path: Path, devices: list[pd.DataFrame], count: int | None, site: Site | None = None
) -> pd.DataFrame:
    """One row per interval, from each device's canonical rows. Weather is averaged.

    `count` is how many devices make up the plant: by default, the most that report at once.
    """
    if len({int(own["step_s"].mode()[0]) for own in devices}) > 1:
        raise UserError(f"{path}: its devices report at different steps. Export them at one")
    rows = pd.concat(devices, keys=range(len(devices)), names=["device", None])
    rows = rows.reset_index("device").reset_index(drop=True)
    rows["valid_at"] = _aligned(rows)
    keys = [key for key in ("issued_at", "valid_at") if key in rows]
    how = {name: _NOT_AVERAGED.get(name, "mean") for name in rows if name not in (*keys, "device")}
    total = rows.groupby(keys).agg(how)
    for name in rows.filter(["power_mw", *_ADDED]):
        each = rows.groupby([*keys, "device"])[name].mean().unstack()
        total[name] = (
            _power(path, each, count) if name == "power_mw" else each.sum(axis=1, min_count=1)
        )
    return total.reset_index()


def _aligned(rows: pd.DataFrame) -> pd.Series:
    """Devices are polled in turn, so the stamps of one interval may differ a little."""
    seconds = rows["valid_at"].dt.as_unit("s").astype("int64")
    step = rows["step_s"]
    phase = (seconds % step).groupby(step).transform(lambda own: own.mode()[0])
    off = (seconds - phase + step // 2) % step - step // 2
    return (rows["valid_at"] - pd.to_timedelta(off, unit="s")).dt.as_unit("us")


def _power(path: Path, each: pd.DataFrame, count: int | None) -> pd.Series:
    """A silent device is not a drop in output: the others are scaled by their share so far."""
    has_value, reported = each.notna(), each.sum(axis=1, min_count=1)
    present = has_value.sum(axis=1)
    is_whole = present >= (count or present.max())
    whole = each.clip(lower=0).where(is_whole, axis=0)
    of_plant = whole.notna().mul(whole.sum(axis=1), axis=0).cumsum()
    shares = whole.fillna(0).cumsum() / of_plant.where(of_plant > 0)
    share = shares.where(has_value, 0).sum(axis=1, skipna=False)
    is_short = ~is_whole & (reported > 0)
    total = reported.mask(is_short, reported / share.where(share >= _LEAST_SHARE))
    if is_short.any():
        logger.warning(
            "%s: a device is missing in %d intervals with output. %d are scaled up from the other "
            "devices, and the rest count as gaps",
            *(path, is_short.sum(), np.count_nonzero(is_short & total.notna())),
        )
    return total
