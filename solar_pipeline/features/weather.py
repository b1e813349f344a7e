"""The weather that each issue could read, and what it implies for the plant."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.features.as_of import forecast_as_of, observed_as_of
from solar_pipeline.solar import pv
from solar_pipeline.sources.base import WEATHER_COLUMNS

_LONGEST_HOLE_HOURS = 2  # what a three-hourly model leaves between its steps
_NEIGHBOURS = 6
_NEIGHBOURHOOD_KM = 400.0
_EARTH_RADIUS_KM = 6371.0


def weather_columns(frame: pd.DataFrame) -> list[str]:
    """The frame's columns that hold a source's weather."""
    return [name for name in frame.columns if name in WEATHER_COLUMNS or name.startswith("extra_")]


def weather_for(
    site: Site, hours: pd.DataFrame, weather: pd.DataFrame, is_hindcast: bool
) -> pd.DataFrame:
    """Each hour's values from the newest run that had arrived by its issue and gives them.

    A hindcast reads observations instead, however late they arrived.
    """
    columns = weather_columns(weather)
    if weather.empty:
        return pd.DataFrame(np.nan, hours.index, columns)
    if is_hindcast:
        ever = pd.Series(weather["available_at"].max(), hours.index)
        values = observed_as_of(weather, site.id, hours["valid_at"], ever, columns)
    else:
        values = forecast_as_of(weather, site.id, hours["valid_at"], hours["issued_at"], columns)
    return _bridge_holes(values, hours["target_day"])


def _global_irradiance(weather: pd.DataFrame, cos_zenith: np.ndarray) -> np.ndarray:
    """GHI in W/m2 as given, or else from its components, or else from cloud cover."""
    given = weather.reindex(columns=list(WEATHER_COLUMNS))
    # Overcast skies pass about 35 % of the clear-sky value (Larson et al. 2016).
    from_cloud = pv.clear_sky_ghi(cos_zenith) * (1 - 0.0065 * given["cloud_cover_pct"])
    from_parts = given["dni_wm2"] * cos_zenith + given["dhi_wm2"]
    ghi = given["ghi_wm2"].fillna(from_parts).fillna(from_cloud)
    return np.asarray(ghi.clip(lower=0), dtype=float)


def expected_output(mount: pv.Mount, hours: pd.DataFrame) -> np.ndarray:
    """Output per unit of DC rating under the hours' weather; NaN where that has no irradiance."""
    given = hours.reindex(columns=list(WEATHER_COLUMNS)).astype(float)
    ghi = _global_irradiance(given, hours["cos_zenith"].to_numpy(float))
    poa = given["poa_wm2"].to_numpy().clip(min=0)
    poa = np.where(np.isnan(poa), pv.plane_irradiance(mount, hours, ghi), poa)
    return pv.dc_output(poa, given["temp_air_c"].to_numpy(), given["wind_speed_ms"].to_numpy())


def clear_sky_output(mount: pv.Mount, hours: pd.DataFrame) -> np.ndarray:
    """Output per unit of DC rating under a cloudless sky."""
    ghi = pv.clear_sky_ghi(hours["cos_zenith"].to_numpy(float))
    return pv.dc_output(pv.plane_irradiance(mount, hours, ghi))


def regional_clearness(sites: Sequence[Site], rows: Mapping[str, pd.DataFrame]) -> list[np.ndarray]:
    """For each site's rows, the mean `clearness` there and at the nearest plants.

    A weather model often has the right clouds in the wrong place, which this mean forgives.
    """
    latitude, longitude = np.radians([(site.latitude, site.longitude) for site in sites]).T
    series = [
        (pd.Index(own["valid_at"]), own["issued_at"].array, own["clearness"].to_numpy())
        for own in (rows[site.id] for site in sites)
    ]
    means = []
    for index, (valid, issued, _) in enumerate(series):
        cosine = np.sin(latitude) * np.sin(latitude[index])
        cosine += np.cos(latitude) * np.cos(latitude[index]) * np.cos(longitude - longitude[index])
        distance = _EARTH_RADIUS_KM * np.arccos(cosine.clip(-1, 1))
        distance[index] = -1
        nearest = np.argsort(distance, kind="stable")[: _NEIGHBOURS + 1]
        total, count = np.zeros(len(valid)), np.zeros(len(valid))
        for other in nearest[distance[nearest] <= _NEIGHBOURHOOD_KM]:
            their_valid, their_issued, clearness = series[other]
            at = their_valid.get_indexer(valid)
            known = (at >= 0) & (their_issued[at] <= issued) & ~np.isnan(clearness[at])
            total += np.where(known, clearness[at], 0)
            count += known
        means.append(total / np.where(count, count, np.nan))
    return means


def _bridge_holes(values: pd.DataFrame, days: pd.Series) -> pd.DataFrame:
    """Interpolate short holes, but only between hours of one issue."""
    by_day = values.groupby(days.to_numpy())
    is_inside = (
        by_day.ffill(_LONGEST_HOLE_HOURS).notna() & by_day.bfill(_LONGEST_HOLE_HOURS).notna()
    )
    return values.interpolate().where(is_inside)
