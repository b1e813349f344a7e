"""The interface of every model, in every task."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import ValidationError

from solar_pipeline.config.base import Section, describe_errors
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.errors import UserError

IMPORTANCE_COLUMNS = ["method", "feature", "value"]


@dataclass(frozen=True)
class ModelContext:
    """What a model is told besides its samples. `options` is the project's table for the model."""

    project: ProjectSettings
    quantiles: tuple[float, ...] = (0.1, 0.5, 0.9)
    seed: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    feed: str | None = None  # that of its `ModelSpec`
    clusters: Mapping[str, int] | None = None  # by site, for a model that `reads_clusters`


class Forecaster(ABC):
    """Learns from a sample table (see `schema.samples`) and forecasts its rows.

    A fit uses one thread, as fits run side by side, and the same seed gives the same model.
    """

    Options: ClassVar[type[Section]] = Section

    def __init__(self, context: ModelContext) -> None:
        self.context = context
        try:
            self.options: Any = self.Options.model_validate(context.options)
        except ValidationError as error:
            raise UserError(
                f"{context.project.origin}: options of {type(self).__name__}: "
                f"{describe_errors(error)}"
            ) from None

    @abstractmethod
    def fit(self, samples: pd.DataFrame) -> None:
        """Learn from the rows whose `actual` is not NaN. Raises `UserError` if they are too few."""

    @abstractmethod
    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        """Shape (rows,) for point forecasts or (rows, quantiles); NaN where there is none.

        A row's forecast must not depend on rows issued after it. The caller orders and bounds.
        """

    @abstractmethod
    def save(self, folder: Path) -> None:
        """Write the fit into an existing, empty folder, as weights and JSON. Never pickle."""

    @abstractmethod
    def load(self, folder: Path) -> None:
        """Restore what `save` wrote."""

    def check(self) -> None:  # noqa: B027
        """Raise `UserError` for a fault in the settings that would otherwise show only in `fit`."""

    def warm_start(self, folder: Path) -> None:  # noqa: B027
        """Offer an earlier saved fit for the next `fit` to start from. Most models ignore it."""

    def explain(self, samples: pd.DataFrame) -> pd.DataFrame:
        """What the fit relies on for these rows, as `IMPORTANCE_COLUMNS`. Empty if unknown."""
        return pd.DataFrame(columns=IMPORTANCE_COLUMNS)


class Rule(Forecaster):
    """A forecaster with nothing to learn or store: a formula over a row's own features."""

    def fit(self, samples: pd.DataFrame) -> None:
        """There is nothing to learn."""

    def save(self, folder: Path) -> None:
        """There is nothing to store."""

    def load(self, folder: Path) -> None:
        """There is nothing to restore."""


@dataclass(frozen=True)
class ModelSpec:
    """A model's registration. `path` is "module:Class", imported on first use."""

    path: str
    is_seeded: bool = False  # fitted once per seed
    fitted_per: Literal["cluster", "site"] | None = None  # None: once for all sites
    reads_clusters: bool = False  # fitted once for all, and told the clusters
    uses_weather: bool = True  # False: its weather basis is always `none`
    is_baseline: bool = False  # a benchmark, left out of the ensemble unless named as a member
    reads_history: bool = True  # False: it cannot know that a plant has changed since its fit
    feed: str | None = None  # the vendor whose forecast it passes on
    reads_vendors: bool = False
    design: int = 1  # raise it when stored weights no longer fit: a new champion is then trained

    def warm_up(self) -> None:
        """Import what a fit or a forecast would wait for."""
        module = importlib.import_module(self.path.partition(":")[0])
        if hasattr(module, "LightGbm"):  # the regressors import their libraries on first use
            importlib.import_module("lightgbm")

    def build(self, context: ModelContext) -> Forecaster:
        """A new, unfitted model."""
        module, name = self.path.split(":")
        model: Forecaster = getattr(importlib.import_module(module), name)(
            replace(context, feed=self.feed)
        )
        return model
