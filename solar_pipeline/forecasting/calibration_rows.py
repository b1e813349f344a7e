"""The earlier forecasts that weights and intervals are fitted on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from solar_pipeline.features.as_of import NEVER, ticks
from solar_pipeline.schema.samples import SAME_FORECAST, is_regular
from solar_pipeline.tasks.turns import is_in_turn

WINDOW = pd.Timedelta(days=60)
_BY_ROW = ("actual", "lead_bucket", "error_scale", "capacity", "target_day", "site")
_TIMES_AND_OUTCOMES = [
    *("issued_at", "actual_available_at", "revised_at"),
    *("actual", "first_actual", "is_scored", "is_daylight"),
]


@dataclass(frozen=True)
class CalibrationRows:
    """Out-of-sample forecasts by member, beside their outcomes. Arrays have one entry a row."""

    members: Mapping[str, np.ndarray]
    actual: np.ndarray
    lead_bucket: np.ndarray
    error_scale: np.ndarray
    capacity: np.ndarray
    target_day: np.ndarray
    site: np.ndarray  # its place in `sites`
    sites: pd.Index

    def take(self, rows: np.ndarray) -> "CalibrationRows":
        """Some of the rows."""
        columns = {name: getattr(self, name)[rows] for name in _BY_ROW}
        members = {name: values[rows] for name, values in self.members.items()}
        return replace(self, members=members, **columns)


KnownAt = Callable[[pd.Timestamp], CalibrationRows]


def sites_of(rows: pd.DataFrame) -> pd.Series:
    """Whose interval each row's is. A total over sites has one of its own."""
    return rows["site_id"] if "site_id" in rows else pd.Series("total", rows.index)


def refit_times(issued_at: pd.Series) -> pd.Series:
    """Weights and intervals are fitted at each UTC midnight, so a replay finds the same ones."""
    return issued_at.dt.floor("D")


def in_window(rows: pd.DataFrame) -> Callable[[pd.Timestamp], tuple[np.ndarray, np.ndarray]]:
    """A function from a time to the rows issued in the `WINDOW` before it and scored by then.

    It gives their positions, and their outcomes as they were known then.
    """
    issued, settled = ticks(rows["issued_at"]), ticks(rows["actual_available_at"])
    actual, is_scored = rows["actual"].to_numpy(float), rows["is_scored"].to_numpy(bool)
    revised_at, first_actual = ticks(rows["revised_at"]), rows["first_actual"].to_numpy(float)
    was_scored = ~np.isnan(first_actual) & rows["is_daylight"].to_numpy(bool)

    def known(as_of: pd.Timestamp) -> tuple[np.ndarray, np.ndarray]:
        is_recent = (issued >= (as_of - WINDOW).value) & (issued < as_of.value)
        at = np.flatnonzero(is_recent & (settled <= as_of.value))
        is_early = (revised_at[at] > as_of.value) & (revised_at[at] != NEVER)
        counts = np.where(is_early, was_scored[at], is_scored[at])
        return at[counts], np.where(is_early, first_actual[at], actual[at])[counts]

    return known


def past_forecasts(
    rows: pd.DataFrame, members: Mapping[str, np.ndarray], stride: int = 1
) -> KnownAt:
    """Sample rows with their members' forecasts, of one plant-day in `stride`.

    Rows that lacked an input or expected a limit, and repeats, are left out.
    """
    usable = np.flatnonzero(is_regular(rows) & is_in_turn(rows, stride))
    usable = usable[~rows[SAME_FORECAST].iloc[usable].duplicated().to_numpy()]
    known = in_window(rows[_TIMES_AND_OUTCOMES].iloc[usable])
    every = CalibrationRows(
        members,
        rows["actual"].to_numpy(float),
        rows["lead_bucket"].to_numpy(),
        rows["error_scale"].to_numpy(float),
        rows["capacity"].to_numpy(float, na_value=1.0),
        rows["target_day"].to_numpy(),
        *pd.factorize(rows["site_id"]),
    )

    def known_at(as_of: pd.Timestamp) -> CalibrationRows:
        positions, actual = known(as_of)
        return replace(every.take(usable[positions]), actual=actual)

    return known_at
