"""What a task gives the shared backtester and live service."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import date, datetime, time
from typing import ClassVar, Generic

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.cleaning.inputs import Excerpt, Inputs
from solar_pipeline.config.settings import Settings
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import Role, WeatherBasis
from solar_pipeline.config.task import TaskSettings
from solar_pipeline.errors import NoHistoryError, UserError
from solar_pipeline.features.own import with_own_features
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.models.forecaster import ModelContext, ModelSpec
from solar_pipeline.own_code import Reference, resolve, source_digest
from solar_pipeline.schema.flags import FEATURE_FAILED
from solar_pipeline.solar.grid import DAY, from_local, local_day

ENSEMBLE = "ensemble"
# Settings that change how a model is made, but not what it forecasts or from which samples.
RECIPE = (
    *("models", "ensemble_members", "options", "seeds", "holdout_days", "backtest", "clusters"),
    "max_training_rows",
)
Days = tuple[date, date]  # local target days, both included
_LARGE_FLEET_TRAINING_ROWS = 500_000
_LATE_TELEMETRY = ". This task also needs prompt telemetry, not a source that publishes once a day"


class Task(ABC, Generic[Settings]):
    """One thing to forecast. Its module stays free of slow imports.

    Code that stores its rows or models takes a `Task[Project]`.
    """

    name: ClassVar[str]
    target_role: ClassVar[Role]
    input_roles: ClassVar[tuple[Role, ...]] = ("weather_observed", "weather_forecast")
    models: Mapping[str, ModelSpec]
    own_learner: ClassVar[str]  # the `ModelSpec.path` that makes a model of a user's estimator
    default_models: tuple[str, ...]  # includes `ensemble`
    reference_model: ClassVar[str]  # skill is measured against it
    min_training_days: ClassVar[int] = 14
    # For a `fallback_reason`, the fitted models to try in order before `last_resort`.
    fallbacks: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    analyses: ClassVar[tuple[Analysis, ...]] = ()
    # Whether issues hold whole days. Those have an energy, and are made up for when missed.
    is_daily: ClassVar[bool] = False

    def __init__(self, project: Settings) -> None:
        self.project = project
        self.settings: TaskSettings = getattr(project, self.name)
        if taken := sorted(project.models.keys() & {*self.models, ENSEMBLE}):
            raise UserError(
                f"{project.origin}: [{self.name}] already has a model named {taken[0]!r}; "
                "give your own another name"
            )
        own = ModelSpec(self.own_learner, is_seeded=True, reads_vendors=True)
        self.models = {**self.models, **dict.fromkeys(project.models, own)}
        named = (*self.listed_models(), *self.members(), *self.settings.options)
        if unknown := [name for name in named if name not in self.models and name != ENSEMBLE]:
            raise UserError(
                f"{project.origin}: [{self.name}] names the unknown model {unknown[0]!r}; "
                f"choose from {', '.join([*self.models, ENSEMBLE])}"
            )

    @property
    @abstractmethod
    def step(self) -> pd.Timedelta:
        """The length of a published interval."""

    @property
    def is_sampled(self) -> bool:
        """Whether there are too many issues and leads to train on them all."""
        return False

    @functools.cached_property
    def fleet_stride(self) -> int:
        """Of a large fleet, one plant-day in so many sets ensemble weights and intervals."""
        return 1

    @property
    def max_training_rows(self) -> float:
        """The most rows that one fit reads."""
        default = _LARGE_FLEET_TRAINING_ROWS if self.project.is_large else math.inf
        return self.settings.max_training_rows or default

    @property
    @abstractmethod
    def reach(self) -> pd.Timedelta:
        """How long after its issue a forecast's last interval can lie."""

    @abstractmethod
    def excerpt(self, since: pd.Timestamp, site_ids: Collection[str] | None = None) -> Excerpt:
        """The history that these sites' issues from `since` on are made from."""

    def past_samples(
        self, inputs: Inputs, basis: WeatherBasis, whole: Days | None = None
    ) -> pd.DataFrame:
        """The sample table of the regular past issues: the sampled rows, and all in `whole`."""
        samples = self.completed(self.in_service(self.past_rows(inputs, basis, whole)))
        self.check_samples(samples)
        return samples

    @abstractmethod
    def past_rows(
        self,
        inputs: Inputs,
        basis: WeatherBasis,
        whole: Days | None = None,
        days: Days | None = None,
        site_ids: Collection[str] | None = None,
    ) -> pd.DataFrame:
        """The part of `past_samples` with these days and sites, without frames. It may be empty."""

    @abstractmethod
    def check_samples(self, samples: pd.DataFrame) -> None:
        """Say why the data gives nothing to learn from, if that is so."""

    @abstractmethod
    def issue_samples(
        self,
        inputs: Inputs,
        basis: WeatherBasis,
        issued_at: pd.Timestamp,
        site_ids: Collection[str] | None = None,
    ) -> pd.DataFrame:
        """The rows of one issue at any instant, by default for every site, however little data."""

    def explained_samples(
        self,
        inputs: Inputs,
        basis: WeatherBasis,
        issued_at: pd.Timestamp,
        site_ids: Collection[str] | None = None,
    ) -> pd.DataFrame:
        """`issue_samples`, with `why_*` columns for what the issue knew. No model reads those."""
        return self.issue_samples(inputs, basis, issued_at, site_ids)

    @abstractmethod
    def regular_issues(
        self, inputs: Inputs, first: pd.Timestamp, last: pd.Timestamp
    ) -> dict[str, pd.DatetimeIndex]:
        """Each site's issues in this span: the instants that a backtest replays."""

    @abstractmethod
    def outcomes(self, inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
        """The sample table's outcome columns for one or more earlier forecasts."""

    @abstractmethod
    def last_issue_time(self, inputs: Inputs) -> pd.Timestamp:
        """The latest issue time for which the data is fresh enough to need no fallback."""

    @abstractmethod
    def last_resort(self, samples: pd.DataFrame) -> np.ndarray:
        """Shape (rows, quantiles), never NaN: the best forecast without any fitted model."""

    @property
    def features(self) -> tuple[Reference, ...]:
        """The user's functions that add columns."""
        return getattr(self.settings, "features", ())

    def completed(self, samples: pd.DataFrame) -> pd.DataFrame:
        """The samples with what is never stored with them: sky frames, and the user's features."""
        return with_own_features(self.with_frames(samples), self.features, self.project.folder)

    def with_frames(self, samples: pd.DataFrame) -> pd.DataFrame:
        """The samples, tied to the sky frames that their issues knew, if the task reads any."""
        return samples

    def missing_inputs(self, samples: pd.DataFrame, models: Collection[str]) -> pd.Series:
        """Each row's `fallback_reason` for a forecast that is made of these models."""
        return samples["fallback_reason"]

    def is_unlearnt(self, samples: pd.DataFrame) -> np.ndarray:
        """Which rows are of a site so young that it is no fault if a model has not learnt it."""
        return np.zeros(len(samples), bool)

    def has_fresh_inputs(self, samples: pd.DataFrame) -> bool:
        """Whether an issue with these rows is worth making now, rather than at the data's end."""
        reasons = samples["fallback_reason"]
        return bool((reasons.isna() | (reasons == FEATURE_FAILED)).any())

    def weather_advice(self) -> str | None:
        """What it costs the task that the project lacks a weather forecast, if it does."""
        return None

    def stand_ins(self) -> list[str]:
        """The models that are fitted in order to fall back on them."""
        return [name for chain in self.fallbacks.values() for name in chain]

    def in_service(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows whose `target_day` lies before their site's `retired_on`."""
        ends = {site.id: site.retired_on for site in self.project.sites if site.retired_on}
        if not ends or rows.empty:
            return rows
        is_retired = rows["target_day"] >= pd.to_datetime(rows["site_id"].map(ends))
        return rows[~is_retired].reset_index(drop=True)

    @property
    @abstractmethod
    def issue_times(self) -> Sequence[time]:
        """The local times of day at which the service issues, if the readings are prompt."""

    def issue_clock(self, zone: str, now: pd.Timestamp) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The last of the `issue_times` in a zone, and the next."""
        days = pd.date_range(local_day(now, zone) - DAY, periods=3)
        local = [datetime.combine(day, at) for day in days for at in self.issue_times]
        times = from_local(pd.DatetimeIndex(local), zone)
        return times[times <= now].max(), times[times > now].min()

    def is_issued(self, site: Site, issued_at: pd.Timestamp) -> bool:
        """Whether an issue at this time has anything left to say of the site."""
        return not site.is_retired_at(issued_at + DAY if self.is_daily else issued_at)

    def weather_bases(self) -> tuple[WeatherBasis, ...]:
        """The bases to backtest. The first is the live one, so it is never `observed`."""
        return (self.project.forecast_basis,)

    def needs_clusters(self, models: Iterable[str]) -> bool:
        """Whether any of these models is trained by them."""
        specs = (self.models[name] for name in models)
        return any(spec.reads_clusters or spec.fitted_per == "cluster" for spec in specs)

    def clusters(self, training: pd.DataFrame) -> dict[str, int]:
        """Which sites train together, judged on these training rows alone."""
        return dict.fromkeys(training["site_id"].unique(), 1)

    def warm_ups(self, to_fit: bool) -> list[Callable[[], object]]:
        """Slow imports to fit or just to forecast, for a helper to make during ingestion."""
        names = [*self.live_members(), *(self.stand_ins() if to_fit else ())]
        return [self.models[name].warm_up for name in dict.fromkeys(names) if name != ENSEMBLE]

    def at_resolution(self, forecasts: pd.DataFrame) -> pd.DataFrame:
        """Forecast rows at `step`, with `is_shaped` where they were made at a longer one."""
        return forecasts.assign(is_shaped=False)

    def as_measured(self, inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
        """Published rows, with the `valid_at` and `step_minutes` of the reading that holds each."""
        return rows

    def notes(self, own_steps: Mapping[str, pd.Timedelta]) -> list[str]:
        """What a user should know of how plants that are cleaned at these steps are forecast."""
        return []

    def definition(self) -> str:
        """A digest of what is forecast. Only versions that share it can stand in for another."""
        settings = self.settings.model_dump_json(exclude=set(RECIPE), exclude_defaults=True)
        own = self.own_code(self.live_members())
        return digest_of(settings, self.live_model(), self.weather_bases()[0], *own)[:12]

    def own_code(self, models: Iterable[str]) -> list[str]:
        """A digest for each of the user's features, and for each of these models that is theirs."""
        features = [source_digest(feature, self.project.folder) for feature in self.features]
        own = sorted(self.project.models.keys() & models)
        return [*features, *(digest_of(name, self.model_context(name, 0).options) for name in own)]

    def check_models(self) -> None:
        """Raise `UserError` for a wrong option, or code of the user's that cannot be imported."""
        own = self.project.models.keys() & {*self.listed_models(), *self.members()}
        for name in sorted(own | (self.settings.options.keys() & self.models.keys())):
            self.models[name].build(self.model_context(name, 0)).check()
        for feature in self.features:
            try:
                resolve(feature, self.project.folder)
            except (Exception, SystemExit) as error:
                raise UserError(
                    f"{self.project.origin}: the feature {feature} could not be imported: {error!r}"
                ) from error

    @property
    def has_measurements(self) -> bool:
        """Whether any source gives what the task forecasts. A new project may have none."""
        return any(self.target_role in source.roles for source in self.project.sources)

    @property
    def has_totals(self) -> bool:
        """Whether its forecasts are added up, over days or plants."""
        return self.is_daily or bool(self.project.groups and self.target_role == "generation")

    def live_members(self) -> tuple[str, ...]:
        """The models whose forecasts make up the live model's."""
        return self.members() if self.live_model() == ENSEMBLE else (self.live_model(),)

    def own_members(self) -> tuple[str, ...]:
        """The `live_members` that are not a vendor's, which may come late or not at all."""
        return tuple(name for name in self.live_members() if not self.models[name].feed)

    def listed_models(self) -> tuple[str, ...]:
        """The models whose forecasts are published, with the reference always among them."""
        chosen = self.settings.models or self.default_models
        vendors = (name for name, spec in self.models.items() if spec.feed)
        return tuple(dict.fromkeys((self.reference_model, *vendors, *chosen)))

    def live_model(self) -> str:
        """The model that issues forecasts: `ensemble`, or else the last one listed."""
        chosen = self.settings.models or self.default_models
        return ENSEMBLE if ENSEMBLE in chosen else chosen[-1]

    def members(self) -> tuple[str, ...]:
        """What `ensemble` blends: by default, the listed learners and the adjusted vendors."""
        if ENSEMBLE not in self.listed_models():
            return ()
        if self.settings.ensemble_members:
            return tuple(name for name in self.settings.ensemble_members if name != ENSEMBLE)
        learners = self._learners(self.listed_models()) or self._learners(self.default_models)
        vendors = (name for name, spec in self.models.items() if spec.feed and not spec.is_baseline)
        return tuple(dict.fromkeys((*learners, *vendors)))

    def seeds_of(self, model: str) -> list[int]:
        """The seeds to fit a model with: all of the project's, if its fit depends on one."""
        seeds = list(dict.fromkeys(self.settings.seeds))
        return seeds if self.models[model].is_seeded else seeds[:1]

    def model_context(self, model: str, seed: int) -> ModelContext:
        """The context to build one of this task's models with."""
        options = self.settings.options.get(model, {})
        if own := self.project.models.get(model):
            own = own.model_copy(update={"options": own.options | options})
            options = {"own": own, "code": source_digest(own.estimator, self.project.folder)}
        return ModelContext(self.project, self.settings.quantiles, seed, options)

    def model_settings(self) -> str:
        """What a model may read of the project file, besides its own options and the sites."""
        settings = self.settings.model_dump_json(exclude=set(RECIPE))
        if not self.project.has_camera:
            return settings
        # An image model builds on the sensors' network, and reads the frames as the camera says.
        cameras = [source for source in self.project.sources if not source.roles]
        return f"{settings} {self.settings.options.get('lstm')} {cameras}"

    def short_history_error(self, days: int, start: date) -> NoHistoryError:
        """The error for a test period with too few days of measurements before it."""
        return NoHistoryError(
            f"{self.project.origin}: the history is too short: {days} days of measurements were "
            f"available before {start}, and {self.name} needs {self.min_training_days}. "
            f"Add earlier data, or set a later `start` under [{self.name}.backtest]"
            + ("" if days or self.is_daily else _LATE_TELEMETRY)
        )

    def skipped_backtest_note(self) -> str:
        """What `check` and `run` say where there is no backtest."""
        return (
            f"{self.name}: too little history for a backtest, so it is skipped. It needs "
            f"{self.min_training_days} days of measurements before its test period"
        )

    def empty_backtest_error(self) -> NoHistoryError:
        """The error for a test period without data."""
        return NoHistoryError(
            f"{self.project.origin}: [{self.name}.backtest] covers no day with data; "
            "set `start` and `end` within the data, or leave them out"
        )

    def _learners(self, names: tuple[str, ...]) -> tuple[str, ...]:
        specs = {name: self.models[name] for name in names if name in self.models}
        return tuple(name for name, spec in specs.items() if not (spec.is_baseline or spec.feed))
