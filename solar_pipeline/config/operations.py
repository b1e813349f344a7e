"""Sections on how the pipeline runs rather than on what it forecasts."""

from datetime import time, timedelta
from typing import Literal

from pydantic import Field

from solar_pipeline.config.base import Duration, Section

ImputationMethod = Literal["irradiance_ratio", "similar_day", "linear", "day_mean", "knn"]


class ImputationSettings(Section):
    """How gaps in generation are filled. Longer gaps than `max_gap` stay null."""

    method: ImputationMethod = "irradiance_ratio"
    max_gap: Duration = timedelta(days=7)


class ComputeSettings(Section):
    """Where fits run: on a Dask `scheduler`'s workers, or in local processes."""

    scheduler: str | None = None
    workers: int | None = Field(default=None, ge=1)


class OperationsSettings(Section):
    """The unattended service."""

    nightly_time: time = time(2)
    catch_up_days: int = Field(default=14, ge=0)
    stale_after: Duration = timedelta(days=3)
    drift_ratio: float = Field(default=1.5, gt=1)
    webhook_url: str | None = Field(default=None, pattern=r"^https?://")
