"""Announced outages and export limits, as each issue knew them."""

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.notices import notice_versions
from solar_pipeline.features.as_of import WeatherHistory, ticks
from solar_pipeline.features.sun import SunTable
from solar_pipeline.solar.grid import enumerate_repeats

_STANDING = pd.Timedelta(days=30)  # a limit that lasts this long is part of the plant
_CLEAR_DAY_MARGIN = 1.1  # a plant can beat the clear-sky model by about this much
_OUTAGE = 0.01  # of the usual ceiling: a notice that leaves more is a cap
_COLUMNS = ("available_mw", "covered", "is_standing")


class Notices:
    """One plant's rows of `Inputs.availability`, over the span of `sun`.

    Where a source's notices overlap, the one announced last counts. Of sources, the lowest does.
    """

    def __init__(self, rows: pd.DataFrame, sun: SunTable) -> None:
        self._sun = sun
        sources = rows.groupby("source_id") if len(rows) else ()
        self._sources = [
            WeatherHistory(_by_interval(notice_versions(own), sun)) for _, own in sources
        ]

    def ceiling(
        self,
        valid_at: np.ndarray,
        issued_at: np.ndarray,
        usual: np.ndarray,
        only_outages: bool = False,
    ) -> np.ndarray:
        """The `usual` ceiling in MW, lowered for the part of each interval that a notice covers."""
        lowest = usual
        for source in self._sources:
            found = source.as_of(valid_at, issued_at, _COLUMNS)
            if only_outages:
                least = source.as_of(valid_at, issued_at, ["lowest_mw"])["lowest_mw"]
                found["covered"] = found["covered"] * (least <= _OUTAGE * usual)
            lowest = np.fmin(lowest, usual - found["covered"] * (usual - found["available_mw"]))
        return lowest

    def may_bind(
        self, valid_at: np.ndarray, known_at: np.ndarray, capacity: np.ndarray
    ) -> np.ndarray:
        """Where a passing limit lay under a clear day's output, which then says little of the sky.

        This does not look at what was measured: that would keep only the dull hours.
        """
        binds = np.zeros(len(valid_at), bool)
        for source in self._sources:
            found = source.as_of(valid_at, known_at, _COLUMNS)
            clear = (_CLEAR_DAY_MARGIN * self._sun.at(valid_at)["clear_sky"]).clip(max=1)
            is_passing = (found["covered"] > 0) & (found["is_standing"] == 0)
            binds |= is_passing & (found["available_mw"] < clear * capacity)
        return binds


def _by_interval(notices: pd.DataFrame, sun: SunTable) -> pd.DataFrame:
    """One row per interval and announcement. Of notices announced together, the lowest counts."""
    step, starts = sun.step.value, ticks(sun.starts)
    begin = ticks(notices["valid_at"])
    end = begin + pd.to_timedelta(notices["step_s"], "s").to_numpy("m8[ns]").astype(np.int64)
    first = np.searchsorted(starts + step, begin, side="right")
    notice, number = enumerate_repeats((np.searchsorted(starts, end) - first).clip(min=0))
    at = first[notice] + number
    overlap = np.minimum(end[notice], starts[at] + step) - np.maximum(begin[notice], starts[at])
    parts = notices.iloc[notice].reset_index(drop=True)
    parts = parts.assign(
        valid_at=sun.starts[at],
        covered=overlap / step * parts["holds"],
        lowest_mw=parts["available_mw"].where(parts["holds"]),
        is_standing=(parts["step_s"] >= _STANDING.total_seconds()) | ~parts["holds"],
    )
    parts["weighted_mw"] = parts["covered"] * parts["available_mw"]
    cells = parts.groupby(["valid_at", "issued_at", "available_at"], as_index=False).agg(
        {"covered": "sum", "weighted_mw": "sum", "lowest_mw": "min", "is_standing": "min"}
    )
    mean = (cells["weighted_mw"] / cells["covered"]).fillna(0)
    return cells.assign(
        available_mw=mean.mask(cells["covered"].round(6) > 1, cells["lowest_mw"]),
        covered=cells["covered"].clip(upper=1),
    )
