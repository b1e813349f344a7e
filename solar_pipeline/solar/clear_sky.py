"""Irradiance under a cloudless sky and above the atmosphere, averaged over intervals."""

import functools
from typing import Literal, get_args

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.solar.grid import HOUR
from solar_pipeline.solar.position import points_within, sun_at

ClearSkyModel = Literal["ineichen", "solis", "haurwitz"]
CLEAR_SKY_MODELS: tuple[ClearSkyModel, ...] = get_args(ClearSkyModel)


def clear_sky_over(
    site: Site,
    starts: pd.DatetimeIndex,
    step: pd.Timedelta = HOUR,
    model: ClearSkyModel = "ineichen",
) -> pd.DataFrame:
    """Mean `ghi_wm2`, `dni_wm2` and `dhi_wm2` of the intervals that begin at `starts`.

    Ineichen and Perez (2002) uses the Linke turbidity climatology, and simplified Solis
    (Ineichen 2008) pvlib's default atmosphere. Haurwitz (1945) gives GHI only; the rest is NaN.
    """
    times, count = points_within(starts, step)
    parts = _clear_sky_at(site, times, sun_at(site, times), model)
    means = {
        f"{name}_wm2": _means(parts[name], count) if name in parts else np.nan
        for name in ("ghi", "dni", "dhi")
    }
    return pd.DataFrame(means, index=starts)


def reference_ghi_over(
    site: Site, starts: pd.DatetimeIndex, step: pd.Timedelta = HOUR
) -> pd.DataFrame:
    """Mean GHI in W/m2 by each model, and `extraterrestrial`: that on a level plane in space."""
    times, count = points_within(starts, step)
    sun = sun_at(site, times)
    columns: dict[str, np.ndarray] = {
        model: _clear_sky_at(site, times, sun, model)["ghi"] for model in CLEAR_SKY_MODELS
    }
    cos_zenith = np.cos(np.radians(sun["zenith"].to_numpy())).clip(min=0)
    columns["extraterrestrial"] = extraterrestrial_normal(times) * cos_zenith
    return pd.DataFrame({name: _means(ghi, count) for name, ghi in columns.items()}, index=starts)


def extraterrestrial_normal(times: pd.DatetimeIndex) -> np.ndarray:
    """Irradiance in W/m2 on a plane facing the sun, above the atmosphere."""
    import pvlib

    return np.asarray(pvlib.irradiance.get_extra_radiation(times.dayofyear.to_numpy()))


def _means(values: np.ndarray, count: int) -> np.ndarray:
    return np.nan_to_num(np.asarray(values, dtype=float)).clip(min=0).reshape(-1, count).mean(1)


def _clear_sky_at(
    site: Site, times: pd.DatetimeIndex, sun: pd.DataFrame, model: ClearSkyModel
) -> dict[str, np.ndarray]:
    import pvlib

    zenith = sun["apparent_zenith"].to_numpy()
    if model == "haurwitz":
        return {"ghi": pvlib.clearsky.haurwitz(pd.Series(zenith))["ghi"].to_numpy()}
    pressure = pvlib.atmosphere.alt2pres(site.altitude_m)
    normal = extraterrestrial_normal(times)
    with np.errstate(divide="ignore", invalid="ignore"):
        if model == "solis":
            return pvlib.clearsky.simplified_solis(90 - zenith, pressure=pressure, dni_extra=normal)
        relative = pvlib.atmosphere.get_relative_airmass(zenith)
        airmass = pvlib.atmosphere.get_absolute_airmass(relative, pressure)
        turbidity = _turbidity_by_day(site.latitude, site.longitude)[times.dayofyear - 1]
        return pvlib.clearsky.ineichen(zenith, airmass, turbidity, site.altitude_m, normal)


@functools.cache
def _turbidity_by_day(latitude: float, longitude: float) -> np.ndarray:
    """Cached, because pvlib opens its world map on every call."""
    import pvlib

    leap_year = pd.date_range("2020-01-01", "2020-12-31", tz="UTC")
    return pvlib.clearsky.lookup_linke_turbidity(leap_year, latitude, longitude).to_numpy()
