"""An empirical clear sky: a station's own maxima by hour and season, smoothed by RBFs."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.interpolate import RBFInterpolator, RegularGridInterpolator

from solar_pipeline.features.irradiance.channels import ratio

_SEASONS = 24  # half-months: long enough for most to hold a clear hour
_HOURS = np.arange(0, 24.5, 0.5)
_DAYS = np.linspace(0, 366, 2 * _SEASONS + 1)
_MIN_EXTRATERRESTRIAL_WM2 = 30.0
_SMOOTHING = 2.0


@dataclass(frozen=True)
class Surface:
    """The clearness index of a clear sky, by day of the year and mean solar hour.

    A surface in W/m2 would go astray in seasons that the station has not yet seen.
    """

    longitude: float
    clearness: np.ndarray

    @classmethod
    def fit(
        cls,
        longitude: float,
        times: pd.DatetimeIndex,
        ghi: np.ndarray,
        extraterrestrial: np.ndarray,
    ) -> Self | None:
        """From intervals that start at `times`. None if none of them is by day."""
        known = ~np.isnan(ghi) & (extraterrestrial > _MIN_EXTRATERRESTRIAL_WM2)
        if not known.any():
            return None
        day, hour = _day_and_hour(longitude, times[known])
        rows = pd.DataFrame(
            {"day": day, "hour": hour, "ghi": ghi[known], "top": extraterrestrial[known]}
        )
        # Hourly means first: single minutes beside a cloud's edge exceed any clear sky.
        hourly = rows.groupby([times[known].year, day, hour // 1]).mean()
        hourly["clearness"] = ratio(hourly["ghi"].to_numpy(), hourly["top"].to_numpy())
        cells = hourly.groupby([hourly["day"] * _SEASONS // 366, hourly["hour"] // 1])
        peaks = cells.agg({"day": "mean", "hour": "mean", "clearness": "max"})
        smooth = RBFInterpolator(
            _points(peaks["day"].to_numpy(), peaks["hour"].to_numpy()),
            peaks["clearness"].to_numpy(),
            kernel="linear",
            smoothing=_SMOOTHING,
        )
        days, hours = np.meshgrid(_DAYS, _HOURS, indexing="ij")
        clearness = smooth(_points(days.ravel(), hours.ravel())).reshape(days.shape)
        return cls(longitude, clearness.clip(0.05, 1.0))

    def ghi(self, times: pd.DatetimeIndex, extraterrestrial: np.ndarray) -> np.ndarray:
        """Clear-sky GHI of the intervals that start at `times`."""
        lookup = RegularGridInterpolator((_DAYS, _HOURS), self.clearness)
        return lookup(_day_and_hour(self.longitude, times)) * extraterrestrial

    def state(self) -> dict[str, Any]:
        """What `from_state` needs, for JSON."""
        return {"longitude": self.longitude, "clearness": self.clearness.tolist()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """The surface that gave this `state`."""
        return cls(state["longitude"], np.array(state["clearness"]))


def _day_and_hour(longitude: float, times: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    solar = times + pd.Timedelta(minutes=round(4 * longitude))
    return solar.dayofyear.to_numpy() - 0.5, solar.hour.to_numpy() + solar.minute.to_numpy() / 60


def _points(day: np.ndarray, hour: np.ndarray) -> np.ndarray:
    """The year as a thin ellipse between the solstices, so that days with the same sun are near.

    At the equinoxes, half a month is about as far as an hour.
    """
    angle, radius = 2 * np.pi * (day + 10) / 366, _SEASONS / (2 * np.pi)
    return np.column_stack([radius * np.cos(angle), 0.2 * radius * np.sin(angle), hour])
