"""The intraday sample table: one row per plant, issue and horizon.

Features ending in `_pu` are per unit of the plant's capacity. Lag 1 is the newest known hour.

    power_pu_lagK                  power; the usual day's where nothing was known
    stationN_<weather>_lagK        measured weather at the plant's Nth station
    clear_pu, usual_pu             the highest and the median power at the target's hour of day
    origin_clear_pu                the highest power at the hour of lag 1
    index_<span>                   recent energy over a clear day's
    persisted_index                the one of these that smart persistence carries forward
    cos_zenith, azimuth_sin, azimuth_cos, origin_cos_zenith
    forecast_<weather>             the newest available forecast for the target hour
    forecast_ghi_<hour>_wm2        the same for the hours beside it, and for the hour of lag 1
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.intraday import IntradaySettings
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.features.as_of import PlantHistory, forecast_as_of, observed_as_of
from solar_pipeline.features.telemetry import DAY, Profile, hours_before, recent_profile
from solar_pipeline.models.time_delay.options import POWER_LAGS, WEATHER_LAGS
from solar_pipeline.solar.clear_sky import clear_sky_over
from solar_pipeline.solar.position import HOUR, sun_over

TELEMETRY_STALE = "telemetry_stale"
STATION_COLUMNS = ("ghi_wm2", "poa_wm2", "temp_air_c", "relative_humidity_pct", "wind_speed_ms")
_FORECAST_COLUMNS = (*STATION_COLUMNS, "dni_wm2", "dhi_wm2", "cloud_cover_pct", "precipitation_mmh")
_INDEX_SPANS = {"1h": 1, "2h": 2, "4h": 4, "1d": DAY, "3d": 3 * DAY}
_ISSUES_AT_ONCE = 4000  # bounds the memory that their two-week windows take
_CLEAR_INDEX = 0.85


def plant_samples(
    inputs: Inputs,
    history: PlantHistory,
    issues: pd.DataFrame,
    settings: IntradaySettings,
    basis: WeatherBasis,
) -> pd.DataFrame:
    """The rows of one plant's issues, of which there is at least one."""
    site = history.site
    hours = np.array([horizon // HOUR for horizon in settings.horizons])
    stations = settings.stations.get(site.id, (site.id,))
    tables = []
    for first in range(0, len(issues), _ISSUES_AT_ONCE):
        batch = issues.iloc[first : first + _ISSUES_AT_ONCE].reset_index(drop=True)
        sun = _sun(site, batch, hours)
        profile = recent_profile(history, batch, sun)
        past = pd.concat(
            [
                _power_features(batch, profile, sun),
                _weather_lags(inputs, stations, batch),
            ],
            axis=1,
        )
        targets = _targets(history, batch, hours, profile, sun)
        parts = [targets, past.loc[past.index.repeat(len(hours))].reset_index(drop=True)]
        if basis in ("forecast", "forecast_assumed"):
            parts.append(_weather_forecast(inputs, site, targets))
        tables.append(pd.concat(parts, axis=1))
    return pd.concat(tables, ignore_index=True)


def _sun(site: Site, issues: pd.DataFrame, hours: np.ndarray) -> pd.DataFrame:
    steps = np.arange(-DAY, hours.max() + 1)
    starts = pd.DatetimeIndex(issues["origin"]).repeat(len(steps))
    sun = sun_over(site, (starts + np.tile(steps, len(issues)).astype("timedelta64[h]")).unique())
    ghi = clear_sky_over(site, sun.index, model="haurwitz")["ghi_wm2"]
    return sun.assign(clear_pu=(ghi / 1000).clip(upper=1))


def _targets(
    history: PlantHistory,
    issues: pd.DataFrame,
    hours: np.ndarray,
    profile: Profile,
    sun: pd.DataFrame,
) -> pd.DataFrame:
    rows = issues.loc[issues.index.repeat(len(hours))].reset_index(drop=True)
    ahead = np.tile(hours, len(issues))
    issued_at = rows["issued_at"].dt.as_unit("us")
    valid_at = (rows["origin"] + ahead.astype("timedelta64[h]")).dt.as_unit("us")
    sun = sun.reindex(valid_at).reset_index(drop=True)
    clear = profile.clear[:, -hours % DAY].ravel()
    capacity = history.capacity(valid_at, issued_at)
    outcomes = history.outcomes(valid_at)
    is_measured = outcomes["actual"].notna()
    is_scored = is_measured & sun["is_daylight"]
    sky = np.where(outcomes["actual"] >= _CLEAR_INDEX * clear * capacity, "clear", "cloudy")
    local = valid_at.dt.tz_convert(history.site.timezone).dt.tz_localize(None)
    return pd.DataFrame(
        {
            "site_id": history.site.id,
            "issued_at": issued_at,
            "valid_at": valid_at,
            "horizon_minutes": 60 * ahead,
            "target_day": local.dt.normalize(),
            "capacity": capacity,
            "ceiling": np.where(sun["is_night"], 0.0, history.ceiling(valid_at, issued_at)),
            "error_scale": capacity * (clear + 0.05),
            "fallback_reason": pd.Series(TELEMETRY_STALE, rows.index).where(rows["is_stale"]),
            "actual": outcomes["actual"],
            "actual_available_at": outcomes["actual_available_at"],
            "is_trained": is_measured & ~outcomes["is_dead"] & ~sun["is_night"],
            "is_scored": is_scored,
            "sky_condition": pd.Series(sky).where(is_scored),
            "clear_pu": clear,
            "usual_pu": profile.usual[:, -hours % DAY].ravel(),
            "cos_zenith": sun["cos_zenith"],
            "azimuth_sin": np.sin(np.radians(sun["azimuth_deg"])),
            "azimuth_cos": np.cos(np.radians(sun["azimuth_deg"])),
        }
    )


def _power_features(issues: pd.DataFrame, profile: Profile, sun: pd.DataFrame) -> pd.DataFrame:
    power = profile.power[:, :POWER_LAGS]
    power = np.where(np.isnan(power), profile.usual[:, np.arange(POWER_LAGS) % DAY], power)
    table = _lag_table("power_pu", power)
    for span, hours in _INDEX_SPANS.items():
        table[f"index_{span}"] = profile.clear_sky_index(hours)
    # In the dark and at dawn the newest hour says nothing, so the last day's sky persists.
    usual = profile.usual.sum(axis=1) / profile.clear.sum(axis=1).clip(min=1e-6)
    persisted = table["index_1h"].fillna(table["index_1d"]).fillna(pd.Series(usual))
    return table.assign(
        persisted_index=persisted,
        origin_clear_pu=profile.clear[:, 0],
        origin_cos_zenith=sun["cos_zenith"].reindex(issues["origin"]).to_numpy(),
    )


def _weather_lags(inputs: Inputs, stations: Sequence[str], issues: pd.DataFrame) -> pd.DataFrame:
    tables = [pd.DataFrame(index=issues.index)]
    times = hours_before(issues, WEATHER_LAGS)
    for number, station in enumerate(stations, start=1):
        known = observed_as_of(inputs.weather_observed, station, *times, STATION_COLUMNS)
        tables += [
            _lag_table(f"station{number}_{name}", known[name].to_numpy().reshape(-1, WEATHER_LAGS))
            for name in STATION_COLUMNS
        ]
    return pd.concat(tables, axis=1)


def _weather_forecast(inputs: Inputs, site: Site, targets: pd.DataFrame) -> pd.DataFrame:
    runs, valid_at, issued_at = inputs.weather_forecast, targets["valid_at"], targets["issued_at"]
    extras = [name for name in runs.columns if name.startswith("extra_")]
    table = forecast_as_of(runs, site.id, valid_at, issued_at, [*_FORECAST_COLUMNS, *extras])
    origin = valid_at - pd.to_timedelta(targets["horizon_minutes"], unit="min")
    beside = {"before": valid_at - HOUR, "after": valid_at + HOUR, "origin": origin}
    for name, hours in beside.items():
        table[f"ghi_{name}_wm2"] = forecast_as_of(runs, site.id, hours, issued_at, ["ghi_wm2"])
    return table.add_prefix("forecast_").astype("float32")


def _lag_table(name: str, values: np.ndarray) -> pd.DataFrame:
    columns = [f"{name}_lag{lag + 1}" for lag in range(values.shape[1])]
    return pd.DataFrame(values.astype("float32"), columns=columns)
