"""Where the sun is during an interval."""

import functools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from solar_pipeline.config.site import Site
from solar_pipeline.solar.grid import HOUR, MINUTE, Times

DAYLIGHT_ZENITH_DEG = 85.0
_SLOWEST_INSTANT = np.datetime64("1950-02-07")
_ROWS_AT_ONCE = 20_000  # pvlib holds dozens of arrays of their sample points
_SAMPLE_STEP = pd.Timedelta(minutes=15)
_SUNRISE_DEPTH_DEG = 0.83  # refraction and the sun's radius
_FASTEST_CLIMB_DEG_PER_MINUTE = 0.25


def points_within(starts: pd.DatetimeIndex, step: pd.Timedelta) -> tuple[pd.DatetimeIndex, int]:
    """Evenly spread instants inside each interval, interval by interval, and how many each has."""
    count = max(1, int(step / _SAMPLE_STEP))
    offsets = pd.TimedeltaIndex([step * (index + 0.5) / count for index in range(count)])
    return starts.repeat(count) + np.tile(offsets.to_numpy(), len(starts)), count


def sun_at(site: Site, times: pd.DatetimeIndex) -> pd.DataFrame:
    """pvlib's solar position at instants. Its ephemeris is within 0.02 degrees of SPA, and fast."""
    return _ephemeris(times, site.latitude, site.longitude)


def _ephemeris(times: pd.DatetimeIndex, latitude: float, longitude: float) -> pd.DataFrame:
    """The same for an instant whichever others it comes with.

    pvlib solves Kepler's equation until all instants have converged, so the slowest is added.
    """
    import pvlib

    instants = pd.DatetimeIndex(np.append(times.values, _SLOWEST_INSTANT), tz="UTC")
    return pvlib.solarposition.ephemeris(instants, latitude, longitude).iloc[:-1].set_axis(times)


def sun_over(site: Site, starts: pd.DatetimeIndex, step: pd.Timedelta = HOUR) -> pd.DataFrame:
    """Sun geometry averaged over the intervals that begin at `starts`.

    Columns: `zenith_deg`, `azimuth_deg`, `cos_zenith` (zero below the horizon), `is_daylight`
    (mean zenith under 85 degrees: the rows that are scored) and `is_night` (the sun stays below
    the horizon throughout).
    """
    return _sun_over(site.latitude, site.longitude, starts, step)


def sun_over_sites(
    sites: Sequence[Site], site_ids: pd.Series, starts: Times, step: pd.Timedelta
) -> pd.DataFrame:
    """`sun_over` for intervals that each have their own site, on the index of `site_ids`."""
    number = pd.Index([site.id for site in sites]).get_indexer(site_ids)
    latitude, longitude = np.array([(site.latitude, site.longitude) for site in sites])[number].T
    starts = pd.DatetimeIndex(starts)
    parts = [slice(at, at + _ROWS_AT_ONCE) for at in range(0, max(len(starts), 1), _ROWS_AT_ONCE)]
    tables = [_sun_over(latitude[part], longitude[part], starts[part], step) for part in parts]
    return pd.concat(tables).set_axis(site_ids.index)


def elevation_at_sites(sites: Sequence[Site], site_ids: pd.Series, times: Times) -> np.ndarray:
    """The sun's elevation in degrees, at instants that each have their own site.

    By Spencer's formulas: good to a degree, and fast enough for every raw row of a fleet.
    """
    import pvlib

    number = pd.Index([site.id for site in sites]).get_indexer(site_ids)
    latitude, longitude = np.radians([(site.latitude, site.longitude) for site in sites])[number].T
    instants = times.to_numpy("M8[s]")
    days, year = instants.astype("M8[D]"), np.arange(1, 367)
    of_year = (days - days.astype("M8[Y]")).astype(int)
    minutes = (instants - days).astype(int) / 60
    minutes += pvlib.solarposition.equation_of_time_spencer71(year)[of_year]
    hour_angle = np.radians(minutes / 4 - 180) + longitude
    declination = pvlib.solarposition.declination_spencer71(year)[of_year]
    zenith = pvlib.solarposition.solar_zenith_analytical(latitude, hour_angle, declination)
    return np.asarray(90 - np.degrees(zenith))


@functools.lru_cache(maxsize=4)
def _orbit(instants: bytes) -> np.ndarray:
    """The declination's sine and cosine, and the hour angle at Greenwich, at these instants.

    They are the same for all of a fleet's sites, and at the pole pvlib gives them as they are.
    """
    times = pd.DatetimeIndex(np.frombuffer(instants, "M8[us]"), tz="UTC")
    pole = _ephemeris(times, 90, 0)
    declination, hour_angle = np.radians([pole["elevation"], 15 * pole["solar_time"] - 180])
    return np.array([np.sin(declination), np.cos(declination), hour_angle])


def _sun_over(
    latitude: ArrayLike, longitude: ArrayLike, starts: pd.DatetimeIndex, step: pd.Timedelta
) -> pd.DataFrame:
    times, count = points_within(starts, step)
    position, instants = pd.factorize(times.to_numpy("M8[us]"))
    sine, cosine, greenwich = _orbit(instants.tobytes())[:, position].reshape(3, -1, count)
    place, hour_angle = np.radians(latitude), greenwich + np.radians(longitude).reshape(-1, 1)
    north, outward = np.sin(place).reshape(-1, 1), np.cos(place).reshape(-1, 1)
    facing = cosine * np.cos(hour_angle)
    cos_zenith = (outward * facing + north * sine).clip(-1, 1)
    zenith = np.degrees(np.arccos(cos_zenith))
    azimuth = np.arctan2(-cosine * np.sin(hour_angle), outward * sine - north * facing)
    bearing = np.arctan2(np.sin(azimuth).mean(axis=1), np.cos(azimuth).mean(axis=1))
    # Between a sample point and the edge of its slice the sun may still rise.
    margin_deg = _SUNRISE_DEPTH_DEG + _FASTEST_CLIMB_DEG_PER_MINUTE * (step / count / 2) / MINUTE
    return pd.DataFrame(
        {
            "zenith_deg": zenith.mean(axis=1),
            "azimuth_deg": np.degrees(bearing) % 360,
            "cos_zenith": cos_zenith.clip(min=0).mean(axis=1),
            "is_daylight": zenith.mean(axis=1) < DAYLIGHT_ZENITH_DEG,
            "is_night": zenith.min(axis=1) > 90 + margin_deg,
        },
        index=starts,
    )
