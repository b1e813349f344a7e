"""Sample rows as the fixed-length windows that sequence models read.

A window's steps are an hour apart. At a shorter step, a target day has one window for each minute
past the hour that its intervals start at, so a network keeps its size at any resolution.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solar_pipeline.features.day_context import day_numbers

_ABSENT = -1
_AXIAL_TILT_DEG = 23.44


def longest_day_hours(latitude: float) -> int:
    """The most hours of one day that can have sun in them."""
    sunset = np.clip(
        -np.tan(np.radians(abs(latitude))) * np.tan(np.radians(_AXIAL_TILT_DEG)), -1, 1
    )
    return int(np.ceil(24 * np.arccos(sunset) / np.pi)) + 1


@dataclass(frozen=True)
class Windows:
    """Which sample row fills each place: shape (windows, steps, plants), or -1 for none."""

    rows: np.ndarray

    @classmethod
    def of(cls, samples: pd.DataFrame, steps: int, joint: Sequence[str] = ()) -> "Windows":
        """The `steps` sunniest hours of each issue's target days, in time order.

        Without `joint`, a window holds one plant. With it, these plants stand side by side, but
        only those issued at the same instant for the same hours: another's features might come
        from the future.
        """
        keys = [day_numbers(samples), samples["valid_at"].dt.minute]
        own = samples.groupby(keys, sort=False)
        rank = own["cos_zenith"].rank(method="first", ascending=False)
        plant, window = np.zeros(len(samples), int), own.ngroup().to_numpy()
        if joint:
            plant = pd.Index(joint).get_indexer(samples["site_id"])
        kept = np.flatnonzero((rank <= steps) & (plant != _ABSENT))
        step = pd.Series(kept).groupby(window[kept]).cumcount().to_numpy()
        if joint:
            starts = own["valid_at"].transform("first")
            window = samples.groupby(["issued_at", starts], sort=False).ngroup().to_numpy()
        window, names = pd.factorize(window[kept])
        rows = np.full((len(names), steps, max(len(joint), 1)), _ABSENT)
        rows[window, step, plant[kept]] = kept
        return cls(rows)

    @property
    def first_rows(self) -> np.ndarray:
        """One sample row of each window, for what all its rows share."""
        return np.asarray(self.rows[:, 0].max(axis=1))

    def take(self, values: np.ndarray, absent: float) -> np.ndarray:
        """Values by row, with or without columns, as (windows, steps, plants x columns)."""
        columns = values.reshape(len(values), -1).astype(np.float32)
        padded = np.vstack([columns, np.full((1, columns.shape[1]), absent, np.float32)])
        return padded[self.rows].reshape(*self.rows.shape[:2], -1)

    def scatter(self, values: np.ndarray, count: int) -> np.ndarray:
        """Values of shape (windows, steps, plants, columns) by row again; NaN outside windows."""
        by_row = np.full((count + 1, values.shape[-1]), np.nan)
        by_row[self.rows] = values
        return by_row[:count]
