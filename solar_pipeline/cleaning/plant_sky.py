"""A plant's intervals with their local calendar, sun and irradiance, for flags and imputation."""

import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.solar.grid import HOUR, to_local
from solar_pipeline.solar.position import sun_over


def with_sky(
    site: Site, rows: pd.DataFrame, weather: pd.DataFrame, step: pd.Timedelta = HOUR
) -> pd.DataFrame:
    """Add `day`, `slot` within it, the sun, and measured `irradiance_wm2` with `irradiance_at`.

    `weather` is the site's own observed weather. GHI is the guide; plane-of-array fills in for it.
    """
    starts = pd.DatetimeIndex(rows["valid_at"])
    local = to_local(starts, site.timezone)
    sun = sun_over(site, starts, step).set_index(rows.index)
    result = rows.assign(**sun, day=local.normalize(), slot=(local - local.normalize()) // step)
    if weather.empty:
        return result.assign(irradiance_wm2=float("nan"), irradiance_at=rows["available_at"])
    measured = weather.set_index("valid_at").reindex(starts).set_index(rows.index)
    irradiance = measured["ghi_wm2"].fillna(measured["poa_wm2"])
    return result.assign(irradiance_wm2=irradiance, irradiance_at=measured["available_at"])
