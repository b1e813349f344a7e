"""Sections on how the pipeline runs rather than on what it forecasts."""

from datetime import time, timedelta
from typing import Any, Literal

from pydantic import Field, model_validator

from solar_pipeline.config.base import Duration, LocalTime, Section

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

    nightly_time: LocalTime = time(2)
    issue_lead: Duration = Field(default=timedelta(minutes=10), le=timedelta(hours=3))
    provider_wait: Duration = Field(default=timedelta(seconds=60), gt=timedelta(0))
    store_wait: Duration = Field(default=timedelta(seconds=10), gt=timedelta(0))
    max_champion_age: Duration = Field(default=timedelta(days=30), ge=timedelta(days=1))
    keep_models: Duration = timedelta(days=30)
    keep_runs: int = Field(default=100, ge=1)
    catch_up_days: int = Field(default=14, ge=0)
    stale_after: Duration = timedelta(days=3)
    drift_ratio: float = Field(default=1.5, gt=1)
    webhook_url: str | None = Field(default=None, pattern=r"^https?://")

    @model_validator(mode="before")
    @classmethod
    def _no_issue_folder(cls, table: Any) -> Any:
        if isinstance(table, dict) and "issue_folder" in table:
            raise ValueError(
                "`issue_folder` has been replaced by [[outputs]]. Remove the key, and add these "
                'lines at the end of the file: [[outputs]], kind = "file", path = "THAT FOLDER"'
            )
        return table
