"""The one rule for a plant's capacity at any time."""

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.solar.grid import Times, to_local


def capacity_at(site: Site, valid_at: Times, reported_mw: np.ndarray | None = None) -> np.ndarray:
    """AC capacity in MW; NaN for a weather station.

    A project file that lists `capacity_changes` has the last word. Otherwise what a source had
    reported for each time applies, and where that is NaN, the site's `capacity_mw`.
    """
    capacity = np.full(len(valid_at), site.capacity_mw, dtype=float)
    for change in sorted(site.capacity_changes, key=lambda change: change.since):
        capacity[to_local(valid_at, site.timezone) >= pd.Timestamp(change.since)] = (
            change.capacity_mw
        )
    if site.capacity_changes or reported_mw is None:
        return capacity
    return np.where(np.isnan(reported_mw), capacity, reported_mw)
