"""A plant's recent output, and the clear and the usual day that it traces.

Learning the clear day from the last two weeks covers tilt, trackers, shade and clipping without
being told of them. All values are per unit of capacity.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from solar_pipeline.features.as_of import PlantHistory

DAY = 24
WINDOW_DAYS = 14
_MIN_DAYS = 3  # with fewer readings of an hour, the clear-sky model stands in
_USUAL_SHARE = 0.7  # of a clear day's output, for a plant without history
_CLEAR_FLOOR = 0.2  # of the clear-sky model, so that weeks of snow leave something to divide by


@dataclass(frozen=True)
class Profile:
    """Arrays of one row per issue. Column k is the hour k hours before the issue's origin.

    `clear` and `usual` have one day of columns, and stand for that hour of any day.
    """

    power: np.ndarray
    clear: np.ndarray
    usual: np.ndarray

    def clear_sky_index(self, hours: int, min_clear: float = 0.1) -> np.ndarray:
        """Energy of the last `hours` over a clear day's; NaN if too little of it was daylight."""
        power = self.power[:, :hours]
        clear = np.where(np.isnan(power), 0, self.clear[:, np.arange(hours) % DAY]).sum(axis=1)
        return np.asarray(np.nansum(power, axis=1) / np.where(clear >= min_clear, clear, np.nan))


def hours_before(issues: pd.DataFrame, count: int) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """Each issue's origin and the hours before it, newest first, beside its issue time."""
    back = np.tile(np.arange(count), len(issues)).astype("timedelta64[h]")
    return (
        pd.DatetimeIndex(issues["origin"]).repeat(count) - back,
        pd.DatetimeIndex(issues["issued_at"]).repeat(count),
    )


def recent_profile(history: PlantHistory, issues: pd.DataFrame, sun: pd.DataFrame) -> Profile:
    """The profile as each issue knew it. `sun` has the modelled `clear_pu` of each hour."""
    valid_at, issued_at = hours_before(issues, WINDOW_DAYS * DAY)
    known = history.as_of(valid_at, issued_at)
    capacity = history.capacity(valid_at, issued_at)
    shape = (len(issues), WINDOW_DAYS, DAY)
    sound = (known["measured_mw"].mask(known["is_dead"]) / capacity).to_numpy().reshape(shape)
    ranked = np.sort(sound.clip(min=0), axis=1)  # NaN sorts last
    count = np.isfinite(ranked).sum(axis=1)

    def at_rank(rank: np.ndarray) -> np.ndarray:
        return np.take_along_axis(ranked, rank.clip(min=0)[:, None], axis=1)[:, 0]

    last_day = sun.reindex(hours_before(issues, DAY)[0])
    modelled = last_day["clear_pu"].to_numpy().reshape(-1, DAY)
    is_traced = count >= _MIN_DAYS
    median = (at_rank((count - 1) // 2) + at_rank(count // 2)) / 2
    power = (known["power_mw"] / capacity).to_numpy().reshape(len(issues), -1).clip(min=0)
    return Profile(
        power=power,
        clear=np.where(
            is_traced, np.maximum(at_rank(count - 1), _CLEAR_FLOOR * modelled), modelled
        ),
        usual=np.where(is_traced, median, _USUAL_SHARE * modelled),
    )
