"""The `[day_ahead]` preset: each plant's next local days, from the weather forecast."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import time
from typing import ClassVar

import numpy as np
import pandas as pd

from solar_pipeline import clock
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.day_ahead import DayAheadSettings
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.config.source import Source, WeatherBasis
from solar_pipeline.errors import UserError
from solar_pipeline.features.columns import Columns
from solar_pipeline.features.plant_size import is_young_plant
from solar_pipeline.models.forecaster import ModelSpec
from solar_pipeline.models.plant.first_guess import first_guess
from solar_pipeline.schema.flags import (
    FIT_FAILED,
    HISTORY_STALE,
    NEW_SITE,
    WEATHER_INCOMPLETE,
    WEATHER_MISSING,
    first_reason,
)
from solar_pipeline.solar.grid import DAY, HOUR, local_day, to_local
from solar_pipeline.tasks.plant_power.rows import PlantRows
from solar_pipeline.tasks.plant_power.task import PlantPowerTask, learner
from solar_pipeline.tasks.schedule import Daily
from solar_pipeline.tasks.task import ENSEMBLE

_MODELS = "solar_pipeline.models"
_SCHEDULE = "operator_schedule"
_WEATHERLESS = "weatherless"
_NEW_FOR = 2 * DAY
# A plant whose data ends this long before the others' no longer sets the last issue time.
_LEFT_BEHIND = 7 * DAY


class DayAheadTask(PlantPowerTask):
    """Whole local days, issued at fixed local times."""

    name = "day_ahead"
    is_daily = True
    models: Mapping[str, ModelSpec] = {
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
        "lightgbm": learner("plant.quantile_trees:QuantileTrees"),
        _WEATHERLESS: learner(
            "plant.quantile_trees:WeatherlessTrees", is_seeded=False, uses_weather=False
        ),
        "mlp": learner("plant.perceptrons:Perceptrons"),
        "seasonal_mlp": learner(
            "plant.perceptrons:SeasonalPerceptrons", reads_history=False, reads_vendors=False
        ),
        "lstm": learner("sequence.lstm:Lstm"),
        "tft": learner("sequence.tft:Tft"),
        "tft_joint": learner("sequence.joint_tft:JointTft", reads_clusters=True, design=2),
    }
    own_learner = f"{_MODELS}.own:OwnDayAhead"
    reference_model = "persistence"
    fallbacks: ClassVar[Mapping[str, tuple[str, ...]]] = {
        WEATHER_MISSING: (_WEATHERLESS, "climatology", "physical"),
        # The learners count days back from the newest known one, so old history still serves.
        HISTORY_STALE: (ENSEMBLE, "physical", "climatology"),
        NEW_SITE: (ENSEMBLE, "physical"),
        FIT_FAILED: ("physical", "climatology"),
    }
    settings: DayAheadSettings

    def __init__(self, project: ProjectSettings) -> None:
        settings = project.day_ahead or DayAheadSettings()
        step = pd.Timedelta(settings.resolution)
        super().__init__(project, Daily(step, settings.days, settings.issue_times))
        self.target, self.follows_changes = settings.target, settings.follow_changes
        if settings.clusters.splits_tft:
            self.models = {**self.models, "tft": replace(self.models["tft"], fitted_per="cluster")}
        if _SCHEDULE in (*self.members(), self.live_model()):
            raise UserError(
                f"{project.origin}: [day_ahead] would forecast with {_SCHEDULE}, which is "
                "published after the day it is for. Leave it out of `ensemble_members`, and list "
                "another model after it in `models`"
            )
        wanted = self.settings.weather
        if wanted in ("forecast", "observed") and not self._has_role(f"weather_{wanted}"):
            raise UserError(
                f'{project.origin}: [day_ahead] has weather = "{wanted}", but no source gives it. '
                f'Add one with role = "weather_{wanted}", or set weather = "auto"'
            )

    @property
    def issue_times(self) -> Sequence[time]:
        return self.settings.issue_times

    def _complete(self, plant: PlantRows, table: Columns) -> Columns:
        issued_at, history = table["issued_at"], plant.history
        # An issue's rows for one day stand together.
        is_next = (np.diff(issued_at) != 0) | (np.diff(table["target_day"]).astype(int) != 0)
        day = np.cumsum(np.append(0, is_next))

        def by_day(lacks: np.ndarray) -> np.ndarray:
            return np.asarray(np.bincount(day, lacks & table["is_daylight"])[day] > 0)

        lacks_weather = by_day(plant.weather.is_missing(table, issued_at))
        stale_before = issued_at - pd.Timedelta(self.project.stale_after).value
        reasons = {
            NEW_SITE: history.count_known(issued_at) <= _NEW_FOR // plant.step,
            WEATHER_MISSING: lacks_weather & (plant.fleet.basis != "none"),
            HISTORY_STALE: history.newest_measured(issued_at) < stale_before - plant.step.value,
            WEATHER_INCOMPLETE: by_day(plant.weather.is_incomplete(table, issued_at)),
        }
        return table | {"fallback_reason": first_reason(reasons)}

    def has_fresh_inputs(self, samples: pd.DataFrame) -> bool:
        # Tomorrow's weather is worth a forecast, however old the last export is.
        return super().has_fresh_inputs(samples) or bool(samples["estimate"].gt(0).any())

    def _preset_outcomes(self, table: pd.DataFrame, outcomes: pd.DataFrame) -> pd.DataFrame:
        # Only `operator_schedule` reads it, and that never issues a forecast.
        return outcomes.rename(columns={"scheduled_mw": "schedule"})

    def last_issue_time(self, inputs: Inputs) -> pd.Timestamp:
        runs = inputs.weather_forecast
        has_runs = len(runs) and self.weather_bases()[0] != "none"
        forecast_until = runs.groupby("site_id")["valid_at"].max() + HOUR if has_runs else {}
        histories, issues = self.histories(inputs), []
        for history in [own for own in histories if len(own.rows)] or histories:
            zone, latest = history.site.timezone, clock.now()
            if len(history.rows):
                newest = history.rows["valid_at"].iloc[-1]
                latest = newest + history.step + self.project.stale_after
            last_day = local_day(latest, zone)
            if (until := forecast_until.get(history.site.id)) is not None:
                last_day = min(last_day, local_day(until, zone) - (self.settings.days + 1) * DAY)
            if retired_on := history.site.retired_on:
                last_day = min(last_day, pd.Timestamp(retired_on) - 2 * DAY)
            times = self.schedule.issues(history, last_day.tz_localize("UTC") - 2 * DAY, latest)
            issues.append(times[to_local(times, zone).normalize() <= last_day][-1])
        return min(at for at in issues if at >= max(issues) - _LEFT_BEHIND)

    def last_resort(self, samples: pd.DataFrame) -> np.ndarray:
        return first_guess(samples, self.settings.quantiles)

    def is_unlearnt(self, samples: pd.DataFrame) -> np.ndarray:
        return is_young_plant(samples).to_numpy(bool)

    def notes(self, own_steps: Mapping[str, pd.Timedelta]) -> list[str]:
        return [*super().notes(own_steps), *filter(None, [self.weather_advice()])]

    def weather_advice(self) -> str | None:
        if self.project.forecast_basis != "none" or self.settings.weather == "none":
            return None
        if self._has_role("power_forecast"):
            return None  # a vendor's forecast knows the weather
        return (
            "The project has no weather forecast, so tomorrow's forecast is little more than the "
            "recent days' average. At seven real plants that meant an error of 11 % of capacity, "
            'against 6 % with one. Add a source with kind = "open_meteo", or one of your own with '
            'role = "weather_forecast"'
        )

    def stand_ins(self) -> list[str]:
        has_weather = self.weather_bases() != ("none",)
        return [name for name in super().stand_ins() if has_weather or name != _WEATHERLESS]

    def weather_bases(self) -> tuple[WeatherBasis, ...]:
        wanted = self.settings.weather
        live: WeatherBasis = "none" if wanted == "none" else self.project.forecast_basis
        is_all_there_is = wanted == "auto" and live == "none" and self._has_role("weather_observed")
        return (live, "observed") if wanted == "observed" or is_all_there_is else (live,)

    @functools.cached_property
    def default_models(self) -> tuple[str, ...]:  # type: ignore[override]
        """Those that earn their time on such a project, and any that it gives options for."""
        has_schedule = any(map(_gives_schedule, self.project.sources))
        names = ["persistence", *[_SCHEDULE] * has_schedule, "climatology", "physical", "lightgbm"]
        names += ["lstm", "tft_joint" if len(self.project.plants) > 1 else "tft"]
        names += ["tft"] if self.settings.clusters.splits_tft else []
        names += ["seasonal_mlp"] if self.weather_bases()[0] != "none" else []
        names += [name for name in ("mlp", "tft", "tft_joint") if name in self.settings.options]
        return (*dict.fromkeys(names), ENSEMBLE)

    def members(self) -> tuple[str, ...]:
        members = super().members()
        if self.settings.models or self.settings.ensemble_members:
            return members
        if self.weather_bases()[0] == "none":
            members = tuple(name for name in members if name != "physical")
            if not self._has_role("power_forecast"):  # the learners lean on the recent days
                return members
        # Under a poor forecast, or on a short history, the learners know little more.
        return (*members, "climatology")

    def _has_role(self, role: str) -> bool:
        return any(role in source.roles for source in self.project.sources)


def _gives_schedule(source: Source) -> bool:
    is_ons_set = source.kind == "ons" and getattr(source, "dataset", None) == "capacity_factor"
    return is_ons_set or "scheduled_mw" in getattr(source, "columns", ())
