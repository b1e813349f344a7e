"""What each of a plant's days showed, judged with the weeks that led up to it."""

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.features.as_of import NEVER, from_ticks, ticks
from solar_pipeline.features.changes import Changes
from solar_pipeline.features.columns import first_known
from solar_pipeline.features.fleet import Fleet
from solar_pipeline.features.track_record import Promises, TrackRecord
from solar_pipeline.solar.grid import DAY, HOUR, to_local

_NEW_FOR_DAYS = 20  # long enough to list a level that only clear days could confirm
_SNOW_AIR_C, _SNOW_DEPTH_CM = 2.0, 1.0
_FOUND = ("valid_at", "kind", "days_before", "output_share", "limit_mw", "is_followed")
_WINTRY = ("temp_air_c", "snow_depth_cm", "snowfall_cmh")


def plant_conditions(fleet: Fleet, site: Site, since: pd.Timestamp) -> pd.DataFrame:
    """Rows of the lake's `plant_conditions`, for the whole days from about `since` on."""
    history, sun = fleet.history(site), fleet.sun(site, fleet.steps[site.id])
    if history.rows.empty or history.rows["valid_at"].iloc[-1] < since:
        return pd.DataFrame()
    first, last = history.rows["valid_at"].iloc[[0, -1]]
    ends = ticks(
        pd.date_range(max(first, since).floor("D"), last, freq="D").append(pd.Index([last]))
    )
    promises = Promises(fleet, site, ticks(sun.starts))
    changes = TrackRecord(fleet, site, promises, np.full(len(ends), NEVER - 1), ends).changes
    rows = []
    for issue in np.unique(changes.days.starts[:, -1], return_index=True)[1]:
        day = {"valid_at": changes.days.starts[issue, -1]}
        rows += [day | found for found in _findings(fleet, site, changes, issue)]
    table = pd.DataFrame(rows, columns=list(_FOUND))
    starts = table["valid_at"].to_numpy(np.int64)
    began = starts - table.pop("days_before").fillna(0).to_numpy(np.int64) * DAY.value
    return table.assign(
        site_id=site.id,
        valid_at=from_ticks(starts),
        local_day=_local_day(site, starts),
        started_on=_local_day(site, began),
    )


def _findings(fleet: Fleet, site: Site, changes: Changes, issue: int) -> list[dict[str, object]]:
    """Those of the window's last day. A day that could not be judged has none."""
    is_out, cap_pu = changes.is_out[issue], changes.cap_pu[issue]
    if not (changes.is_judged[issue, -1] or is_out[-1]):
        return []
    found: list[dict[str, object]] = []
    is_followed = bool(np.isfinite(changes.likely_limit_pu[issue]))
    # An event goes on across days that were too dull to tell.
    before = np.flatnonzero((changes.is_judged[issue] | is_out)[:-1])[-1:]
    since_judged = len(is_out) - 1 - before.max(initial=0)
    if is_out[-1]:
        began = np.flatnonzero(changes.is_judged[issue] & ~is_out).max(initial=0)
        is_snow = _is_wintry(fleet, site, changes.days.valid_at[issue, began : began + 2].ravel())
        usual = changes.ratio[issue, began] if not is_out[began] else np.nan
        share = changes.ratio[issue, -1] / usual if changes.peak_pu[issue, -1] else 0.0
        found.append({"kind": "snow" if is_snow else "outage", "output_share": share})
        found[-1] |= {
            "is_followed": is_followed,
            "days_before": since_judged * is_out[before].any(),
        }
    elif np.isfinite(cap_pu[-1]):
        limit_mw = cap_pu[-1] * np.nanmax(changes.days.capacity[issue, -1])
        found.append({"kind": "cap", "limit_mw": limit_mw, "is_followed": is_followed})
        found[-1]["days_before"] = since_judged * np.isfinite(cap_pu[before]).any()
    to_present = changes.to_present[issue, ::-1]
    age = int(np.argmax(to_present != 1))
    if 0 < age <= _NEW_FOR_DAYS and np.isfinite(to_present[age]):
        level = {"kind": "level", "output_share": to_present[age], "is_followed": True}
        found.append(level | {"days_before": age - 1})
    return found or [{"kind": "usual", "is_followed": False}]


def _is_wintry(fleet: Fleet, site: Site, valid_at: np.ndarray) -> bool:
    """Whether snow lay or fell, or else whether it was cold enough to."""
    now = np.full(len(valid_at), NEVER - 1)
    measured = fleet.sensors(site).as_of(valid_at, now)
    forecast = fleet.weather(site, fleet.steps[site.id]).as_of(valid_at, now)
    none = np.full(len(valid_at), np.nan)
    air, depth, fall = (
        pd.Series(first_known(measured.get(name, none), forecast.get(name, none)))
        for name in _WINTRY
    )
    if depth.notna().any() or fall.notna().any():
        fallen = fall.sum() * (fleet.steps[site.id] / HOUR)
        return bool(depth.max() >= _SNOW_DEPTH_CM or fallen >= _SNOW_DEPTH_CM)
    return bool(air.mean() <= _SNOW_AIR_C)


def _local_day(site: Site, solar_midnights: np.ndarray) -> pd.DatetimeIndex:
    return to_local(from_ticks(solar_midnights) + DAY / 2, site.timezone).normalize()
