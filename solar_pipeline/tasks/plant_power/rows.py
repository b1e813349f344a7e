"""The day-ahead sample table: one row per plant and hour of each target day."""

from datetime import timedelta

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.day_ahead import DayAheadSettings
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.errors import UserError
from solar_pipeline.features import recent_output, weather
from solar_pipeline.features.as_of import PlantHistory, newest_as_of
from solar_pipeline.solar import pv
from solar_pipeline.solar.position import HOUR, sun_over
from solar_pipeline.tasks.schedule import DAY, hours_of, local_day

WEATHER_MISSING, HISTORY_STALE, NEW_SITE = "weather_missing", "history_stale", "new_site"

_HORIZON_MINUTES = 1440  # one label for the whole day, whose hours share weights and calibration
_NEW_SITE_HOURS = 48


def build_samples(
    inputs: Inputs,
    settings: DayAheadSettings,
    basis: WeatherBasis,
    issued_at: pd.Timestamp | None = None,
) -> pd.DataFrame:
    """The rows of every regular issue in each plant's history, or of one issue at any instant."""
    sources = {"none": pd.DataFrame(), "observed": inputs.weather_observed}
    forecasts = sources.get(basis, inputs.weather_forecast)
    generation_of, weather_of = _by_site(inputs.generation), _by_site(forecasts)
    plants = sorted(inputs.project.plants, key=lambda site: site.id)
    if issued_at is None:
        plants = [site for site in plants if site.id in generation_of]
    if not plants:
        raise UserError(
            f"{inputs.project.file}: no plant has any generation. Check the sources' paths and "
            "dates, then run `solar-pipeline ingest`"
        )

    tables = {}
    for site in plants:
        generation = generation_of.get(site.id, pd.DataFrame())
        plant = PlantHistory(site, generation)
        hours = _hours(plant, settings, issued_at)
        hours = _with_sky(site, hours, weather_of.get(site.id, forecasts.iloc[:0]), basis)
        rows = pd.concat(
            [
                _shared(plant, hours, basis, inputs.project.operations.stale_after),
                _outcomes(plant, hours, settings.target),
                _features(plant, hours, settings.target),
            ],
            axis=1,
        )
        if issued_at is None:
            schedule = generation.set_index("valid_at").reindex(hours["valid_at"])["scheduled_mw"]
            tables[site.id] = rows.assign(schedule=schedule.to_numpy(float))
        else:
            # A schedule is published only after the day it was made for.
            is_target = rows["target_day"] == rows["target_day"].max()
            tables[site.id] = rows[is_target].assign(schedule=np.nan)
    regional = np.concatenate(weather.regional_clearness(plants, tables), dtype=np.float32)
    return pd.concat(tables.values(), ignore_index=True).assign(regional_clearness=regional)


def _by_site(frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {} if frame.empty else dict(iter(frame.groupby("site_id", observed=True)))


def _hours(
    plant: PlantHistory, settings: DayAheadSettings, issued_at: pd.Timestamp | None
) -> pd.DataFrame:
    """The target days' hours, after the earlier ones they look back on, with `newest_at`."""
    zone = plant.site.timezone
    recorded = pd.DatetimeIndex(pd.to_datetime(plant.rows["valid_at"], utc=True)).as_unit("us")
    if issued_at is None:
        first, last = local_day(recorded[0], zone), local_day(recorded[-1], zone)
    else:
        issued_at = issued_at.tz_convert("UTC").floor("us")
        newest = newest_as_of(plant.rows, pd.DatetimeIndex([issued_at]))[0]
        first = local_day(issued_at if newest < 0 else min(issued_at, recorded[newest]), zone)
        first, last = first - recent_output.LOOKBACK_DAYS * DAY, local_day(issued_at, zone) + DAY
    hours = hours_of(first, last, settings.issue_time, zone).copy()
    if issued_at is not None:
        hours.loc[hours["target_day"] == last, "issued_at"] = issued_at
    newest = newest_as_of(plant.rows, hours["issued_at"])
    return hours.assign(
        newest_at=recorded.array.take(newest, allow_fill=True), is_new=newest < _NEW_SITE_HOURS
    )


def _with_sky(
    site: Site, hours: pd.DataFrame, forecasts: pd.DataFrame, basis: WeatherBasis
) -> pd.DataFrame:
    sun = sun_over(site, pd.DatetimeIndex(hours["valid_at"])).reset_index(drop=True)
    values = weather.weather_for(site, hours, forecasts, is_hindcast=basis == "observed")
    hours = pd.concat([hours, sun, values], axis=1)
    mount = pv.likely_mount(site)
    return hours.assign(
        clear_sky=weather.clear_sky_output(mount, hours),
        estimate=weather.expected_output(mount, hours),
    )


def _shared(
    plant: PlantHistory, hours: pd.DataFrame, basis: WeatherBasis, stale_after: timedelta
) -> pd.DataFrame:
    has_none = hours[weather.weather_columns(hours)].isna().all(axis=1)
    lost_irradiance = hours["estimate"].isna() & hours["estimate"].notna().cummax()
    lacks_weather = hours["is_daylight"] & (has_none | lost_irradiance) & (basis != "none")
    reasons = {
        NEW_SITE: hours["is_new"],
        WEATHER_MISSING: lacks_weather.groupby(hours["target_day"]).transform("any"),
        HISTORY_STALE: hours["issued_at"] - (hours["newest_at"] + HOUR) > stale_after,
    }
    first_reason = np.select(list(reasons.values()), list(reasons), "")
    capacity = plant.capacity(hours["valid_at"], hours["issued_at"])
    return pd.DataFrame(
        {
            "site_id": plant.site.id,
            **hours[["issued_at", "valid_at", "target_day"]],
            "horizon_minutes": _HORIZON_MINUTES,
            "capacity": capacity,
            "ceiling": plant.ceiling(hours["valid_at"], hours["issued_at"]) * ~hours["is_night"],
            "error_scale": capacity * (hours["clear_sky"] + 0.05),
            "fallback_reason": pd.Series(first_reason, dtype="str").mask(first_reason == ""),
        }
    )


def _outcomes(plant: PlantHistory, hours: pd.DataFrame, target: str) -> pd.DataFrame:
    outcomes = plant.outcomes(hours["valid_at"])
    is_dead = outcomes.pop("is_dead")
    is_target = outcomes["actual"].notna()
    if target == "available":
        record = plant.rows.set_index("valid_at").reindex(hours["valid_at"]).reset_index()
        is_target &= ~is_dead & ~record["is_curtailed"].astype("boolean").fillna(False).astype(bool)
        # Until the operator has reported, any hour may yet turn out to have been curtailed.
        reported_at = pd.to_datetime(record["curtailment_known_at"], utc=True).dt.as_unit("us")
        settled_at = outcomes["actual_available_at"]
        outcomes["actual_available_at"] = settled_at.mask(reported_at > settled_at, reported_at)
    return outcomes.assign(
        is_trained=is_target & ~is_dead,
        is_scored=is_target & hours["is_daylight"],
        sky_condition=pd.Series(None, hours.index, "str"),
    )


def _features(plant: PlantHistory, hours: pd.DataFrame, target: str) -> pd.DataFrame:
    lit = np.flatnonzero(~hours["is_night"])
    recent = pd.DataFrame(recent_output.recent_output(plant, hours, lit, target), index=lit)
    utc_hour = (hours["valid_at"] - hours["valid_at"].dt.normalize()) / HOUR
    sky = ["cos_zenith", "azimuth_deg", "clear_sky", "estimate", *weather.weather_columns(hours)]
    features = pd.concat([hours[sky], recent.reindex(hours.index, fill_value=0.0)], axis=1).assign(
        solar_hour=(utc_hour + 0.5 + plant.site.longitude / 15) % 24,
        clearness=(hours["estimate"] + 0.02) / (hours["clear_sky"] + 0.02),
    )
    return features.astype(np.float32)
