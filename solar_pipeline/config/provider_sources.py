"""Sources that know their provider's format."""

from datetime import date, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from solar_pipeline.config.base import Duration
from solar_pipeline.config.source import Feed, Role, Source
from solar_pipeline.config.weather_models import archive_start, is_hindcast, usual_delay

OnsDataset = Literal["generation", "capacity_factor", "curtailment", "curtailment_detail"]
_Element = Annotated[str, Field(pattern=r"^\d{4}$")]


class DownloadingSource(Source):
    """Downloads from `start` on, unless `path` names files on disk. `base_url` is a mirror."""

    base_url: str | None = Field(default=None, pattern=r"^https?://[^\s?#@]+$")
    """A mirror or proxy with the same paths as the provider."""

    @property
    def roles(self) -> tuple[Role, ...]:
        return ("weather_observed",)

    @model_validator(mode="after")
    def _has_period(self) -> Self:
        if self.path is None and self.start is None:
            raise ValueError(
                "set `start` to the first day to download, such as start = 2024-01-01, "
                "or `path` to files on disk"
            )
        if self.path is not None and self.base_url is not None:
            raise ValueError("a source with `path` downloads nothing; remove `base_url` or `path`")
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start})")
        return self


class OnsSource(DownloadingSource):
    """Open data of Brazil's grid operator."""

    kind: Literal["ons"]
    dataset: OnsDataset
    """Which of ONS's sets."""
    format: Literal["parquet", "csv"] = "parquet"
    """Which to download. On disk, either is read."""

    @property
    def roles(self) -> tuple[Role, ...]:
        if self.dataset == "curtailment_detail":
            return ("generation", "weather_observed")
        return ("generation",)

    @property
    def identity(self) -> tuple[object, ...]:
        return (*super().identity, self.dataset)


class NasaPowerSource(DownloadingSource):
    """NASA POWER's hourly history. Its solar data runs up to five months behind."""

    kind: Literal["nasa_power"]
    delay: Duration = timedelta(days=150)
    """Hourly solar data runs two to five months behind."""


class OpenMeteoSource(DownloadingSource):
    """One weather model's runs: the latest for live use, and an archive for training."""

    kind: Literal["open_meteo"]
    model: str = Field(default="ecmwf_ifs", pattern=r"^[a-z0-9_]+$")
    """One of Open-Meteo's model names."""
    feed: Feed | None = None
    """By default, the first model listed is the feed `default`, and each other a feed of its own
    name."""
    latest: bool = True
    """Fetch the live forecast whenever the model has a new run."""
    archive: Literal["single_runs", "previous_runs", "none"] = "single_runs"
    """Where past forecasts come from."""
    run_hours: tuple[Annotated[int, Field(ge=0, le=23)], ...] = Field(default=(0,), min_length=1)
    """The UTC start hours of the single runs to fetch."""
    delay: Duration = Field(default_factory=lambda keys: usual_delay(keys.get("model", "")))
    """From an archived run's start until it was out, with a margin against look-ahead. By default 8
    hours for `ecmwf_ifs`, GFS and ICON, 9 for `ecmwf_ifs025`, 10 for UKMO, and else 11."""
    assume_available: bool = False
    """With `path`, accepts saved replies that have no issue time."""

    @property
    def roles(self) -> tuple[Role, ...]:
        return ("weather_forecast",)

    @property
    def assumes_availability(self) -> bool:
        return self.assume_available

    @property
    def identity(self) -> tuple[object, ...]:
        return (*super().identity, self.model)

    def archive_advice(self) -> str | None:
        """What to do if its archive is known not to reach back to `start`."""
        if self.start is None or self.path is not None or self.archive == "none":
            return None
        first = archive_start(self.model, self.archive)
        if first is None or first <= self.start:
            return None
        other = "previous_runs" if self.archive == "single_runs" else "single_runs"
        theirs = archive_start(self.model, other) or date.max
        has = "has no" if first == date.max else f"has, before {first}, no"
        fix = f'archive = "{other}" begins on {theirs}' if theirs < first else "Try another `model`"
        if self.archive == "single_runs" and is_hindcast(self.model, self.start):
            fix = f"Its earlier runs are hindcasts, which would flatter the scores. {fix}"
        return f"Open-Meteo {has} {self.archive} of {self.model} to train on. {fix}"

    @model_validator(mode="after")
    def _has_runs(self) -> Self:
        if self.path is None and self.assume_available:
            raise ValueError("downloaded runs have true issue times; remove `assume_available`")
        if self.path is None and not self.latest and self.archive == "none":
            raise ValueError("nothing is left to download; set latest = true or name an `archive`")
        return self


class FolsomSource(DownloadingSource):
    """One of the two 1-minute tables of the Folsom data set."""

    kind: Literal["folsom"]
    dataset: Literal["irradiance", "weather"] = "irradiance"
    """The weather's units are undocumented. We assume °C, %, hPa and m/s, refuse a file that does
    not fit them, and leave out precipitation."""
    start: date | None = date(2014, 1, 1)
    md5: str | None = Field(default=None, pattern=r"^[0-9a-fA-F]{32}$")
    """The checksum of a different copy at `base_url`."""

    @property
    def identity(self) -> tuple[object, ...]:
        return (*super().identity, self.dataset)


class MidcSource(DownloadingSource):
    """A station of the Measurement and Instrumentation Data Center."""

    kind: Literal["midc"]
    station: str | None = Field(default=None, pattern=r"^[A-Za-z0-9_]+$")
    """MIDC's id, such as `"UNLV"`. Needed to download."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Chooses instruments, like `{ ghi_wm2 = "Global Horiz [W/m^2]" }`, in the key's unit. By
    default pvlib's station maps, then the usual names."""
    delay: Duration = timedelta(0)
    """How long after its interval a row is available."""

    @property
    def identity(self) -> tuple[object, ...]:
        return (*super().identity, self.station)

    @model_validator(mode="after")
    def _has_station(self) -> Self:
        if self.path is None and self.station is None:
            raise ValueError('set `station` to MIDC\'s id, such as "UNLV", or `path` to its files')
        return self


class StationFilesSource(Source):
    """SURFRAD's daily files or SRML's archive files, on disk. SRML's may hold an array's power."""

    kind: Literal["surfrad", "srml"]
    path: str
    delay: Duration = timedelta(0)
    """How long after its interval a row is available."""
    columns: dict[Literal["power_mw"], _Element] = Field(default_factory=dict)
    """For SRML, `{ power_mw = "5160" }` also reads that element as an array's power. Of other
    quantities the first instrument is read."""
    units: dict[Literal["power_mw"], Literal["W", "kW"]] = Field(default_factory=dict)
    """That power is in W, unless this is `{ power_mw = "kW" }`."""

    @property
    def roles(self) -> tuple[Role, ...]:
        return ("generation", "weather_observed") if self.columns else ("weather_observed",)

    @property
    def identity(self) -> tuple[object, ...]:
        return (self.kind, ("weather_observed",), self.site, self.path)  # with power or without

    @model_validator(mode="after")
    def _has_elements(self) -> Self:
        if self.kind != "srml" and (self.columns or self.units):
            raise ValueError("only SRML's files hold power; remove `columns` and `units`")
        return self


ProviderSource = (
    OnsSource | NasaPowerSource | OpenMeteoSource | FolsomSource | MidcSource | StationFilesSource
)
