"""The earlier forecasts that weights and intervals are fitted on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solar_pipeline.features.as_of import ticks
from solar_pipeline.schema.samples import SAME_FORECAST

WINDOW = pd.Timedelta(days=60)


@dataclass(frozen=True)
class CalibrationRows:
    """Out-of-sample forecasts by member, beside their outcomes. Arrays have one entry a row."""

    members: Mapping[str, np.ndarray]
    actual: np.ndarray
    lead_bucket: np.ndarray
    error_scale: np.ndarray
    capacity: np.ndarray
    target_day: np.ndarray

    def take(self, rows: np.ndarray) -> "CalibrationRows":
        """Some of the rows."""
        columns = (self.actual, self.lead_bucket, self.error_scale, self.capacity, self.target_day)
        members = {name: values[rows] for name, values in self.members.items()}
        return CalibrationRows(members, *(column[rows] for column in columns))


KnownAt = Callable[[pd.Timestamp], CalibrationRows]


def refit_times(issued_at: pd.Series) -> pd.Series:
    """Weights and intervals are fitted at each UTC midnight, so a replay finds the same ones."""
    return issued_at.dt.floor("D")


def in_window(rows: pd.DataFrame) -> Callable[[pd.Timestamp], np.ndarray]:
    """A function from a time to the rows issued in the `WINDOW` before it and scored by then."""
    issued, settled = ticks(rows["issued_at"]), ticks(rows["actual_available_at"])
    is_scored = rows["is_scored"].to_numpy(bool)

    def positions(as_of: pd.Timestamp) -> np.ndarray:
        is_recent = (issued >= (as_of - WINDOW).value) & (issued < as_of.value)
        return np.flatnonzero(is_recent & is_scored & (settled <= as_of.value))

    return positions


def past_forecasts(rows: pd.DataFrame, members: Mapping[str, np.ndarray]) -> KnownAt:
    """Sample rows with their members' forecasts. Fallbacks and repeats are left out."""
    usable = np.flatnonzero(rows["fallback_reason"].isna())
    usable = usable[~rows[SAME_FORECAST].iloc[usable].duplicated().to_numpy()]
    is_usable = np.isin(np.arange(len(rows)), usable)
    positions = in_window(rows.assign(is_scored=rows["is_scored"] & is_usable))
    every = CalibrationRows(
        members,
        rows["actual"].to_numpy(float),
        rows["lead_bucket"].to_numpy(),
        rows["error_scale"].to_numpy(float),
        rows["capacity"].to_numpy(float, na_value=1.0),
        rows["target_day"].to_numpy(),
    )
    return lambda as_of: every.take(positions(as_of))
