"""From global irradiance to a plant's output, with pvlib's models."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site

Rows: TypeAlias = pd.DataFrame | Mapping[str, np.ndarray]

STANDARD_WM2 = 1000.0  # the irradiance that modules are rated at
_SOLAR_CONSTANT_WM2 = 1366.1
_POWER_PER_KELVIN = -0.0037  # crystalline silicon
_MAX_ZENITH_DEG = 89.0


@dataclass(frozen=True)
class Mount:
    """How the modules face the sky. A tracker turns about a level north-south axis."""

    tilt_deg: float = 0.0
    azimuth_deg: float = 180.0
    is_tracking: bool = False


def likely_mount(site: Site) -> Mount:
    """The site's stated geometry, completed with the usual choice for its latitude."""
    if site.tracking == "single_axis":
        return Mount(is_tracking=True)
    tilt = min(0.8 * abs(site.latitude), 40.0) if site.tilt_deg is None else site.tilt_deg
    return Mount(tilt, _equator_deg(site) if site.azimuth_deg is None else site.azimuth_deg)


def possible_mounts(site: Site) -> list[Mount]:
    """The geometries that agree with what the project file says of the site, likeliest first."""
    likely = likely_mount(site)
    if likely.is_tracking:
        return [likely]
    tilts = (5.0, 15.0, 25.0, 35.0, 45.0) if site.tilt_deg is None else (site.tilt_deg,)
    turns = (0, -20, 20, -45, 45, -90, 90, 180) if site.azimuth_deg is None else (0,)
    mounts = [Mount(tilt, (likely.azimuth_deg + turn) % 360) for tilt in tilts for turn in turns]
    if site.tracking is None and site.tilt_deg is None:
        mounts.append(Mount(is_tracking=True))
    return list(dict.fromkeys([likely, *mounts]))


def clear_sky_ghi(cos_zenith: np.ndarray) -> np.ndarray:
    """Cloudless global irradiance in W/m2, by the simplified Solis model (Ineichen 2008)."""
    import pvlib

    elevation = np.degrees(np.arcsin(cos_zenith))
    return np.asarray(pvlib.clearsky.simplified_solis(elevation)["ghi"])


def plane_irradiance(mount: Mount, sun: Rows, ghi_wm2: np.ndarray) -> np.ndarray:
    """Irradiance on the modules in W/m2: Erbs' diffuse split, then Hay and Davies' transposition.

    `sun` has the `cos_zenith` and `azimuth_deg` of `position.sun_over`.
    """
    import pvlib

    zenith = np.degrees(np.arccos(np.asarray(sun["cos_zenith"], float))).clip(max=_MAX_ZENITH_DEG)
    azimuth = np.asarray(sun["azimuth_deg"], float)
    tilt, facing = mount.tilt_deg, mount.azimuth_deg
    if mount.is_tracking:
        turned = pvlib.tracking.singleaxis(zenith, azimuth, max_angle=55, gcr=0.35)
        tilt, facing = turned["surface_tilt"], turned["surface_azimuth"]
    # On day 94 the sun is at its mean distance.
    split = pvlib.irradiance.erbs(ghi_wm2, zenith, 94)
    plane = pvlib.irradiance.get_total_irradiance(
        tilt,
        facing,
        zenith,
        azimuth,
        split["dni"],
        ghi_wm2,
        split["dhi"],
        dni_extra=_SOLAR_CONSTANT_WM2,
        model="haydavies",
    )
    return np.asarray(plane["poa_global"])


def dc_output(
    poa_wm2: np.ndarray,
    temp_air_c: np.ndarray | float = np.nan,
    wind_speed_ms: np.ndarray | float = np.nan,
) -> np.ndarray:
    """Output per unit of DC rating: PVWatts at Faiman's cell temperature.

    Unknown air is taken as 20 degrees C and 2 m/s.
    """
    import pvlib

    air, wind = np.nan_to_num(temp_air_c, nan=20.0), np.nan_to_num(wind_speed_ms, nan=2.0)
    cell = pvlib.temperature.faiman(poa_wm2, air, np.abs(wind))
    return np.asarray(pvlib.pvsystem.pvwatts_dc(poa_wm2, cell, 1.0, _POWER_PER_KELVIN))


def clear_sky_output(mount: Mount, sun: Rows) -> np.ndarray:
    """Output per unit of DC rating under a cloudless sky."""
    return dc_output(
        plane_irradiance(mount, sun, clear_sky_ghi(np.asarray(sun["cos_zenith"], float)))
    )


def _equator_deg(site: Site) -> float:
    return 180.0 if site.latitude >= 0 else 0.0
