"""`kind = "grid"`: GRIB, NetCDF or Zarr, read at each site."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, model_validator

from solar_pipeline.config.base import Duration
from solar_pipeline.config.quantities import Period, check_columns, check_units
from solar_pipeline.config.source import Feed, Role, Source


class GridSource(Source):
    """GRIB, NetCDF or Zarr. The keys after `columns` state what the files do not."""

    kind: Literal["grid"]
    role: Literal["weather_forecast", "weather_observed"]
    """Use `weather_observed` for satellite images and analyses."""
    path: str = Field(min_length=1)
    """A file, a Zarr store, a folder of either, a pattern or a URL. `{member}` marks the part of a
    name that tells an ensemble's members apart."""
    name: str | None = None
    """As for a file source."""
    feed: Feed | None = None
    """As for a file source."""
    sites: tuple[str, ...] | None = Field(default=None, min_length=1)
    """The sites that it is for; by default all."""
    delay: Duration = timedelta(0)
    """How long after its start a run is out, or after its time an observation."""
    columns: dict[str, str]
    """Quantity = the variable, by xarray's name or GRIB's short name."""

    units: dict[str, str] = Field(default_factory=dict)
    """Quantity = a unit in place of the file's."""
    scale: dict[str, float] = Field(default_factory=dict)
    """As for a file source."""
    period: dict[str, Period] = Field(default_factory=dict)
    """Quantity = what time its values cover: `"instant"`, `"step"`, `"run"`, or the time between
    marks, such as `"6h"`."""
    select: dict[str, dict[str, str | int | float]] = Field(default_factory=dict)
    """Quantity = the level to take, like `select.wind_u_ms = { level = 10 }`. The keys are GRIB's,
    or the names of dimensions."""
    run_time: str | None = Field(default=None, min_length=1)
    """For NetCDF and Zarr: the coordinate or global attribute with the run's start in UTC, or a
    pattern in the file's name, such as `"%Y%m%dT%H"`."""
    valid_time: str | None = Field(default=None, min_length=1)
    """Likewise, for the time that a value is for."""
    step: Duration | None = Field(default=None, ge=timedelta(seconds=1), le=timedelta(hours=6))
    """The time between observations. Detected unless stated."""

    @property
    def roles(self) -> tuple[Role, ...]:
        return (self.role,)

    @property
    def identity(self) -> tuple[object, ...]:
        # No column counts: the points of deleted grids must outlast an edit of `columns`.
        return (*super().identity, self.name)

    @property
    def is_forecast(self) -> bool:
        """Whether its values belong to runs."""
        return self.role == "weather_forecast"

    def serves(self, site_id: str) -> bool:
        """Whether `site` and `sites` let it."""
        return self.site in (None, site_id) and (self.sites is None or site_id in self.sites)

    def variable_of(self, quantity: str) -> str:
        """The name that a quantity's points are kept under: the file's, and what is selected."""
        chosen = sorted(self.select.get(quantity, {}).items())
        return " ".join([self.columns[quantity], *(f"{key}={value}" for key, value in chosen)])

    @model_validator(mode="after")
    def _known_quantities(self) -> Self:
        check_columns(self.role, self.columns)
        keyed = {key: getattr(self, key) for key in ("units", "scale", "period", "select")}
        check_units(self.columns, self.units, self.scale, keyed)
        if "wind_direction_deg" in self.columns:
            raise ValueError(
                "a grid's wind direction comes from wind_u_ms and wind_v_ms; map those"
            )
        return self

    @model_validator(mode="after")
    def _keys_fit_the_role(self) -> Self:
        if self.site and self.sites:
            raise ValueError("`site` and `sites` say the same; keep one")
        if self.is_forecast and self.step:
            raise ValueError("a run's steps are those of its files; remove `step`")
        if not self.is_forecast and (self.feed or self.run_time or "run" in self.period.values()):
            raise ValueError(
                '`feed`, `run_time` and a `period` of "run" are for role = "weather_forecast"'
            )
        return self
