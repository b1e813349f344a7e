"""Sections on how the pipeline runs rather than on what it forecasts."""

from datetime import time, timedelta
from typing import Any, Literal

from pydantic import Field, model_validator

from solar_pipeline.config.base import Duration, LocalTime, Section

ImputationMethod = Literal["irradiance_ratio", "similar_day", "linear", "day_mean", "knn"]


class ImputationSettings(Section):
    """How gaps in generation are filled. Longer gaps than `max_gap` stay null."""

    method: ImputationMethod = "irradiance_ratio"
    """How gaps in generation are filled."""
    max_gap: Duration = timedelta(days=7)
    """Longer gaps stay null."""


class ComputeSettings(Section):
    """Where fits run: on a Dask `scheduler`'s workers, or in local processes."""

    scheduler: str | None = None
    """A Dask scheduler's address."""
    workers: int | None = Field(default=None, ge=1)
    """Local processes that parse, clean and fit, the command's own among them. By default the
    cores, and at most 4."""


class OperationsSettings(Section):
    """The unattended service."""

    nightly_time: LocalTime = time(2)
    """When to ingest and retrain."""
    issue_lead: Duration = Field(default=timedelta(minutes=10), le=timedelta(hours=3))
    """How long before its issue time a day-ahead forecast is started, up to `"3h"`."""
    provider_wait: Duration = Field(default=timedelta(seconds=60), gt=timedelta(0))
    """How long a forecast waits for each provider, and other runs for a silent store."""
    store_wait: Duration = Field(default=timedelta(seconds=10), gt=timedelta(0))
    """How long a forecast waits for all databases and object stores together."""
    max_champion_age: Duration = Field(default=timedelta(days=30), ge=timedelta(days=1))
    """The age from which a champion's forecasts are marked, and any challenger replaces it."""
    keep_models: Duration = timedelta(days=30)
    """How long former champions' weights are kept."""
    keep_runs: int = Field(default=100, ge=1)
    """How many of each job's runs Dagster keeps."""
    catch_up_days: int = Field(default=14, ge=0)
    """How far back missed daily forecasts are made up, and a new output starts."""
    stale_after: Duration = timedelta(days=3)
    """The age at which a site's history counts as stale."""
    drift_ratio: float = Field(default=1.5, gt=1)
    """Live error over expected error that counts as drift."""
    webhook_url: str | None = Field(default=None, pattern=r"^https?://")
    """Where alerts are posted. `SOLAR_PIPELINE_WEBHOOK_URL` in the environment does the same."""

    @model_validator(mode="before")
    @classmethod
    def _no_issue_folder(cls, table: Any) -> Any:
        if isinstance(table, dict) and "issue_folder" in table:
            raise ValueError(
                "`issue_folder` has been replaced by [[outputs]]. Remove the key, and add these "
                'lines at the end of the file: [[outputs]], kind = "file", path = "THAT FOLDER"'
            )
        return table
