"""What forecasting reads of a project: its sites, its tasks, and what kinds of data it has.

These settings name no project file, data directory or worker. `Project` adds those, and
`FleetForecaster` does without them.
"""

import difflib
import math
from collections import Counter
from datetime import timedelta
from pathlib import Path
from typing import Self, TypeVar

from pydantic import Field, ValidationInfo, field_validator, model_validator

from solar_pipeline.config.base import Section, Zone
from solar_pipeline.config.day_ahead import ClusterSettings, DayAheadSettings
from solar_pipeline.config.intraday import IntradaySettings
from solar_pipeline.config.market import BID, MARKET_QUANTILES, MEDIAN, PERFECT, MarketSettings
from solar_pipeline.config.nowcast import NowcastSettings
from solar_pipeline.config.operations import (
    ImputationSettings,
    OperationsSettings,
)
from solar_pipeline.config.own import ModelName, OwnModel
from solar_pipeline.config.provider_sources import OpenMeteoSource
from solar_pipeline.config.site import POOLED_SITE_ID, Group, Site
from solar_pipeline.config.sky_source import CameraFolder, SkySource
from solar_pipeline.config.source import DEFAULT_FEED, Role, Source, WeatherBasis

_LARGE_FLEET = 50


class ProjectSettings(Section):
    """Of a source, only its roles, its feed and when its rows arrive matter here."""

    timezone: Zone | None = None
    """The zone of the nightly run, and of times typed without an offset. By default the first
    site's."""
    sites: tuple[Site, ...] = Field(min_length=1)
    sources: tuple[Source, ...] = ()
    groups: tuple[Group, ...] = ()
    # It stands before `day_ahead`, whose validation reads it.
    market: MarketSettings | None = Field(default=None, exclude_if=lambda given: given is None)
    day_ahead: DayAheadSettings | None = None
    intraday: IntradaySettings | None = None
    nowcast: NowcastSettings | None = None
    models: dict[ModelName, OwnModel] = Field(default_factory=dict)
    imputation: ImputationSettings = ImputationSettings()

    @property
    def origin(self) -> str:
        """How an error names the place where these settings were written."""
        return "FleetForecaster"

    @property
    def folder(self) -> Path:
        """Where relative paths start."""
        return Path.cwd()

    @property
    def stale_after(self) -> timedelta:
        """How old a plant's newest reading may be, before a day-ahead forecast is marked."""
        return OperationsSettings().stale_after

    @property
    def cameras(self) -> dict[str, CameraFolder]:
        """The sky cameras by site."""
        return {}

    @property
    def zone(self) -> str:
        """The zone of the nightly job, and of times typed without an offset."""
        return self.timezone or self.sites[0].timezone

    @property
    def plants(self) -> tuple[Site, ...]:
        """The sites that have a capacity."""
        return tuple(site for site in self.sites if site.capacity_mw is not None)

    @property
    def is_large(self) -> bool:
        """Whether there are so many plants that the defaults are chosen for a short night."""
        return len(self.plants) > _LARGE_FLEET

    @property
    def has_camera(self) -> bool:
        """Whether a source gives sky images."""
        return any(isinstance(source, SkySource) for source in self.sources)

    @property
    def forecast_basis(self) -> WeatherBasis:
        """The kind of weather forecast the sources give, or `none`."""
        sources = [source for source in self.sources if "weather_forecast" in source.roles]
        if not sources:
            return "none"
        return "forecast_assumed" if any(s.assumes_availability for s in sources) else "forecast"

    def label_of(self, source: Source) -> str:
        """How messages name a source: by its number in the file, and what it is."""
        return f"source {self.sources.index(source) + 1} ({source.path or source.kind})"

    def feeds(self, role: Role) -> list[str]:
        """The names of a role's feeds, in order."""
        return sorted({self.feed_of(source) for source in self.sources if role in source.roles})

    def feed_of(self, source: Source) -> str:
        """Weather models that name no feed do not merge: each after the first is its own.

        Merged, the archives' equal run times would favour the first, and live runs the last.
        """
        if not isinstance(source, OpenMeteoSource) or source.feed:
            return source.feed_name
        first = next(s for s in self.sources if isinstance(s, OpenMeteoSource) and not s.feed)
        return DEFAULT_FEED if source.model == first.model else source.model

    @property
    def plant_steps(self) -> set[timedelta]:
        """The steps that plant power is forecast or settled at."""
        steps = {self.day_ahead.resolution, self.market_step} if self.day_ahead else set()
        return steps | {self.intraday.step} if self.intraday else steps

    @property
    def market_step(self) -> timedelta:
        """The length of a bid's interval."""
        stated = self.market.step if self.market else None
        return stated or (self.day_ahead or DayAheadSettings()).resolution

    @property
    def clusters(self) -> ClusterSettings:
        """How plants are clustered, for every task."""
        return self.day_ahead.clusters if self.day_ahead else ClusterSettings()

    @property
    def forecast_days(self) -> int:
        """How many local days after that of its issue a plant's forecast can reach."""
        daily = self.day_ahead.days if self.day_ahead else 1
        rolling = math.ceil(self.intraday.window / timedelta(days=1)) if self.intraday else 1
        return max(daily, rolling)

    def site(self, site_id: str) -> Site:
        """The site with this id."""
        return _index_of(self.sites)[site_id]

    def resolve(self, path: str) -> Path:
        """A path from the settings."""
        return self.folder / Path(path).expanduser()

    @field_validator("day_ahead")
    @classmethod
    def _with_the_markets_quantiles(
        cls, given: DayAheadSettings | None, info: ValidationInfo
    ) -> DayAheadSettings | None:
        if not (given and info.data.get("market")):
            return given
        quantiles = tuple(sorted({*given.quantiles, *MARKET_QUANTILES}))
        return given.model_copy(update={"quantiles": quantiles})

    @model_validator(mode="after")
    def _market_suits_the_forecast(self) -> Self:
        if not (market := self.market):
            return self
        if not (day_ahead := self.day_ahead):
            raise ValueError("[market] bids the day-ahead forecast; add a [day_ahead] section")
        shorter, longer = sorted((self.market_step, day_ahead.resolution))
        if longer % shorter:
            raise ValueError(
                "market.step and day_ahead.resolution do not fit into each other; "
                "make one a multiple of the other"
            )
        gate = market.gate_closure
        if gate is not None and day_ahead.days == 1 and gate < day_ahead.issue_times[0]:
            raise ValueError(
                f"the market closes at {gate:%H:%M}, before any forecast is issued; "
                "set an earlier day_ahead.issue_time"
            )
        return self

    @model_validator(mode="after")
    def _market_has_its_prices_and_names(self) -> Self:
        if not (market := self.market):
            return self
        given = {name for source in self.sources for name in getattr(source, "columns", ())}
        if lacking := [name for name in dict.fromkeys(market.prices) if name not in given]:
            raise ValueError(
                f'[market] has rule = "{market.rule}", which needs {" and ".join(lacking)}; '
                'map each in the `columns` of a source with role = "price"'
            )
        taken = {POOLED_SITE_ID, *(site.id for site in self.sites)}
        if shared := [group.id for group in self.groups if group.id in taken]:
            raise ValueError(
                f"groups and sites bid side by side, so {shared[0]!r} cannot be a group's id; "
                "rename the group"
            )
        if shared := [f for f in self.feeds("power_forecast") if f in (BID, MEDIAN, PERFECT)]:
            raise ValueError(f"{shared[0]!r} names a bidding strategy; rename that feed")
        return self

    @model_validator(mode="after")
    def _sites_suit_tasks(self) -> Self:
        ids = Counter(site.id for site in self.sites)
        if repeated := [site_id for site_id, count in ids.items() if count > 1]:
            raise ValueError(f"site id {repeated[0]!r} is used twice; give each site its own")
        for task in ("day_ahead", "intraday"):
            if getattr(self, task) is not None and not self.plants:
                raise ValueError(f"[{task}] needs a plant; set `capacity_mw` on a site")
        return self

    @model_validator(mode="after")
    def _groups_hold_plants(self) -> Self:
        ids, plants = [group.id for group in self.groups], [plant.id for plant in self.plants]
        for group in self.groups:
            if ids.count(group.id) > 1:
                raise ValueError(f"group id {group.id!r} is used twice; give each group its own")
            for site_id in group.sites:
                if site_id not in plants:
                    close = difflib.get_close_matches(site_id, plants, n=1)
                    hint = f"did you mean {close[0]!r}?" if close else "list sites with a capacity"
                    raise ValueError(
                        f"group {group.id!r} names {site_id!r}, which is no plant; {hint}"
                    )
                if group.sites.count(site_id) > 1:
                    raise ValueError(f"group {group.id!r} names {site_id!r} twice; list it once")
        return self


Settings = TypeVar("Settings", bound=ProjectSettings)
_indexed: tuple[tuple[Site, ...], dict[str, Site]] = ((), {})


def _index_of(sites: tuple[Site, ...]) -> dict[str, Site]:
    """Remembered by identity: hashing a fleet takes as long as searching it."""
    global _indexed
    known, index = _indexed
    if known is not sites:
        index = {site.id: site for site in sites}
        _indexed = sites, index
    return index
