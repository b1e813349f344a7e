"""The nowcast task: GHI at a station, from minutes to days ahead."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from datetime import time
from typing import ClassVar

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.inputs import Excerpt, Inputs
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.errors import UserError
from solar_pipeline.features.as_of import ticks
from solar_pipeline.features.irradiance.channels import TYPICAL_INDEX
from solar_pipeline.features.irradiance.stations import nowcast_settings, stations
from solar_pipeline.models.forecaster import ModelSpec
from solar_pipeline.schema.flags import TELEMETRY_STALE
from solar_pipeline.solar.grid import DAY, times_of_day
from solar_pipeline.tasks.cameras import reasons_with_frames, with_frames
from solar_pipeline.tasks.irradiance.analyses import ANALYSES
from solar_pipeline.tasks.irradiance.measurements import (
    arrival_times,
    newest_arrival,
    station_outcomes,
)
from solar_pipeline.tasks.irradiance.rows import look_back, one_issue, past_issues
from solar_pipeline.tasks.irradiance.sky import SKY_ANALYSES, SKY_MODELS
from solar_pipeline.tasks.task import ENSEMBLE, Days, Task

_MODELS = "solar_pipeline.models.irradiance"
_SPARE = pd.Timedelta(days=8)  # in which to find a usable reading, if the newest is not


def _baseline(name: str) -> ModelSpec:
    return ModelSpec(f"{_MODELS}.baselines:{name}", uses_weather=False, is_baseline=True)


class NowcastTask(Task):
    """Forecasts each time a station's newest interval arrives."""

    name = "nowcast"
    target_role = "weather_observed"
    models: Mapping[str, ModelSpec] = {
        "clear_sky": _baseline("ClearSky"),
        "climatology": _baseline("Climatology"),
        "last_value": _baseline("LastValue"),
        "smart_persistence": _baseline("SmartPersistence"),
        "clearness_persistence": _baseline("ClearnessPersistence"),
        "ridge": ModelSpec(f"{_MODELS}.tabular:Ridge"),
        "random_forest": ModelSpec(f"{_MODELS}.tabular:RandomForest", is_seeded=True),
        "gradient_boosting": ModelSpec(f"{_MODELS}.tabular:GradientBoosting", is_seeded=True),
        "xgboost": ModelSpec(f"{_MODELS}.tabular:XgBoost"),
        "mlp": ModelSpec(f"{_MODELS}.neural:MlpModel", is_seeded=True),
        "elman": ModelSpec(f"{_MODELS}.neural:ElmanModel", is_seeded=True),
        "lstm": ModelSpec(f"{_MODELS}.neural:LstmModel", is_seeded=True),
        **SKY_MODELS,
    }
    default_models = (
        "smart_persistence",
        "last_value",
        "gradient_boosting",
        "mlp",
        "lstm",
        ENSEMBLE,
    )
    own_learner = "solar_pipeline.models.own_nowcast:OwnNowcast"
    reference_model = "smart_persistence"
    fallbacks: ClassVar[Mapping[str, tuple[str, ...]]] = {TELEMETRY_STALE: ("climatology",)}
    analyses = (*ANALYSES, *SKY_ANALYSES)

    def __init__(self, project: ProjectSettings) -> None:
        super().__init__(project)
        settings = nowcast_settings(project)
        known = [site.id for site in project.sites]
        if unknown := [site_id for site_id in settings.sites or () if site_id not in known]:
            raise UserError(
                f"{project.origin}: [nowcast] sites names the unknown site {unknown[0]!r}; "
                f"choose from {', '.join(known)}"
            )
        if settings.cloud_cover and project.forecast_basis == "none":
            raise UserError(
                f"{project.origin}: [nowcast] cloud_cover needs a weather forecast; add a source "
                "that gives `cloud_cover_pct`, or remove the key"
            )

    @property
    def step(self) -> pd.Timedelta:
        return pd.Timedelta(nowcast_settings(self.project).resolution)

    @property
    def issue_times(self) -> Sequence[time]:
        return times_of_day(min(self.step, DAY))

    @property
    def reach(self) -> pd.Timedelta:
        return self.step + nowcast_settings(self.project).horizons[-1]

    def excerpt(self, since: pd.Timestamp, site_ids: Collection[str] | None = None) -> Excerpt:
        settings = nowcast_settings(self.project)
        series = ("station", "weather_forecast") if settings.cloud_cover else ("station",)
        return Excerpt(since, look_back(settings) + _SPARE, series=series)

    def past_rows(
        self,
        inputs: Inputs,
        basis: WeatherBasis,
        whole: Days | None = None,
        days: Days | None = None,
        site_ids: Collection[str] | None = None,
    ) -> pd.DataFrame:
        return past_issues(self._own(inputs), days=days)

    def check_samples(self, samples: pd.DataFrame) -> None:
        if samples.empty:
            raise UserError(
                f"{self.project.origin}: every [nowcast] target is dark, or over by the time the "
                "readings arrive. Choose `horizons` that are longer than the source's `delay`"
            )

    def issue_samples(
        self,
        inputs: Inputs,
        basis: WeatherBasis,
        issued_at: pd.Timestamp,
        site_ids: Collection[str] | None = None,
    ) -> pd.DataFrame:
        samples = one_issue(self._own(inputs), issued_at)
        if site_ids is not None:
            samples = samples[samples["site_id"].isin(site_ids)].reset_index(drop=True)
        return self.with_frames(samples)

    def explained_samples(
        self,
        inputs: Inputs,
        basis: WeatherBasis,
        issued_at: pd.Timestamp,
        site_ids: Collection[str] | None = None,
    ) -> pd.DataFrame:
        samples = self.issue_samples(inputs, basis, issued_at, site_ids)
        newest = {}
        for site, rows in stations(self._own(inputs)):
            is_known = (rows["available_at"] <= issued_at) & rows["ghi_wm2"].notna()
            newest[site.id] = rows.loc[is_known, "valid_at"].max()
        times = pd.to_datetime([newest[site_id] for site_id in samples["site_id"]], utc=True)
        return samples.assign(why_measured_at=ticks(times))

    def with_frames(self, samples: pd.DataFrame) -> pd.DataFrame:
        return with_frames(self.project, samples)

    def regular_issues(
        self, inputs: Inputs, first: pd.Timestamp, last: pd.Timestamp
    ) -> dict[str, pd.DatetimeIndex]:
        return arrival_times(self._own(inputs), first, last)

    def outcomes(self, inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
        return station_outcomes(self._own(inputs), rows)

    def missing_inputs(self, samples: pd.DataFrame, models: Collection[str]) -> pd.Series:
        if SKY_MODELS.keys().isdisjoint(models):
            return super().missing_inputs(samples, models)
        return reasons_with_frames(self.project, samples)

    def _own(self, inputs: Inputs) -> Inputs:
        return dataclasses.replace(inputs, project=self.project)

    def last_issue_time(self, inputs: Inputs) -> pd.Timestamp:
        if (arrival := newest_arrival(inputs)) is None:
            raise UserError(
                f"{self.project.origin}: [nowcast] found no usable GHI; check the station's "
                "source, its coordinates and its time zone"
            )
        return arrival

    def last_resort(self, samples: pd.DataFrame) -> np.ndarray:
        """The newest clear-sky index, or a typical one, between an overcast and a clear sky."""
        index = samples["clear_sky_index_lag0"].fillna(TYPICAL_INDEX).to_numpy(float)[:, None]
        levels = np.asarray(self.settings.quantiles)
        bound = np.where(levels < 0.5, 0.0, np.maximum(index, 1.1))
        spread = index + np.abs(2 * levels - 1) * (bound - index)
        return spread * samples[["target_clear_sky_wm2"]].to_numpy(float)

    def weather_bases(self) -> tuple[WeatherBasis, ...]:
        return super().weather_bases() if nowcast_settings(self.project).cloud_cover else ("none",)
