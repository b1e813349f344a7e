"""What the readers of all formats give: one row for each field, with a column for each place.

A field is one variable at one time, of one run and member. Beside the places, a row has:

    variable     `GridSource.variable_of` its quantity
    member       as the file numbers it; empty without an ensemble
    issued       its run's start, in seconds as all times are
    start, end   the period that it covers. An instant has only `end`
    statistic    "instant", "mean" or "sum" over that period; empty if the file does not say
    unit, layer  as the file writes them
"""

import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline.config.grid_source import GridSource
from solar_pipeline.config.site import Site
from solar_pipeline.errors import UserError

UNSTATED = -(2**40)  # in place of a time
FIELD_COLUMNS = ["variable", "member", "issued", "start", "end", "statistic", "unit", "layer"]
_MARGIN = pd.Timedelta(days=2)  # around `start` and `end`: for local days, and the step before


def place_of(site: Site) -> str:
    """The name of a site's column. Points are kept by place, so they outlast a site's id."""
    return f"{site.latitude:.5f},{site.longitude:.5f}"


def coordinates_of(places: Sequence[str]) -> np.ndarray:
    """Shape (places, 2): undoes `place_of`."""
    return np.array([place.split(",") for place in places], float).reshape(-1, 2)


def places_in(fields: pd.DataFrame) -> list[str]:
    """The columns that hold values."""
    return [name for name in fields if "," in name]


@dataclass
class Reading:
    """What to read of a source's grids, and what the readers came across on the way."""

    source: GridSource
    places: list[str]
    progress: Callable[[], None]  # raises `ProviderError` once the run can wait no longer
    offered: set[str] = field(default_factory=set)  # the names of all variables
    found: set[str] = field(default_factory=set)  # those wanted, as `variable`
    covered: set[str] = field(default_factory=set)  # the places that lie in a grid
    filled: set[str] = field(default_factory=set)  # and those that it has had a value for
    cells: dict[object, Any] = field(default_factory=dict)  # most files share one grid

    @property
    def wanted(self) -> dict[str, str]:
        """A quantity for each `variable`."""
        return {self.source.variable_of(quantity): quantity for quantity in self.source.columns}

    def is_in_span(self, seconds: np.ndarray) -> np.ndarray:
        """Which of these times the source's `start` and `end` may need."""
        first, last = self.source.start, self.source.end
        low = (pd.Timestamp(first) - _MARGIN).timestamp() if first else UNSTATED + 1
        high = (pd.Timestamp(last) + _MARGIN).timestamp() if last else np.inf
        return np.asarray((seconds >= low) & (seconds <= high))

    def fields(self, labels: Mapping[str, Any] | pd.DataFrame, values: np.ndarray) -> pd.DataFrame:
        """Rows from their labels and their values at all the places."""
        is_value = np.isfinite(values)
        values = np.where(is_value, values, np.nan).astype(np.float32)
        self.filled.update(itertools.compress(self.places, is_value.any(axis=0)))
        points = pd.DataFrame(values, columns=self.places)
        return pd.concat([pd.DataFrame(labels, points.index)[FIELD_COLUMNS], points], axis=1)


def refuse_layers(fields: pd.DataFrame, wanted: Mapping[str, str]) -> None:
    """Raise `UserError` where a variable has several levels or statistics for one time."""
    layers = fields.groupby(["variable", "issued", "end"])["layer"]
    if len(mixed := fields[layers.transform("nunique") > 1]):
        variable = mixed["variable"].iloc[0]
        choices = list(mixed.loc[mixed["variable"] == variable, "layer"].unique())
        raise UserError(
            f"{variable} comes in {len(choices)} kinds: {listed(choices, '; ')}. Choose one, as "
            f"with select.{wanted[variable]} = {{ {choices[0]} }}"
        )


def listed(names: Collection[str], between: str = ", ", most: int = 30) -> str:
    """For a message."""
    shown = between.join(list(names)[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
