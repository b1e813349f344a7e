"""The `[intraday]` preset: plant power from live telemetry, minutes to days ahead."""

from collections.abc import Collection, Mapping, Sequence
from datetime import time
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.cleaning.outliers import OUTLIER_REPORTS
from solar_pipeline.config.intraday import IntradaySettings
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.errors import UserError
from solar_pipeline.features.as_of import NEVER, take
from solar_pipeline.features.columns import (
    Columns,
    as_features,
    first_known,
    lag_columns,
    mean_of_known,
)
from solar_pipeline.features.satellite import SatelliteTelemetry
from solar_pipeline.features.telemetry import WEATHER_LAGS, arrivals
from solar_pipeline.features.vendors import vendors_mean_pu
from solar_pipeline.models.forecaster import ModelSpec
from solar_pipeline.schema.columns import CLOUD_INDEX, STATION_COLUMNS
from solar_pipeline.schema.flags import (
    FIT_FAILED,
    SENSOR_MISSING,
    TELEMETRY_STALE,
    WEATHER_MISSING,
    first_reason,
)
from solar_pipeline.schema.samples import OUTCOMES
from solar_pipeline.solar.grid import DAY, HOUR, MINUTE, times_of_day
from solar_pipeline.solar.position import sun_over
from solar_pipeline.tasks.cameras import reasons_with_frames, with_frames
from solar_pipeline.tasks.plant_power.rows import ERROR_FLOOR_PU, PlantRows
from solar_pipeline.tasks.plant_power.task import PlantPowerTask, learner
from solar_pipeline.tasks.schedule import Horizons, Rolling, Schedule, lead_bucket
from solar_pipeline.tasks.task import ENSEMBLE

_CLEAR_INDEX = 0.85  # from this share of a clear day's power up, the sky counts as clear
_WORTH_SHOWING = 3 * HOUR  # of daylight ahead
_ESTIMATE_LIKE_LEAD = 45 * MINUTE
_SKY_MODEL = "sky_boosting"


def _from_telemetry(path: str, **traits: Any) -> ModelSpec:
    return ModelSpec(f"solar_pipeline.models.{path}", uses_weather=False, **traits)


class IntradayTask(PlantPowerTask):
    """Issues on the clock, each from the newest telemetry."""

    name = "intraday"
    settings: IntradaySettings
    models: Mapping[str, ModelSpec] = {
        "last_value": _from_telemetry("plant.baselines:LastValue", is_baseline=True),
        "smart_persistence": _from_telemetry("plant.baselines:SmartPersistence", is_baseline=True),
        "linear": _from_telemetry(
            "time_delay.grid_searched:Linear", is_baseline=True, fitted_per="site"
        ),
        "tree": _from_telemetry(
            "time_delay.grid_searched:Tree", is_baseline=True, fitted_per="site"
        ),
        "mlp": _from_telemetry(
            "time_delay.grid_searched:OneLayer", is_baseline=True, fitted_per="site", is_seeded=True
        ),
        "ftdnn": _from_telemetry("time_delay.ftdnn:Ftdnn", fitted_per="site", is_seeded=True),
        "lightgbm": learner("plant.telemetry_trees:TelemetryTrees"),
        "quantile_mlp": learner("plant.telemetry_network:TelemetryNetwork"),
        "tft_joint": learner("sequence.telemetry_tft:TelemetryTft", reads_clusters=True),
        _SKY_MODEL: learner("sky.plant_trees:PlantSkyBoosting"),
    }
    default_models: tuple[str, ...] = (
        "last_value",
        "smart_persistence",
        "ftdnn",
        "lightgbm",
        "quantile_mlp",
        ENSEMBLE,
    )
    own_learner = "solar_pipeline.models.own:OwnIntraday"
    reference_model = "smart_persistence"
    fallbacks: ClassVar[Mapping[str, tuple[str, ...]]] = {
        TELEMETRY_STALE: (),
        FIT_FAILED: ("smart_persistence",),
    }
    analyses = (OUTLIER_REPORTS,)

    def __init__(self, project: ProjectSettings) -> None:
        super().__init__(project, _schedule(project.intraday or IntradaySettings()))
        self.target = self.settings.target
        if project.is_large:  # `ftdnn` is a network for each plant
            self.default_models = tuple(name for name in self.default_models if name != "ftdnn")
        plants, sites = [p.id for p in project.plants], [site.id for site in project.sites]
        for plant, stations in self.settings.stations.items():
            if plant not in plants:
                raise UserError(
                    f"{project.origin}: [intraday.stations] has the key {plant!r}, which is no "
                    f"plant; choose from {', '.join(plants)}"
                )
            if unknown := [station for station in stations if station not in sites]:
                raise UserError(
                    f"{project.origin}: [intraday.stations] names the unknown site {unknown[0]!r}; "
                    "add it under [[sites]]"
                )

    @property
    def issue_times(self) -> Sequence[time]:
        return times_of_day(self.settings.issue_interval)

    def check_samples(self, samples: pd.DataFrame) -> None:
        super().check_samples(samples)
        if not (samples["is_scored"] & (samples["fallback_reason"] != TELEMETRY_STALE)).any():
            raise UserError(
                f"{self.project.origin}: no [intraday] forecast from fresh telemetry falls on a "
                "measured daylight interval, as happens when generation arrives once a day. Add a "
                "source of telemetry or of `cloud_index`, look further ahead, or remove the section"
            )

    def missing_inputs(self, samples: pd.DataFrame, models: Collection[str]) -> pd.Series:
        if _SKY_MODEL not in models:
            return super().missing_inputs(samples, models)
        return reasons_with_frames(self.project, samples)

    def with_frames(self, samples: pd.DataFrame) -> pd.DataFrame:
        return with_frames(self.project, samples)

    def _sites_read_by(self, site_ids: Collection[str]) -> set[str]:
        stations = (self.settings.stations.get(site_id, ()) for site_id in site_ids)
        return super()._sites_read_by(site_ids).union(*stations)

    def _preset_outcomes(self, table: pd.DataFrame, outcomes: pd.DataFrame) -> pd.DataFrame:
        is_learnt = (table["ceiling"] > 0) & (table["fallback_reason"] != TELEMETRY_STALE)
        is_clear = outcomes["actual"] >= _CLEAR_INDEX * table["clear_pu"] * table["capacity"]
        sky = is_clear.map({True: "clear", False: "cloudy"}).astype("str")
        return outcomes[OUTCOMES].assign(
            is_trained=outcomes["is_trained"] & is_learnt,
            first_actual=outcomes["first_actual"].where(is_learnt),
            sky_condition=sky.where(outcomes["is_scored"]),
        )

    def _complete(self, plant: PlantRows, table: Columns) -> Columns:
        valid_at, issued_at, origin = table["valid_at"], table["issued_at"], table.pop("origin")
        telemetry = plant.fleet.telemetry(plant.site)
        typical = telemetry.typical_day(valid_at, issued_at)
        is_stale = origin == NEVER
        lacks_weather = plant.weather.has_lost_irradiance(table, issued_at)
        reasons = {
            TELEMETRY_STALE: is_stale,
            WEATHER_MISSING: lacks_weather & table["is_daylight"],
            SENSOR_MISSING: self._lacks_a_station(plant, issued_at) & table["is_daylight"],
        }
        table["fallback_reason"] = first_reason(reasons)
        table["error_scale"] = table["capacity"] * (typical["clear_pu"] + ERROR_FLOOR_PU)
        beside = {"before": valid_at - HOUR.value, "after": valid_at + HOUR.value, "origin": origin}
        features = {
            **typical,
            **{
                f"forecast_ghi_{k}_wm2": plant.weather.ghi(at, issued_at)
                for k, at in beside.items()
            },
            "origin_clearness": plant.weather.clearness(origin, issued_at),
        }
        issues, first = np.unique(issued_at[~is_stale], return_index=True)
        known = self._telemetry(plant, origin[~is_stale][first], issues)
        issue = np.where(is_stale, -1, np.searchsorted(issues, issued_at))
        features |= {name: take(values, issue) for name, values in known.items()}
        if isinstance(telemetry, SatelliteTelemetry):
            features["cloudless_pu"] = telemetry.cloudless(valid_at, issued_at)
            # An estimate errs as a reading of some time ago does, so it takes that lead's interval.
            lead = min(_ESTIMATE_LIKE_LEAD.ceil(plant.step), self.settings.window)
            least = lead_bucket(np.array(lead // MINUTE))
            is_estimated = features["satellite_is_origin"] == 1
            table["lead_bucket"] = np.maximum(table["lead_bucket"], is_estimated * least)
        return table | as_features(features)

    def _telemetry(self, plant: PlantRows, origin: np.ndarray, now: np.ndarray) -> Columns:
        """For each issue: what the plant, its stations and its neighbours had reported."""
        fleet = plant.fleet
        columns = fleet.telemetry(plant.site).features(origin, now)
        lags = (origin[:, None] - np.arange(WEATHER_LAGS) * plant.step.value).ravel()
        for number, station in enumerate(self._stations(plant), start=1):
            weather = fleet.measured_weather(station, plant.step)
            found = weather.as_of(lags, now.repeat(WEATHER_LAGS), STATION_COLUMNS)
            for name, values in found.items():
                columns |= lag_columns(f"station{number}_{name}", values.reshape(-1, WEATHER_LAGS))
        stale_after = pd.Timedelta(self.settings.stale_after)
        nearby = [fleet.telemetry(site).recent_index(now, stale_after) for site in plant.neighbours]
        return columns | {"regional_index": mean_of_known(nearby)}

    def _stations(self, plant: PlantRows) -> Collection[str]:
        return self.settings.stations.get(plant.site.id, [plant.site.id])

    def _lacks_a_station(self, plant: PlantRows, issued_at: np.ndarray) -> np.ndarray:
        """Whether one whose irradiance came in time to be read has fallen silent, or the images."""
        pause, prompt = pd.Timedelta(self.settings.stale_after), WEATHER_LAGS * plant.step
        lacks = np.zeros(len(issued_at), bool)
        for station in self._stations(plant):
            weather = plant.fleet.measured_weather(station, plant.step)
            lacks |= weather.has_stopped(("ghi_wm2", "poa_wm2"), issued_at, pause, prompt)
        if isinstance(telemetry := plant.fleet.telemetry(plant.site), SatelliteTelemetry):
            # A visible channel is silent every night.
            lacks |= telemetry.images.has_stopped([CLOUD_INDEX], issued_at, DAY, prompt)
        return lacks

    def last_issue_time(self, inputs: Inputs) -> pd.Timestamp:
        """The issue of the newest arrival; for a rolling forecast, the last with sun ahead."""
        news = {history: arrivals(history)[1] for history in self.histories(inputs)}
        newest = {history: times.max() for history, times in news.items() if len(times)}
        if not newest:
            raise self._no_generation()
        history = max(newest, key=newest.__getitem__)
        arrival = pd.Timestamp(newest[history], tz="UTC").as_unit("us")
        issues = self.schedule.issues(history, arrival - DAY - HOUR, arrival)
        has_sun = sun_over(history.site, issues + _WORTH_SHOWING)["is_daylight"].to_numpy()
        return issues[has_sun][-1] if self.settings.is_rolling and has_sun.any() else issues[-1]

    def last_resort(self, samples: pd.DataFrame) -> np.ndarray:
        """The vendors' mean or the usual day, with quantiles from nothing up to a clear day."""
        levels = np.asarray(self.settings.quantiles)
        usual, clear = samples[["usual_pu"]].to_numpy(), samples[["clear_pu"]].to_numpy()
        usual = first_known(vendors_mean_pu(samples)[:, None], usual)
        clear = np.maximum(clear, usual)
        share = usual * np.minimum(2 * levels, 1) + (clear - usual) * np.maximum(2 * levels - 1, 0)
        return np.asarray(share * samples[["capacity"]].to_numpy())


def _schedule(settings: IntradaySettings) -> Schedule:
    stale_after = pd.Timedelta(settings.stale_after)
    if not settings.is_rolling:
        return Horizons(tuple(horizon // HOUR for horizon in settings.horizons), stale_after)
    step, every, ahead = map(
        pd.Timedelta, (settings.step, settings.issue_interval, settings.window)
    )
    return Rolling(step, every, ahead, stale_after)
