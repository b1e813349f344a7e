"""Simulated weather, generation and prices.

Every value is a function of place, time and seed alone. So any period can be drawn on its own,
and a longer simulation repeats a shorter one where they overlap.
"""

import zlib

import numpy as np
import pandas as pd
import pvlib

from solar_pipeline.config.site import Site
from solar_pipeline.solar.grid import EPOCH, HOUR
from solar_pipeline.solar.position import sun_over

_REGION_DEG = 5


def simulate_weather(
    site: Site,
    starts: pd.DatetimeIndex,
    step: pd.Timedelta = HOUR,
    seed: int = 0,
    issued_at: pd.Timestamp | pd.DatetimeIndex | None = None,
) -> pd.DataFrame:
    """Mean weather over intervals, in canonical columns; with `issued_at`, a forecast of it.

    Sites in one five-degree cell share their fronts and differ in their passing clouds. A forecast
    knows only the fronts, with an error that grows with its lead.
    """
    hours = _hours(starts + step / 2)
    region = (seed, site.latitude // _REGION_DEG, site.longitude // _REGION_DEG)
    place = (seed, round(site.latitude, 2), round(site.longitude, 2))
    clearness = 0.9 * _noise(hours / 40, region, "front") + 0.5 * _noise(hours / 7, region, "band")
    if issued_at is None:
        clearness += 0.25 * _noise(hours / 2, place, "local")
        if step < HOUR / 2:
            clearness += 0.3 * _noise(hours * 4, place, "cumulus")
    else:
        run = _hours(issued_at)
        error = _noise(hours / 9 + 1000 * run, region, "error")
        clearness += (0.25 + (hours - run) / 250) * error
    clear_share = 1 / (1 + np.exp(-2 * clearness - 1.3))

    sun = sun_over(site, starts, step)
    cos_zenith = sun["cos_zenith"].to_numpy()
    ghi = 1100 * cos_zenith**1.15 * (0.18 + 0.82 * clear_share)
    split = pvlib.irradiance.erbs(ghi, sun["zenith_deg"].to_numpy(), starts.dayofyear.to_numpy())
    warmth = np.cos((hours + site.longitude / 15 - 15) * np.pi / 12) * (3 + 3 * clear_share)
    temperature = 31 - 0.4 * abs(site.latitude) + warmth + 1.5 * _noise(hours / 60, region, "heat")
    return pd.DataFrame(
        {
            "ghi_wm2": ghi,
            "dni_wm2": split["dni"],
            "dhi_wm2": split["dhi"],
            "temp_air_c": temperature,
            "relative_humidity_pct": (80 - 3 * warmth - 30 * clear_share).clip(5, 100),
            "pressure_hpa": 975 + 2 * clearness,
            "wind_speed_ms": np.abs(3 + 1.2 * _noise(hours / 10, region, "wind")),
            "wind_direction_deg": (110 + 35 * _noise(hours / 20, region, "veer")) % 360,
            "cloud_cover_pct": 100 * (1 - clear_share),
            "precipitation_mmh": (-clearness - 1.5).clip(min=0),
        },
        index=starts,
    ).round(1)


def simulate_generation(site: Site, hours: pd.DatetimeIndex, seed: int = 0) -> pd.DataFrame:
    """A plant's hourly `power_mw`, `reference_mw`, `limit_mw` and `scheduled_mw`.

    On about one day in fourteen the grid limits it around noon.
    """
    if site.capacity_mw is None:
        raise ValueError(f"site {site.id!r} has no capacity")
    sun = sun_over(site, hours)
    solar_hours = _hours(hours) + site.longitude / 15
    day = solar_hours // 24
    measured = _output_share(site, sun, simulate_weather(site, hours, seed=seed))
    wobble = 1 + 0.015 * _noise(_hours(hours), seed, site.id, "meter")
    reference = site.capacity_mw * (measured * wobble).clip(0, 1)
    is_limited = (chance(day, seed, site.id, "limit") < 0.07) & (abs(solar_hours % 24 - 11.5) < 2.5)
    limit = np.where(is_limited, 0.45 * site.capacity_mw, np.nan)
    forecast = simulate_weather(site, hours, seed=seed, issued_at=hours.floor("D") - 48 * HOUR)
    return pd.DataFrame(
        {
            "power_mw": np.fmin(reference, limit),
            "reference_mw": reference,
            "limit_mw": limit,
            "scheduled_mw": site.capacity_mw * _output_share(site, sun, forecast).clip(0, 1),
        },
        index=hours,
    ).round(3)


def simulate_prices(hours: pd.DatetimeIndex, longitude: float, seed: int = 0) -> pd.DataFrame:
    """Hourly prices that sag at noon, at times below zero. A shortfall costs the most."""
    time = _hours(hours)
    noon = np.cos((time + longitude / 15 - 11.5) * np.pi / 12).clip(min=0)
    day_ahead = 200 - 150 * noon + 45 * _noise(time / 30, seed, "price")
    shortage = _noise(time / 5, seed, "shortage")
    return pd.DataFrame(
        {
            "day_ahead_price": day_ahead,
            "shortfall_price": day_ahead + 60 * np.exp(shortage / 2),
            "surplus_price": day_ahead - 25 * np.exp(-shortage / 2),
        },
        index=hours,
    ).round(2)


def is_in_gap(starts: pd.DatetimeIndex, share: float, *key: object) -> np.ndarray:
    """Marks about `share` of the time, in blocks of three hours, as lost by a logger."""
    return chance(_hours(starts) // 3, *key, "gap") < share


def chance(counters: np.ndarray, *key: object) -> np.ndarray:
    """A uniform number in [0, 1) for each whole number: the SplitMix64 hash of it and `key`."""
    state = counters.astype(np.int64).astype(np.uint64) + np.uint64(
        zlib.crc32(repr(key).encode()) << 32
    )
    state *= np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return (state >> np.uint64(11)) / 2.0**53


def _noise(position: np.ndarray, *key: object) -> np.ndarray:
    """A smooth random curve of about unit variance, with a new knot at each whole number."""
    knot = np.floor(position)
    blend = (1 - np.cos(np.pi * (position - knot))) / 2
    return 4 * ((1 - blend) * chance(knot, *key) + blend * chance(knot + 1, *key) - 0.5)


def _hours(times: pd.Timestamp | pd.DatetimeIndex) -> np.ndarray:
    return np.asarray((times - EPOCH) / HOUR, dtype=float)


def _output_share(site: Site, sun: pd.DataFrame, weather: pd.DataFrame) -> np.ndarray:
    """DC output over AC capacity, before the inverter clips it."""
    plane = pvlib.irradiance.get_total_irradiance(
        abs(site.latitude) if site.tilt_deg is None else site.tilt_deg,
        (0 if site.latitude < 0 else 180) if site.azimuth_deg is None else site.azimuth_deg,
        sun["zenith_deg"],
        sun["azimuth_deg"],
        weather["dni_wm2"],
        weather["ghi_wm2"],
        weather["dhi_wm2"],
    )["poa_global"]
    cell = pvlib.temperature.faiman(plane, weather["temp_air_c"], weather["wind_speed_ms"])
    return pvlib.pvsystem.pvwatts_dc(plane, cell, 1.08, -0.0037).to_numpy()
