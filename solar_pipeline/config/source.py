"""What every `[[sources]]` entry has in common."""

import hashlib
import re
from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from solar_pipeline.config.base import Section

Role = Literal[
    "generation", "weather_observed", "weather_forecast", "power_forecast", "availability", "price"
]
WeatherBasis = Literal["none", "forecast", "forecast_assumed", "observed"]
DEFAULT_FEED = "default"  # of the weather forecasts that name none


def _check_feed(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,49}", name):
        raise ValueError(f"{name!r} cannot name a feed; use up to 50 letters, digits, _ and -")
    return name


Feed = Annotated[str, AfterValidator(_check_feed)]


class Source(Section):
    """A provider, or files on disk. Without `site`, it serves every site it has data for."""

    kind: str
    site: str | None = None
    """The one site that it serves."""
    path: str | None = None
    """A file, a folder, a pattern with `*` and `**`, or an object store's URL. `{site}` stands for
    each site's id. Without it, a provider's source downloads."""
    start: date | None = None
    """The first day to keep. A download needs it."""
    end: date | None = None
    """The last day to keep."""
    # The user's Dagster asset that feeds it. It changes no row, so no digest has it.
    upstream: str | None = Field(default=None, pattern=r"^[^/]+(/[^/]+)*$", exclude=True)
    """The key of your own Dagster asset that feeds it, like `scada/telemetry`."""

    @property
    def roles(self) -> tuple[Role, ...]:
        """The lake tables this source writes."""
        raise NotImplementedError

    @property
    def assumes_availability(self) -> bool:
        """Whether its forecasts lack true issue times."""
        return False

    @property
    def assumption(self) -> str | None:
        """What is taken on trust about when its rows arrive, as `scores.assumptions` names it."""
        if not self.roles:
            return None
        if self.assumes_availability:
            return f"{self.roles[0]}_issue_times"
        is_unstated = "delay" in type(self).model_fields.keys() - self.model_fields_set
        return (
            f"{self.roles[0]}_delay" if is_unstated and not getattr(self, "delay", None) else None
        )

    @property
    def feed_name(self) -> str:
        """Forecasts of one feed merge, and those of different feeds are kept side by side."""
        return getattr(self, "feed", None) or DEFAULT_FEED

    @property
    def identity(self) -> tuple[object, ...]:
        """What tells this source from the project's others."""
        return (self.kind, self.roles, self.site, self.path)

    @property
    def id(self) -> str:
        """A short name that is safe in paths and stays the same while `identity` does."""
        feed = () if self.feed_name == DEFAULT_FEED else (self.feed_name,)
        digest = hashlib.sha256(repr((*self.identity, *feed)).encode()).hexdigest()
        return f"{self.kind}-{digest[:8]}"

    @property
    def likeness(self) -> str:
        """What stays of `id` when `path` or `feed` is edited."""
        return self.model_copy(update={"path": self.path and "anywhere", "feed": None}).id
