"""Settings that the three tasks share."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from solar_pipeline.config.base import Section
from solar_pipeline.config.own import Code


class BacktestSettings(Section):
    """The walk-forward test period, in local target days. It defaults to the end of the data."""

    start: date | None = None
    end: date | None = None
    refit: Literal["monthly", "quarterly", "never"] = "monthly"
    window: Literal["expanding", "sliding"] = "expanding"
    window_days: int = Field(default=365, ge=7)

    @property
    def is_dated(self) -> bool:
        """Whether the project asks for a certain period, so that lacking it is an error."""
        return self.start is not None or self.end is not None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start})")
        return self


class TaskSettings(Section):
    """Which models a task runs, and how they are trained and tested."""

    models: tuple[str, ...] | None = Field(default=None, min_length=1)
    ensemble_members: tuple[str, ...] | None = Field(default=None, min_length=1)
    options: dict[str, dict[str, Any]] = Field(default_factory=dict)
    seeds: tuple[Annotated[int, Field(ge=0, lt=2**31)], ...] = Field(default=(0,), min_length=1)
    quantiles: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = (0.1, 0.5, 0.9)
    loss: Literal["l1", "l2"] = "l1"
    holdout_days: int = Field(default=21, ge=1)
    max_training_rows: int | None = Field(default=None, ge=1000)
    backtest: BacktestSettings = BacktestSettings()

    @field_validator("quantiles")
    @classmethod
    def _with_published_levels(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted({round(level, 6) for level in levels} | {0.1, 0.5, 0.9}))


class PlantTaskSettings(TaskSettings):
    """Those of a task that forecasts plants' power."""

    # Absent from a dump when empty, as stored versions' settings are compared with new ones.
    features: tuple[Code, ...] = Field(default=(), exclude_if=lambda given: not given)
