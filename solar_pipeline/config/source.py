"""What every `[[sources]]` entry has in common."""

import hashlib
from datetime import date
from typing import Literal

from solar_pipeline.config.base import Section

Role = Literal["generation", "weather_observed", "weather_forecast"]
WeatherBasis = Literal["none", "forecast", "forecast_assumed", "observed"]


class Source(Section):
    """A provider, or files on disk. Without `site`, it serves every site it has data for."""

    kind: str
    site: str | None = None
    path: str | None = None
    start: date | None = None
    end: date | None = None

    @property
    def roles(self) -> tuple[Role, ...]:
        """The lake tables this source writes."""
        raise NotImplementedError

    @property
    def assumes_availability(self) -> bool:
        """Whether its weather forecasts lack true issue times."""
        return False

    @property
    def identity(self) -> tuple[object, ...]:
        """What tells this source from the project's others."""
        return (self.kind, self.roles, self.site, self.path)

    @property
    def id(self) -> str:
        """A short name that is safe in paths and stays the same while `identity` does."""
        return f"{self.kind}-{hashlib.sha256(repr(self.identity).encode()).hexdigest()[:8]}"

    @property
    def likeness(self) -> str:
        """What stays of `id` when `path` is edited."""
        return self.model_copy(update={"path": self.path and "anywhere"}).id
