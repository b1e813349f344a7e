"""A plant's recent output as known at each issue time, per unit of its capacity."""

import numpy as np
import pandas as pd

from solar_pipeline.features.as_of import PlantHistory
from solar_pipeline.tasks.schedule import DAY

LOOKBACK_DAYS = 30
LAGS = ("lag_1", "lag_2", "lag_3")  # the same hour of the newest known days, newest first
# The same hour's spread over recent days, by the quantile level that each column stands for.
SPREAD = {"recent_low": 0.03, "recent_q25": 0.25, "recent_q75": 0.75, "recent_peak": 0.97}

_DUSK = 0.05  # added to both sides of a ratio of outputs, to keep it steady in low sun


def recent_output(
    plant: PlantHistory, hours: pd.DataFrame, rows: np.ndarray, target: str
) -> dict[str, np.ndarray]:
    """Features of the same hour on recent days, for these positions in `hours`.

    Days are counted back from the newest known one, in steps of 24 hours, so they follow the sun
    across a clock change. `hours` has the calendar's columns, `newest_at`, `clear_sky` and
    `estimate`.
    """
    values, past = _same_hour(plant, hours, rows, target)
    clear_sky = hours["clear_sky"].to_numpy(float)
    in_season = values * (clear_sky[rows, None] + _DUSK) / (clear_sky[past] + _DUSK)
    ordered = np.sort(in_season, axis=1)

    features = {name: values[:, index] for index, name in enumerate(LAGS)}
    features |= {name: _quantile(ordered, level) for name, level in SPREAD.items()}
    features["median_7d"] = _quantile(np.sort(in_season[:, :7], axis=1), 0.5)
    features["median_14d"] = _quantile(np.sort(values[:, :14], axis=1), 0.5)
    features["median_30d"] = _quantile(ordered, 0.5)
    features["known_days"] = (~np.isnan(values)).sum(axis=1)

    estimates = hours["estimate"].to_numpy(float)[past]
    is_paired = ~np.isnan(values + estimates)
    for days in (7, LOOKBACK_DAYS):
        made, expected = (
            np.where(is_paired, series, 0)[:, :days].sum(axis=1) for series in (values, estimates)
        )
        features[f"gain_{days}d"] = (made + 0.5) / (expected + 0.5)
    return features


def _same_hour(
    plant: PlantHistory, hours: pd.DataFrame, rows: np.ndarray, target: str
) -> tuple[np.ndarray, np.ndarray]:
    """Shape (rows, days): the known outputs, newest first and NaN last, and their positions."""
    valid = pd.DatetimeIndex(hours["valid_at"])
    nearest = np.ceil((hours["valid_at"] - hours["newest_at"]) / DAY).fillna(1).clip(lower=1)
    days_back = nearest.to_numpy(int)[rows, None] + np.arange(LOOKBACK_DAYS)
    wanted = valid[rows].repeat(LOOKBACK_DAYS) - days_back.ravel().astype("timedelta64[D]")
    issued = pd.DatetimeIndex(hours["issued_at"])[rows].repeat(LOOKBACK_DAYS)

    known = plant.as_of(wanted, issued)
    power = known["power_mw"].clip(lower=0)
    if target == "available":
        power = power.mask(known["is_dead"] | known["is_curtailed"])
    past = valid.get_indexer(wanted)
    capacity = plant.rows.set_index("valid_at")["capacity_mw"].reindex(valid).to_numpy(float)
    values = power.to_numpy() / np.where((past >= 0) & (capacity[past] > 0), capacity[past], np.nan)

    values, past = values.reshape(days_back.shape), past.reshape(days_back.shape)
    order = np.argsort(np.isnan(values), axis=1, kind="stable")
    return np.take_along_axis(values, order, axis=1), np.take_along_axis(past, order, axis=1)


def _quantile(ordered: np.ndarray, level: float) -> np.ndarray:
    """Each sorted row's quantile, ignoring its trailing NaN. Far faster than `nanquantile`."""
    rank = level * ((~np.isnan(ordered)).sum(axis=1) - 1).clip(min=0)
    rows = np.arange(len(ordered))
    below, above = (ordered[rows, edge(rank).astype(int)] for edge in (np.floor, np.ceil))
    quantile: np.ndarray = below + (above - below) * (rank % 1)
    return quantile
