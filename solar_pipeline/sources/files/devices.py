"""A plant as the sum of its inverters or meters."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.errors import UserError
from solar_pipeline.solar.grid import to_local
from solar_pipeline.solar.position import sun_over

logger = logging.getLogger(__name__)
_LEAST_SHARE = 1 / 3  # of the plant, to speak for all of it
MOST_DEVICES = 0.75  # by their number, to speak for the plant when their sizes are unknown
_WEEK = 7
_FIRST_DAYS = pd.Timedelta(days=14)  # of a file: a device that joins in them was only silent
_ADDED = ("capacity_mw", "scheduled_mw", "reference_mw", "limit_mw")
_NOT_AVERAGED = {
    **dict.fromkeys(("site_id", "curtailment_reason", "wind_direction_deg"), "first"),
    **dict.fromkeys(("step_s", "available_at", "is_curtailed", "is_estimated"), "max"),
}


def plant_total(
    path: Path, devices: list[pd.DataFrame], count: int | None, site: Site
) -> pd.DataFrame:
    """One row per interval, from each device's canonical rows. Weather is averaged.

    `count` is how many devices make up the plant: by default, the most that have reported at once.
    """
    if len({int(own["step_s"].mode()[0]) for own in devices}) > 1:
        raise UserError(f"{path}: its devices report at different steps. Export them at one")
    rows = pd.concat(devices, keys=range(len(devices)), names=["device", None])
    rows = rows.reset_index("device").reset_index(drop=True)
    rows["valid_at"] = _aligned(rows)
    keys = [key for key in ("issued_at", "valid_at") if key in rows]
    how = {name: _NOT_AVERAGED.get(name, "mean") for name in rows if name not in (*keys, "device")}
    total = rows.groupby(keys).agg(how)
    by_device, is_short = rows.groupby([*keys, "device"]), pd.Series(False, total.index)
    if "power_mw" in rows:
        step = pd.Timedelta(seconds=rows["step_s"].mode()[0])
        each = by_device["power_mw"].mean().unstack()
        power = _power(path, site, each, count, step)
        is_short = power.pop("lacks_device")
        if "is_estimated" in total:
            power["is_estimated"] |= total["is_estimated"].astype("boolean").fillna(False)
        total = total.assign(**power)
    for name in rows.filter(_ADDED):
        total[name] = by_device[name].mean().unstack().sum(axis=1, min_count=1).mask(is_short)
    return total.reset_index()


def _aligned(rows: pd.DataFrame) -> pd.Series:
    """Devices are polled in turn, so the stamps of one interval may differ a little."""
    seconds = rows["valid_at"].dt.as_unit("s").astype("int64")
    step = rows["step_s"]
    phase = (seconds % step).groupby(step).transform(lambda own: own.mode()[0])
    off = (seconds - phase + step // 2) % step - step // 2
    return (rows["valid_at"] - pd.to_timedelta(off, unit="s")).dt.as_unit("us")


def _power(
    path: Path, site: Site, each: pd.DataFrame, count: int | None, step: pd.Timedelta
) -> pd.DataFrame:
    """`power_mw`, `is_estimated`, the `device_count` that it stands for, and `lacks_device`.

    A silent device is not a drop in output: the others are scaled up, as an estimate.
    """
    has_value, reported = each.notna(), each.sum(axis=1, min_count=1)
    present = has_value.sum(axis=1)
    starts = each.index.get_level_values("valid_at").to_series(index=each.index)
    expected = pd.Series(count, each.index) if count else _expected_count(site, starts, present)
    is_short = (present < expected) & reported.notna()
    if is_short.any():
        is_short[is_short] = _is_daylight(site, starts[is_short], step)  # inverters sleep
    power = reported
    if is_short.any():
        whole = each.clip(lower=0).where(present >= expected, axis=0)
        share = _share_so_far(whole, expected).where(has_value, 0).sum(axis=1, skipna=False)
        share = share.fillna((present / expected).where(present / expected >= MOST_DEVICES))
        power = reported.mask(is_short, reported / share.where(share >= _LEAST_SHARE).clip(upper=1))
        logger.warning(
            "%s: a device is missing in %d intervals of daylight. %d are estimated from the other "
            "devices, and the rest count as gaps",
            *(path, is_short.sum(), np.count_nonzero(is_short & power.notna())),
        )
    labels = {
        "is_estimated": is_short.astype("boolean"),
        "device_count": present.mask(is_short, expected),
    }
    return (
        pd.DataFrame(labels)
        .where(power.notna(), axis=0)
        .assign(power_mw=power, lacks_device=present.between(1, expected - 1))
    )


def _share_so_far(whole: pd.DataFrame, expected: pd.Series) -> pd.DataFrame:
    """Each device's share of the complete intervals that it was in, at the plant's present size."""
    plant = whole.notna().mul(whole.sum(axis=1), axis=0).groupby(expected).cumsum()
    return whole.fillna(0).groupby(expected).cumsum() / plant.where(plant > 0)


def _is_daylight(site: Site, starts: pd.Series, step: pd.Timedelta) -> np.ndarray:
    return np.asarray(sun_over(site, pd.DatetimeIndex(starts), step)["is_daylight"])


def _expected_count(site: Site, starts: pd.Series, present: pd.Series) -> pd.Series:
    """The most of that day or of the days before. A device that joins later is a new one."""
    days = to_local(starts, site.timezone).normalize()
    is_early = days < days.min() + _FIRST_DAYS
    is_early &= _sizes(site, days) == _sizes(site, days).min()
    today = present.groupby(days.where(~is_early, days.min())).transform("max")
    return np.fmax(today, usual_count(site, starts, present))


def usual_count(site: Site, starts: pd.Series, counts: pd.Series) -> pd.Series:
    """The most devices that the plant has had for days on end, before each row's day.

    A day on which a device and its replacement both report does not count. The count starts
    afresh with each of the site's `capacity_changes`, and is null on the first day.
    """
    days = to_local(starts, site.timezone).normalize()
    daily = counts.groupby(days).max()

    def established(own: pd.Series) -> pd.Series:
        return own.rolling(_WEEK, min_periods=1).quantile(0.5, "higher").cummax().shift()

    usual = daily.astype(float).groupby(_sizes(site, daily.index)).transform(established)
    return usual.reindex(days).set_axis(counts.index)


def _sizes(site: Site, days: pd.DatetimeIndex) -> np.ndarray:
    """How many times the plant's capacity had changed by each local day."""
    changes = pd.DatetimeIndex(sorted(change.since for change in site.capacity_changes))
    return np.asarray(changes.searchsorted(days, side="right"))
