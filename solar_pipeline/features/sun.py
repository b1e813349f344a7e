"""The sun over a plant's intervals, computed once for a span and looked up by time."""

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.features.as_of import ticks
from solar_pipeline.features.columns import Columns
from solar_pipeline.solar import pv
from solar_pipeline.solar.grid import DAY, HOUR, Times, floor_to
from solar_pipeline.solar.position import sun_over


class SunTable:
    """`position.sun_over` with `clear_sky`, the output per unit of capacity, and `solar_hour`."""

    def __init__(
        self, site: Site, first: pd.Timestamp, last: pd.Timestamp, step: pd.Timedelta
    ) -> None:
        self.step = step
        ends = floor_to(pd.DatetimeIndex([first, last]), step, site.timezone)
        self.starts = pd.date_range(ends[0], ends[1], freq=step, unit="us")
        self._first = self.starts[0].value
        sun = sun_over(site, self.starts, step)
        self.columns: Columns = {name: sun[name].to_numpy() for name in sun}
        self.columns["clear_sky"] = pv.clear_sky_output(pv.likely_mount(site), self.columns)
        utc_hour = (ticks(self.starts) % DAY.value + step.value / 2) / HOUR.value
        self.columns["solar_hour"] = (utc_hour + site.longitude / 15) % 24

    def positions(self, valid_at: Times | np.ndarray) -> np.ndarray:
        """The row of each interval, or -1 outside the span."""
        position = (ticks(valid_at) - self._first) // self.step.value
        return np.where((position >= 0) & (position < len(self.starts)), position, -1)

    def at(self, valid_at: Times | np.ndarray) -> Columns:
        """The rows of these intervals, which lie within the span."""
        positions = self.positions(valid_at)
        return {name: values[positions] for name, values in self.columns.items()}
