"""What a live issue knew of a plant beyond its features, as the `why_*` columns of its rows."""

import numpy as np
import pandas as pd

from solar_pipeline.features.as_of import NEVER, from_ticks, ticks
from solar_pipeline.features.columns import Columns
from solar_pipeline.features.track_record import TrackRecord
from solar_pipeline.tasks.plant_power.rows import PlantRows

# A feed's clear days reach this share of that quantile of its recent days.
_NEARLY, _BRIGHT = 0.92, 0.9
_FEWEST_DAYS = 7
_WEEKS = pd.Timedelta(days=21)


def why_columns(plant: PlantRows, rows: Columns, issue: pd.Timestamp) -> Columns:
    """For the sample rows of one issue. Times are in ticks."""
    valid_at, issued_at = rows["valid_at"], rows["issued_at"]
    now = np.array([issue.value])
    history, notices = plant.history, plant.fleet.notices(plant.site)
    usual = history.ceiling(from_ticks(valid_at), issued_at)
    usual[plant.sun.at(valid_at)["is_night"]] = 0
    is_out = False
    if np.isfinite(rows["likely_limit"]).any():
        record = TrackRecord(plant.fleet, plant.site, plant.promises, now)
        is_out = record.changes.is_in_outage(0)
    starts = ticks(history.rows["valid_at"])
    measured = starts[np.isfinite(history.as_of(starts, now)["measured_mw"])]
    of_issue = {
        "why_is_found_out": is_out,
        "why_clear_index": _clear_index(plant, now[0]),
        "why_measured_at": measured[-1] if len(measured) else NEVER,
    }
    columns = {name: np.full(len(valid_at), value) for name, value in of_issue.items()}
    columns["why_usual_ceiling"] = usual
    columns["why_outage_ceiling"] = notices.ceiling(valid_at, issued_at, usual, only_outages=True)
    columns["why_was_limited"] = notices.ceiling(valid_at - _WEEKS.value, issued_at, usual) < usual
    for feed, runs in plant.weather.runs(valid_at, issued_at).items():
        columns[f"why_weather_run_{feed}"] = runs
    for feed, vendor in plant.promises.vendors.items():
        trusted_at = vendor.check.trusted_at(valid_at, issued_at)
        columns[f"why_vendor_run_{feed}"] = vendor.runs(valid_at, trusted_at, ["power_mw"])
    return columns


def _clear_index(plant: PlantRows, issued_at: int) -> float:
    """What the weather forecast has lately promised on clear days, over the clear-sky model.

    Haze, heat and a weather model's bias move that by a tenth, and none of them is cloud.
    """
    sun, promised = plant.sun.columns, plant.promises.estimates
    day = np.cumsum(np.diff(sun["solar_hour"], prepend=0) < 0)
    is_past = np.isfinite(promised) & (ticks(plant.sun.starts) < issued_at)
    promised, clear = (
        np.bincount(day, np.where(is_past, values, 0)) for values in (promised, sun["clear_sky"])
    )
    is_whole = clear > clear.max() / 2
    if is_whole.sum() < _FEWEST_DAYS:
        return np.nan
    days = promised[is_whole] / clear[is_whole]
    return float(np.median(days[days >= _NEARLY * np.quantile(days, _BRIGHT)]))
