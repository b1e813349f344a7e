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
    distance: float | None = Field(default=None, gt=0)
    linkage: Literal["average", "complete", "single", "ward"] = "ward"
    tft_per_cluster: bool | Literal["auto"] = "auto"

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
    days: int = Field(default=1, ge=1, le=7)
    issue_time: time | tuple[time, ...] = time(13)
    target: Literal["delivered", "available"] = "delivered"
    weather: Literal["auto", "forecast", "observed", "none"] = "auto"
    follow_changes: bool = True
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
