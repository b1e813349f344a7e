"""The project as a whole, and loading it from its file."""

import difflib
import math
import tomllib
from collections import Counter
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from solar_pipeline.config.base import Section, Zone
from solar_pipeline.config.day_ahead import DayAheadSettings
from solar_pipeline.config.file_source import BLANK, FileSource
from solar_pipeline.config.intraday import IntradaySettings
from solar_pipeline.config.nowcast import NowcastSettings
from solar_pipeline.config.operations import (
    ComputeSettings,
    ImputationSettings,
    OperationsSettings,
)
from solar_pipeline.config.provider_sources import OpenMeteoSource, ProviderSource
from solar_pipeline.config.site import Group, Site
from solar_pipeline.config.sky_source import SkySource
from solar_pipeline.config.source import DEFAULT_FEED, Role, Source, WeatherBasis
from solar_pipeline.errors import UserError

_LARGE_FLEET = 50
AnySource = Annotated[FileSource | ProviderSource | SkySource, Field(discriminator="kind")]


class Project(Section):
    """A validated project file, with where it lies and where its data goes."""

    name: str
    timezone: Zone | None = None
    sites: tuple[Site, ...] = Field(min_length=1)
    sources: tuple[AnySource, ...] = Field(min_length=1)
    groups: tuple[Group, ...] = ()
    day_ahead: DayAheadSettings | None = None
    intraday: IntradaySettings | None = None
    nowcast: NowcastSettings | None = None
    imputation: ImputationSettings = ImputationSettings()
    compute: ComputeSettings = ComputeSettings()
    operations: OperationsSettings = OperationsSettings()

    # Set by `load_project`; they are not keys of the file.
    file: Path
    data_dir: Path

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
        """The steps that plant power is forecast at."""
        steps = {self.day_ahead.resolution} if self.day_ahead else set()
        return steps | {self.intraday.step} if self.intraday else steps

    @property
    def forecast_days(self) -> int:
        """How many local days after that of its issue a plant's forecast can reach."""
        daily = self.day_ahead.days if self.day_ahead else 1
        rolling = math.ceil(self.intraday.window / timedelta(days=1)) if self.intraday else 1
        return max(daily, rolling)

    def site(self, site_id: str) -> Site:
        """The site with this id."""
        return _index_of(self.sites)[site_id]

    @property
    def settings(self) -> str:
        """Everything in the file that can change a result, as text."""
        keys = self.model_dump_json(exclude={"file", "data_dir", "compute"})
        return keys + str([source.assumption for source in self.sources])

    def resolve(self, path: str) -> Path:
        """A path from the project file; relative ones start at that file."""
        return self.file.parent / Path(path).expanduser()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ids = Counter(site.id for site in self.sites)
        if repeated := [site_id for site_id, count in ids.items() if count > 1]:
            raise ValueError(f"site id {repeated[0]!r} is used twice; give each site its own")
        seen: dict[str, int] = {}
        for number, source in enumerate(self.sources, start=1):
            if source.site is not None and source.site not in ids:
                close = difflib.get_close_matches(source.site, ids, n=1)
                hint = f"did you mean {close[0]!r}?" if close else "add it under [[sites]]"
                raise ValueError(f"source {number} names the unknown site {source.site!r}; {hint}")
            if seen.setdefault(source.id, number) != number:
                raise ValueError(
                    f"sources {seen[source.id]} and {number} are the same; "
                    "merge them, or give a file source its own `name`"
                )
        for task in ("day_ahead", "intraday"):
            if getattr(self, task) is None:
                continue
            if not self.plants:
                raise ValueError(f"[{task}] needs a plant; set `capacity_mw` on a site")
            roles = {role for source in self.sources for role in source.roles}
            starts_from_weather = task == "day_ahead" and "weather_forecast" in roles
            if "generation" not in roles and not starts_from_weather:
                raise ValueError(f'[{task}] needs a source with role = "generation"; add one')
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


_indexed: tuple[tuple[Site, ...], dict[str, Site]] = ((), {})


def _index_of(sites: tuple[Site, ...]) -> dict[str, Site]:
    """Remembered by identity: hashing a fleet takes as long as searching it."""
    global _indexed
    known, index = _indexed
    if known is not sites:
        index = {site.id: site for site in sites}
        _indexed = sites, index
    return index


def load_project(file: str | Path = "solar.toml", data_dir: str | Path | None = None) -> Project:
    """Read and validate a project file. `data_dir` defaults to `data/` beside it."""
    path = Path(file).expanduser().absolute()
    table = _read_toml(path)
    if reserved := sorted({"file", "data_dir"} & table.keys()):
        raise UserError(f"{path}: {reserved[0]} is not a project key; remove it")
    folder = Path(data_dir).expanduser().absolute() if data_dir else path.parent / "data"
    try:
        return Project.model_validate({**table, "file": path, "data_dir": folder})
    except ValidationError as error:
        raise UserError(f"{path}: {describe_errors(error)}") from None


def describe_errors(error: ValidationError) -> str:
    """Pydantic's findings in the project file's own terms. List entries count from 1."""
    findings = []
    for item in error.errors():
        if item["type"] == "too_short" and item["input"]:
            continue  # an echo of the entries' own errors
        key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in item["loc"])
        cause = {
            "missing": "is missing; add it",
            "extra_forbidden": "is not a known key; check its spelling or remove it",
        }.get(item["type"], item["msg"].removeprefix("Value error, "))
        if isinstance(item["input"], str) and item["input"] == BLANK:
            cause = f'is still "{BLANK}"; the comment on that line says what to write'
        findings.append(f"{key.lstrip('.')}: {cause}" if key else cause)
    return "\n  ".join(findings)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        is_utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(raw.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except FileNotFoundError:
        raise UserError(
            f"{path}: no such project file. Pass --project, or run `solar-pipeline init`"
        ) from None
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Pass a readable file to --project") from None
    except UnicodeDecodeError:
        raise UserError(f"{path}: the text is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path}: not valid TOML: {error}. Correct that line") from None
