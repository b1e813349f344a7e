"""A plant's hours with their local calendar, sun and irradiance, as flags and imputation need."""

import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.solar.position import sun_over


def with_sky(site: Site, hours: pd.DataFrame, weather: pd.DataFrame) -> pd.DataFrame:
    """Add day, hour, the sun's columns, and measured `irradiance_wm2` with `irradiance_at`.

    `weather` is the site's own observed weather. GHI is the guide; plane-of-array fills in for it.
    """
    starts = pd.DatetimeIndex(hours["valid_at"])
    local = starts.tz_convert(site.timezone).tz_localize(None)
    sun = sun_over(site, starts).set_index(hours.index)
    result = hours.assign(**sun, day=local.normalize(), hour=local.hour)
    if weather.empty:
        return result.assign(irradiance_wm2=float("nan"), irradiance_at=hours["available_at"])
    measured = weather.set_index("valid_at").reindex(starts).set_index(hours.index)
    irradiance = measured["ghi_wm2"].fillna(measured["poa_wm2"])
    return result.assign(irradiance_wm2=irradiance, irradiance_at=measured["available_at"])


def by_site(frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A frame's rows for each site, each on a fresh index."""
    if frame.empty:
        return {}
    return {str(key): rows.reset_index(drop=True) for key, rows in frame.groupby("site_id")}
