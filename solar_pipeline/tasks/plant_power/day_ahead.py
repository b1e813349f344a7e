"""The day-ahead task: each plant's next local day, hour by hour."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.day_ahead import DayAheadSettings
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Source, WeatherBasis
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.fallback import FIT_FAILED
from solar_pipeline.forecasting.totals import fleet_total
from solar_pipeline.models.forecaster import ModelSpec
from solar_pipeline.models.plant.baselines import typical_output
from solar_pipeline.solar.position import HOUR
from solar_pipeline.tasks.plant_power.rows import (
    HISTORY_STALE,
    NEW_SITE,
    WEATHER_MISSING,
    build_samples,
)
from solar_pipeline.tasks.schedule import DAY, issue_times, local_day
from solar_pipeline.tasks.task import ENSEMBLE, Task

_MODELS = "solar_pipeline.models"
_SCHEDULE = "operator_schedule"
_LEFT_BEHIND = (
    7 * DAY
)  # a plant whose data ends this long before the others' no longer sets the day


class DayAheadTask(Task):
    """Quantiles of generation in MW for every hour of tomorrow."""

    name = "day_ahead"
    target_role = "generation"
    models: ClassVar[Mapping[str, ModelSpec]] = {
        "persistence": ModelSpec(
            f"{_MODELS}.plant.baselines:Persistence", uses_weather=False, is_baseline=True
        ),
        "climatology": ModelSpec(
            f"{_MODELS}.plant.baselines:Climatology", uses_weather=False, is_baseline=True
        ),
        _SCHEDULE: ModelSpec(
            f"{_MODELS}.plant.baselines:OperatorSchedule", uses_weather=False, is_baseline=True
        ),
        "physical": ModelSpec(f"{_MODELS}.plant.physical:Physical"),
        "lightgbm": ModelSpec(f"{_MODELS}.plant.quantile_trees:Boosting", is_seeded=True),
        "mlp": ModelSpec(f"{_MODELS}.plant.perceptrons:Mlp", is_seeded=True),
        "seasonal_mlp": ModelSpec(f"{_MODELS}.plant.seasonal_mlp:SeasonalMlp", is_seeded=True),
        "lstm": ModelSpec(f"{_MODELS}.sequence.lstm:Lstm", is_seeded=True),
        "tft": ModelSpec(f"{_MODELS}.sequence.tft:Tft", is_seeded=True, per_cluster=True),
        "tft_joint": ModelSpec(
            f"{_MODELS}.sequence.tft:JointTft", is_seeded=True, per_cluster=True
        ),
    }
    default_models = (
        *("persistence", "climatology", "physical", "lightgbm", "mlp", "lstm", "tft"),
        ENSEMBLE,
    )
    reference_model = "persistence"
    fallbacks: ClassVar[Mapping[str, tuple[str, ...]]] = {
        WEATHER_MISSING: ("climatology", "physical"),
        # The learners count days back from the newest known one, so old history still serves.
        HISTORY_STALE: (ENSEMBLE, "physical", "climatology"),
        NEW_SITE: ("physical",),
        FIT_FAILED: ("physical", "climatology"),
    }
    settings: DayAheadSettings

    def __init__(self, project: Project) -> None:
        super().__init__(project)
        if _SCHEDULE in (*self.members(), self.live_model()):
            raise UserError(
                f"{project.file}: [day_ahead] would forecast with {_SCHEDULE}, which is published "
                "after the day it is for. Leave it out of `ensemble_members`, and list another "
                "model after it in `models`"
            )
        wanted = self.settings.weather
        if wanted in ("forecast", "observed") and not self._has_role(f"weather_{wanted}"):
            raise UserError(
                f'{project.file}: [day_ahead] has weather = "{wanted}", but no source gives it. '
                f'Add one with role = "weather_{wanted}", or set weather = "auto"'
            )

    def samples(
        self, inputs: Inputs, basis: WeatherBasis, issued_at: pd.Timestamp | None = None
    ) -> pd.DataFrame:
        return build_samples(inputs, self.settings, basis, issued_at)

    def last_issue_time(self, inputs: Inputs) -> pd.Timestamp:
        measured = _last_hours(inputs.generation, "measured_mw")
        forecast = {} if self.weather_bases()[0] == "none" else _last_hours(inputs.weather_forecast)
        issues = []
        for site in self.project.plants:
            if site.id not in measured:
                continue
            latest = measured[site.id] + HOUR + self.project.operations.stale_after
            last_day = local_day(latest, site.timezone) + DAY
            if site.id in forecast:
                last_day = min(last_day, local_day(forecast[site.id] + HOUR, site.timezone) - DAY)
            days = pd.date_range(end=last_day, periods=2)
            times = issue_times(days, self.settings.issue_time, site.timezone)
            issues.append(times[times <= latest][-1])
        if not issues:
            raise UserError(
                f"{self.project.file}: no plant has any generation to forecast from. "
                "Check the sources' paths and dates, or pass --issue-time"
            )
        return min(time for time in issues if time >= max(issues) - _LEFT_BEHIND)

    def last_resort(self, samples: pd.DataFrame) -> np.ndarray:
        return typical_output(samples, self.settings.quantiles)

    def weather_bases(self) -> tuple[WeatherBasis, ...]:
        wanted = self.settings.weather
        live = "none" if wanted == "none" else self.project.forecast_basis
        is_all_there_is = wanted == "auto" and live == "none" and self._has_role("weather_observed")
        return (live, "observed") if wanted == "observed" or is_all_there_is else (live,)

    def clusters(self, training: pd.DataFrame) -> dict[str, int]:
        if training["site_id"].nunique() < 2:
            return super().clusters(training)
        from solar_pipeline.cleaning.clustering import cluster_sites

        output = training["actual"] / training["capacity"]
        series = training[["site_id", "valid_at"]].assign(value=output)
        return dict(cluster_sites(series, self.settings.clusters).labels)

    def total(self, forecasts: pd.DataFrame) -> pd.DataFrame:
        return fleet_total(self, forecasts)

    def listed_models(self) -> tuple[str, ...]:
        listed = super().listed_models()
        if self.settings.models is not None:
            return listed
        schedule = [_SCHEDULE] if any(map(_gives_schedule, self.project.sources)) else []
        seasonal = [] if self.weather_bases()[0] == "none" else ["seasonal_mlp"]
        return (listed[0], *schedule, *listed[1:-1], *seasonal, listed[-1])

    def members(self) -> tuple[str, ...]:
        members = super().members()
        is_default = self.settings.models is None and self.settings.ensemble_members is None
        # Without weather the learners know little more than climatology, and err differently.
        if is_default and self.weather_bases()[0] == "none":
            return (*members, "climatology")
        return members

    def _has_role(self, role: str) -> bool:
        return any(role in source.roles for source in self.project.sources)


def _gives_schedule(source: Source) -> bool:
    is_ons_set = source.kind == "ons" and getattr(source, "dataset", None) == "capacity_factor"
    return is_ons_set or "scheduled_mw" in getattr(source, "columns", ())


def _last_hours(frame: pd.DataFrame, column: str = "valid_at") -> dict[str, pd.Timestamp]:
    """Each site's last hour that has a value in `column`."""
    if frame.empty:
        return {}
    return dict(frame[frame[column].notna()].groupby("site_id")["valid_at"].max().items())
