"""The `[intraday.options.MODEL]` tables. Swarm sizes and constants follow Silva (2023)."""

from typing import Annotated, Literal

from pydantic import Field

from solar_pipeline.config.base import Section
from solar_pipeline.config.intraday import IntradaySettings
from solar_pipeline.features.telemetry import POWER_LAGS
from solar_pipeline.models.forecaster import ModelContext

Activation = Literal["sigmoid", "tanh", "relu"]
Inputs = Literal["power", "station", "all_stations"]
Count = Annotated[int, Field(ge=1)]
Lags = Annotated[int, Field(ge=1, le=POWER_LAGS)]
Rate = Annotated[float, Field(ge=0)]


class SwarmOptions(Section):
    """A swarm's size and motion. The last four are PSO-AWF's.

    Without inertia below one, velocities grow without bound. So a step is limited to a share of
    the box, which falls from `max_speed` to `final_speed` over the run.
    """

    particles: int = Field(default=500, ge=2)
    generations: Count = 5000
    cognitive: Rate = 1.0
    """The pull to a particle's own best."""
    social: Rate = 1.0
    """The pull to the leader's."""
    inertia: float = Field(default=1.0, ge=0, le=1)
    """The share of velocity that is kept."""
    max_speed: float = Field(default=0.02, gt=0, le=1)
    """The largest step in the first generation, as a share of the range."""
    final_speed: float = Field(default=0.0002, gt=0, le=1)
    """`max_speed` in the last generation. With both at 1, steps are unlimited, as in the paper."""
    ageing: Count = 1
    """PSO-AWF: the age gained each generation."""
    weakening: int = Field(default=2, ge=0)
    """PSO-AWF: the extra age when worse than its own best."""
    life: Count = 150
    """PSO-AWF: the age at death."""
    challengers: int = Field(default=250, ge=0)
    """PSO-AWF: the size of each new swarm."""


class SearchOptions(SwarmOptions):
    """The swarm that chooses units and lags, and the validation periods that judge it."""

    particles: int = Field(default=5, ge=2)
    generations: Count = 50
    max_speed: float = Field(default=1.0, gt=0, le=1)
    final_speed: float = Field(default=1.0, gt=0, le=1)
    life: Count = 100
    challengers: int = Field(default=5, ge=0)
    max_units: Count = 50
    """The most units tried."""
    folds: int = Field(default=1, ge=1, le=20)
    """Expanding validation windows at the end of the training rows."""


class LagOptions(Section):
    """Which series a model reads, and how many steps of each: of weather, ten at most."""

    inputs: Inputs = "power"
    """`"station"` adds the first station's irradiance, temperature, humidity and wind, with missing
    readings estimated from power. Under a year of history does not hold every season's weather."""
    lags: Lags = POWER_LAGS
    """Steps of each input, up to 24. Weather is read for 10 at most."""


class FtdnnOptions(LagOptions):
    """The network and its trainer. With `search`, `lags` is the most that is tried."""

    units: Count = 25
    activation: Activation = "sigmoid"
    outputs: Literal["single", "multi"] = "multi"
    """One network for all horizons, or one for each."""
    trainer: Literal["adam", "sgd", "pso", "chaotic_pso", "pso_awf"] = "adam"
    epochs: Count = 60
    batch_size: Count = 128
    learning_rate: float | None = Field(default=None, gt=0)
    """By default 0.01 for Adam, and 0.05 for SGD."""
    weight_decay: Rate = 1e-4
    anneal: bool = True
    """Whether `learning_rate` is the peak of one cycle, or constant."""
    weight_limit: float = Field(default=1.5, gt=0)
    """A swarm keeps every weight within plus or minus this."""
    swarm: SwarmOptions = SwarmOptions()
    search: SearchOptions | None = None
    """`search = {}` lets PSO-AWF choose `units`, and lags up to `lags`."""


class GridOptions(LagOptions):
    """A baseline. Like the dissertation's, it sees only the newest reading by default."""

    inputs: Inputs = "station"
    lags: Lags = 1


class LinearOptions(GridOptions):
    """Penalties to try; zero is ordinary least squares."""

    alpha: tuple[Rate, ...] = Field(default=(0, 1, 10, 100), min_length=1)


class TreeOptions(GridOptions):
    """Depths to try."""

    max_depth: tuple[Count, ...] = Field(default=(4, 5, 6, 7, 8, 9, 10), min_length=1)


class MlpOptions(GridOptions):
    """Networks of one hidden layer to try, in every combination."""

    units: tuple[Count, ...] = Field(default=(5, 25), min_length=1)
    activation: tuple[Activation, ...] = Field(default=("tanh", "relu"), min_length=1)
    optimizer: tuple[Literal["adam", "sgd"], ...] = Field(default=("adam",), min_length=1)
    weight_decay: tuple[Rate, ...] = Field(default=(1e-4,), min_length=1)
    epochs: Count = 30


def task_loss(context: ModelContext) -> Literal["l1", "l2"]:
    """The section's loss, which the time-delay models are trained for."""
    return (context.project.intraday or IntradaySettings()).loss
