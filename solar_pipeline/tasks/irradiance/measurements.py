"""When a station's intervals arrived, and what they turned out to hold."""

from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline.cleaning import irradiance_flags
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.cleaning.station_means import grid, station_means
from solar_pipeline.config.site import Site
from solar_pipeline.features.as_of import NEVER, first_arrivals, from_ticks, ticks
from solar_pipeline.features.irradiance.channels import geometry
from solar_pipeline.features.irradiance.stations import (
    between,
    can_fill,
    nowcast_settings,
    stations,
    within_resolution,
)
from solar_pipeline.schema.samples import OUTCOMES
from solar_pipeline.solar.grid import DAY, MINUTE

GRACE = pd.Timedelta(minutes=10)  # how overdue the next interval may be before a live issue


def arrival_order(means: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Which intervals were the newest GHI when they came, and which came after a later one."""
    arrived = ticks(means["available_at"])
    overtaken = np.append(first_arrivals(arrived)[1:], NEVER)
    was_newest = (arrived < overtaken) & means["ghi_wm2"].notna().to_numpy()
    return was_newest, (arrived > overtaken) & (arrived < NEVER)


def outcome_columns(
    measured: np.ndarray,
    arrived: pd.DatetimeIndex,
    is_daylight: np.ndarray,
    newest: np.ndarray,
    target: np.ndarray,
    ends: pd.DatetimeIndex,
) -> dict[str, Any]:
    """The outcomes of forecasts from the intervals at `newest` for those at `target`."""
    is_known = ~np.isnan(measured[target])
    is_lit = is_daylight[newest] & is_daylight[target]
    return {
        "actual": measured[target],
        "actual_available_at": arrived[target].where(arrived[target].notna(), ends),
        "is_daylight": is_lit,
        "is_trained": is_known,
        "is_scored": is_known & is_lit,
        "revised_at": from_ticks(np.full(len(target), NEVER)),
        "first_actual": np.nan,
    }


def station_outcomes(inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
    """`Task.outcomes` for the nowcast."""
    readings = {site.id: own for site, own in stations(inputs)}
    tables = []
    for (site_id, minutes), own in rows.groupby(["site_id", "step_minutes"]):
        if site_id not in readings:
            continue
        site, step = inputs.project.site(site_id), int(minutes) * MINUTE
        valid_at = pd.DatetimeIndex(own["valid_at"])
        origins = valid_at - pd.to_timedelta(own["horizon_minutes"].to_numpy(), unit="min")
        means = _means(site, readings[site_id], origins.min(), valid_at.max(), step)
        newest, target = (np.asarray((at - means.index[0]) // step) for at in (origins, valid_at))
        sun = geometry(site, means.index, step, nowcast_settings(inputs.project).clear_sky)
        columns = outcome_columns(
            means["ghi_wm2"].to_numpy(),
            pd.DatetimeIndex(means["available_at"]),
            sun["is_daylight"].to_numpy(),
            newest,
            target,
            valid_at + step,
        )
        tables.append(pd.DataFrame(columns, index=own.index))
    found = pd.concat(tables) if tables else pd.DataFrame()
    found = found.reindex(index=rows.index, columns=OUTCOMES)
    return found.assign(is_scored=found["is_scored"].eq(True))


def arrival_times(
    inputs: Inputs, first: pd.Timestamp, last: pd.Timestamp
) -> dict[str, pd.DatetimeIndex]:
    """Each station's arrivals in the span. One that has fallen silent is issued for at its end."""
    step = pd.Timedelta(nowcast_settings(inputs.project).resolution)
    found = {}
    for site, rows in stations(inputs):
        means = _means(site, rows[rows["available_at"] <= last], first - step - DAY, last, step)
        times = pd.DatetimeIndex(means["available_at"])[arrival_order(means)[0]]
        times = times[times <= last]
        is_silent = not len(times) or last - times[-1] > step + GRACE
        found[site.id] = pd.DatetimeIndex([last]) if is_silent else times[times >= first]
    return found


def newest_arrival(inputs: Inputs) -> pd.Timestamp | None:
    """When the last interval with usable GHI arrived, at whichever station reported last."""
    step = pd.Timedelta(nowcast_settings(inputs.project).resolution)
    arrivals = []
    for site, rows in stations(inputs):
        rows = within_resolution(inputs.project, site, rows)
        if measured := rows["valid_at"][rows["ghi_wm2"].notna()].iloc[-1:].tolist():
            # The last days nearly always hold it, and spare checking the whole record.
            for part in (between(rows, measured[0] - pd.Timedelta(days=7), measured[0]), rows):
                first, last = part["valid_at"].iloc[[0, -1]]
                means = station_means(site, part, grid(site, first, last, step), step)
                if means["ghi_wm2"].notna().any():
                    arrivals.append(means["available_at"][means["ghi_wm2"].notna()].iloc[-1])
                    break
    return max(arrivals, default=None)


def _means(
    site: Site, rows: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp, step: pd.Timedelta
) -> pd.DataFrame:
    rows = between(rows, first - step - irradiance_flags.LOOK_BACK, last + step)
    return station_means(
        site, rows[can_fill(rows["step_s"], step)], grid(site, first, last, step), step
    )
