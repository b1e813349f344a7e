"""Plants' intervals without holes, with their local calendar, sun and irradiance.

Plants of one time zone and step are cleaned together, in a frame that has one after another: a
frame for each would spend most of a fleet's time in pandas' overhead.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.solar.grid import HOUR, enumerate_repeats, to_local
from solar_pipeline.solar.position import sun_over_sites

KEYS = ["site_id", "valid_at"]


def on_full_grid(rows: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """Every interval from each plant's first `measured_mw` to its last, in order."""
    measured = rows.dropna(subset="measured_mw").groupby("site_id")["valid_at"]
    first, last = measured.min(), measured.max()
    plant, number = enumerate_repeats(((last - first) // step).to_numpy() + 1)
    starts = pd.DatetimeIndex(first)[plant] + number * step
    grid = pd.DataFrame({"site_id": first.index[plant], "valid_at": starts.as_unit("us")})
    return grid.merge(rows, how="left", on=KEYS)


def with_sky(
    sites: Sequence[Site], rows: pd.DataFrame, weather: pd.DataFrame, step: pd.Timedelta = HOUR
) -> pd.DataFrame:
    """Add `day`, `slot` within it, the sun, and measured `irradiance_wm2` with `irradiance_at`.

    `plant` and `plant_day` number the plants and their days. `weather` is the sites' own observed
    weather. GHI is the guide; plane-of-array fills in for it.
    """
    local = to_local(rows["valid_at"], sites[0].timezone)
    sun = sun_over_sites(sites, rows["site_id"], rows["valid_at"], step)
    result = rows.assign(**sun, day=local.normalize(), slot=(local - local.normalize()) // step)
    result["plant"] = pd.factorize(rows["site_id"])[0]
    result["plant_day"] = result.groupby(["plant", "day"]).ngroup()
    if weather.empty:
        return result.assign(irradiance_wm2=float("nan"), irradiance_at=rows["available_at"])
    measured = rows[KEYS].merge(weather, how="left", on=KEYS).set_axis(rows.index)
    irradiance = measured["ghi_wm2"].fillna(measured["poa_wm2"])
    return result.assign(irradiance_wm2=irradiance, irradiance_at=measured["available_at"])


def plant_slices(rows: pd.DataFrame) -> Iterator[slice]:
    """Where each plant's rows stand."""
    edges = np.flatnonzero(np.diff(rows["plant"].to_numpy(), prepend=-1, append=-1))
    return map(slice, edges[:-1], edges[1:])
