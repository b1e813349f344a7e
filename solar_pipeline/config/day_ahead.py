"""The `[day_ahead]` section."""

from datetime import time
from typing import Literal

from pydantic import Field

from solar_pipeline.config.base import Section
from solar_pipeline.config.task import TaskSettings


class ClusterSettings(Section):
    """Overrides the automatic cut of the dendrogram with a number of clusters or a distance."""

    count: int | None = Field(default=None, ge=1)
    distance: float | None = Field(default=None, gt=0)
    linkage: Literal["average", "complete", "single", "ward"] = "average"


class DayAheadSettings(TaskSettings):
    """Forecasts for each site's next local day, issued at `issue_time` the day before."""

    issue_time: time = time(13)
    target: Literal["delivered", "available"] = "delivered"
    weather: Literal["auto", "forecast", "observed", "none"] = "auto"
    clusters: ClusterSettings = ClusterSettings()
