"""The `[day_ahead]` section."""

from datetime import time, timedelta
from typing import Literal

from pydantic import Field, TypeAdapter, ValidationError, field_validator

from solar_pipeline.config.base import LocalTime, Section, Step
from solar_pipeline.config.task import PlantTaskSettings

MAX_CLUSTER_PLANTS = 16  # of the automatic cut, and the most that a plant's network reads


class ClusterSettings(Section):
    """Overrides the automatic cut of the dendrogram with a number of clusters or a distance."""

    count: int | None = Field(default=None, ge=1)
    """Cuts the dendrogram into this many clusters."""
    distance: float | None = Field(default=None, gt=0)
    """Or at this distance, in standard deviations."""
    linkage: Literal["average", "complete", "single", "ward"] = "ward"
    """How clusters are joined."""
    tft_per_cluster: bool | Literal["auto"] = "auto"
    """Whether `tft` is one network for each cluster, and then a default model. `"auto"` means only
    with `count` or `distance`."""

    @property
    def is_cut_by_hand(self) -> bool:
        """Whether `count` or `distance` says where."""
        return self.count is not None or self.distance is not None

    @property
    def splits_tft(self) -> bool:
        """Whether `tft` is a network for each cluster. `auto`: if they are cut by hand."""
        return self.is_cut_by_hand if self.tft_per_cluster == "auto" else self.tft_per_cluster


class DayAheadSettings(PlantTaskSettings):
    """Forecasts for each site's next local `days`, issued at each local `issue_time`."""

    resolution: Step = timedelta(hours=1)
    """The step: 5, 6, 10, 12, 15, 20 or 30 minutes, or an hour."""
    days: int = Field(default=1, ge=1, le=7)
    """Local days from tomorrow on, up to 7. A day that no weather run reaches is a fallback."""
    issue_time: time | tuple[time, ...] = time(13)
    """When the forecast is made, in each site's local time: one time, or a list."""
    target: Literal["delivered", "available"] = "delivered"
    """`"delivered"` learns and scores curtailed intervals, and scores dead days without learning
    them. `"available"` leaves both out of training, history and scores."""
    weather: Literal["auto", "forecast", "observed", "none"] = "auto"
    """`"auto"` and `"forecast"` read weather forecasts. `"none"` reads none, and ends the warning
    about that. `"observed"` adds a hindcast with measured weather, as does `"auto"` when that is
    the only weather. A hindcast never chooses the live model."""
    follow_changes: bool = True
    """Follow the changes of level, outages and caps that are found in the readings."""
    clusters: ClusterSettings = ClusterSettings()

    @property
    def issue_times(self) -> tuple[time, ...]:
        """The day's issue times, in order."""
        return self.issue_time if isinstance(self.issue_time, tuple) else (self.issue_time,)

    @field_validator("issue_time", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> time | tuple[time, ...]:
        try:
            listed = given if isinstance(given, list | tuple) else [given]
            times = sorted(set(TypeAdapter(list[LocalTime]).validate_python(listed)))
        except (ValidationError, TypeError):
            times = []
        if not times:
            raise ValueError('write a local time like "13:00", or several like ["10:00", "17:00"]')
        return tuple(times) if len(times) > 1 else times[0]
