"""One series as hourly means, with the sun's course beside it.

The checks try several places and clocks for every site, so they use Spencer's day-by-day formulas,
which are good to a few minutes, rather than the ephemeris.
"""

from functools import cache

import numpy as np
import pandas as pd

_SUNSET_ELEVATION = np.radians(-1.5)  # refraction, and the formulas' own error


def hourly(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """The mean `value` of each UTC hour, with times in hours.

    `middle` counts from 1970, and `step` is the rows' own. `lean` is how far after the middle the
    output is centred, which keeps what finer rows know about sunrise and sunset.
    """
    rows = rows[rows[column].notna()]
    value, step = rows[column].to_numpy(float), rows["step_s"].to_numpy(float) / 3600
    middle = middles(rows["valid_at"], rows["step_s"])
    hour = np.unique(np.floor(middle), return_inverse=True)[1]
    count = np.bincount(hour)
    parts = {"value": value, "middle": middle, "step": step}
    means = pd.DataFrame({name: np.bincount(hour, part) / count for name, part in parts.items()})
    weight = value.clip(min=1e-12)
    means["lean"] = np.bincount(hour, weight * middle) / np.bincount(hour, weight) - means["middle"]
    return means


def middles(starts: pd.Series, step_s: pd.Series) -> np.ndarray:
    """The middle of each interval, in hours since 1970."""
    seconds = starts.dt.as_unit("s").astype("int64").to_numpy()
    return np.asarray(seconds / 3600 + step_s.to_numpy(float) / 3600 / 2)


def with_sun(hours: pd.DataFrame, latitude: float, longitude: float) -> pd.DataFrame:
    """Add the solar `day`, `from_noon` and `half_day` in hours, and the sun's `height` (sine)."""
    mean_time = hours["middle"].to_numpy() + longitude / 15
    day = np.floor(mean_time / 24).astype(np.int64)
    dates = day.astype("datetime64[D]")
    of_year = (dates - dates.astype("datetime64[Y]")).astype(int)
    declination, equation_of_time_h = _by_day_of_year()
    from_noon = wrap(mean_time + equation_of_time_h[of_year] - 12)
    level = np.sin(np.radians(latitude)) * np.sin(declination)
    swing = np.cos(np.radians(latitude)) * np.cos(declination)
    half_day = np.arccos(np.clip((np.sin(_SUNSET_ELEVATION) - level) / swing, -1, 1)) * 12 / np.pi
    height = level[of_year] + swing[of_year] * np.cos(from_noon * np.pi / 12)
    return hours.assign(
        day=day, from_noon=from_noon, half_day=half_day[of_year], height=height.clip(min=0)
    )


@cache
def _by_day_of_year() -> tuple[np.ndarray, np.ndarray]:
    from pvlib.solarposition import declination_spencer71, equation_of_time_spencer71

    days = np.arange(1, 367)
    return declination_spencer71(days), equation_of_time_spencer71(days) / 60


def wrap(hours: np.ndarray | float) -> np.ndarray:
    """Hours brought into -12 to 12."""
    return (np.asarray(hours) + 12) % 24 - 12


def dates_of(days: np.ndarray | pd.Index) -> str:
    """The first and last of these solar days, for a message."""
    first, last = (np.datetime64(int(day), "D") for day in (days.min(), days.max()))
    return f"{first} to {last}"
