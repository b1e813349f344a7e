"""Settings that the three tasks share."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from solar_pipeline.config.base import Section
from solar_pipeline.config.own import Code


class BacktestSettings(Section):
    """The walk-forward test period, in local target days. It defaults to the end of the data."""

    start: date | None = None
    """The first local target day. By default the last 90 days are tested, and at most a third of
    the data."""
    end: date | None = None
    """The last one."""
    refit: Literal["monthly", "quarterly", "never"] = "monthly"
    """How often the models are fitted again."""
    window: Literal["expanding", "sliding"] = "expanding"
    """A sliding window also limits live training."""
    window_days: int = Field(default=365, ge=7)
    """The length of a sliding window."""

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
    """The models to backtest. The reference baseline is always added. `ensemble` issues the
    forecasts if it is listed, and otherwise the last one does."""
    ensemble_members: tuple[str, ...] | None = Field(default=None, min_length=1)
    """What `ensemble` blends. By default the listed models but the baselines, and any vendors."""
    options: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """A table of options for each model, like `[day_ahead.options.lightgbm]`."""
    seeds: tuple[Annotated[int, Field(ge=0, lt=2**31)], ...] = Field(default=(0,), min_length=1)
    """One fit for each. The live forecast averages them."""
    quantiles: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = (0.1, 0.5, 0.9)
    """Further levels; these three are always included. 0.05 gives `p05_mw`, and 0.975 gives
    `p97_5_mw`."""
    loss: Literal["l1", "l2"] = "l1"
    """Whether the ensemble's weights minimise MAE or RMSE. The nowcast's models follow it too."""
    holdout_days: int = Field(default=21, ge=1)
    """The recent days on which a new version is judged, at most a quarter of the history."""
    max_training_rows: int | None = Field(default=None, ge=1000)
    """The most rows that one fit reads. By default all, and 500,000 above 50 plants."""
    backtest: BacktestSettings = BacktestSettings()

    @field_validator("quantiles")
    @classmethod
    def _with_published_levels(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted({round(level, 6) for level in levels} | {0.1, 0.5, 0.9}))


class PlantTaskSettings(TaskSettings):
    """Those of a task that forecasts plants' power."""

    # Absent from a dump when empty, as stored versions' settings are compared with new ones.
    features: tuple[Code, ...] = Field(default=(), exclude_if=lambda given: not given)
    """Your functions that add columns, as `"module:function"`."""
