"""What each case study trains, as options of the intraday models."""

from dataclasses import dataclass
from typing import Any

from solar_pipeline.models.regressors.search import Space, grid
from solar_pipeline.studies.base import Budget

Options = dict[str, Any]

_UNITS, _LAGS = (2, 5, 10, 25, 50), (1, 3, 6, 10)
_ACTIVATIONS = ("sigmoid", "relu", "tanh")
_RATES = (0.1, 0.01, 0.001, 0.0001, 0.5, 0.05, 0.0005, 0.9, 0.09, 0.0009)
_NETWORK = {"inputs": "station", "lags": 10}


@dataclass(frozen=True)
class Variant:
    """A line of the results. Of several `candidates`, the best on validation data is tested."""

    case: int
    name: str
    model: str
    candidates: list[Options]
    hours: tuple[int, ...] = (1,)


@dataclass(frozen=True)
class Effort:
    """How much a budget spends on each part."""

    seeds: tuple[int, ...]
    descent: Options
    descent_grids: dict[str, Space]
    swarm: Options
    swarm_grid: Space
    mlp_grid: Options
    search: Options
    searched_descent: Options
    searched_swarm: Options


_PAPER_DESCENT = {"epochs": 250, "batch_size": 32, "anneal": False, "weight_decay": 0}
_PAPER_GRID: Space = {
    "units": _UNITS,
    "lags": _LAGS,
    "activation": _ACTIVATIONS,
    "learning_rate": _RATES,
}
EFFORTS: dict[Budget, Effort] = {
    "paper": Effort(
        seeds=(0, 1, 2),
        descent=_PAPER_DESCENT,
        descent_grids={"sgd": _PAPER_GRID, "adam": _PAPER_GRID},
        swarm={},
        swarm_grid={"units": _UNITS, "lags": _LAGS, "weight_limit": (1.5, 10)},
        mlp_grid={
            "units": _UNITS,
            "activation": _ACTIVATIONS,
            "optimizer": ("sgd", "adam"),
            "weight_decay": _RATES,
            "epochs": 200,
        },
        search={},
        searched_descent=_PAPER_DESCENT | {"learning_rate": 0.001},
        searched_swarm={"generations": 500},
    ),
    "quick": Effort(
        seeds=(0,),
        descent={"epochs": 100},
        descent_grids={"sgd": {"units": (5,)}, "adam": {"units": (5, 10)}},
        swarm={"particles": 150, "challengers": 75, "generations": 2000},
        swarm_grid={"units": (5,)},
        mlp_grid={},
        search={"particles": 3, "generations": 3},
        searched_descent={"epochs": 25, "batch_size": 256, "learning_rate": 0.03},
        searched_swarm={"particles": 30, "challengers": 15, "generations": 200},
    ),
}


def variants(effort: Effort, has_several_stations: bool) -> list[Variant]:
    """Every line of the five case studies."""

    def by_hand(case: int, trainer: str, options: Options, space: Space) -> Variant:
        candidates = [_NETWORK | options | {"trainer": trainer} | point for point in grid(space)]
        return Variant(case, f"ftdnn_{trainer}", "ftdnn", candidates)

    def searched(case: int, name: str, hours: tuple[int, ...] = (1,), **changes: Any) -> Variant:
        options = _NETWORK | effort.searched_descent | {"search": effort.search} | changes
        return Variant(case, f"search_{name}", "ftdnn", [options], hours)

    return [
        *(by_hand(1, name, effort.descent, space) for name, space in effort.descent_grids.items()),
        Variant(1, "mlp", "mlp", [effort.mlp_grid]),
        *(Variant(1, m, m, [{}]) for m in ("linear", "tree", "last_value", "smart_persistence")),
        *(
            by_hand(2, trainer, {"swarm": effort.swarm}, effort.swarm_grid)
            for trainer in ("pso", "chaotic_pso", "pso_awf")
        ),
        searched(3, "adam"),
        searched(3, "pso_awf", trainer="pso_awf", swarm=effort.searched_swarm),
        searched(4, "3h", (3,)),
        searched(4, "6h", (6,)),
        searched(4, "1_to_3h", (1, 2, 3)),
        searched(4, "1_to_6h", (1, 2, 3, 4, 5, 6)),
        searched(5, "power_only", inputs="power"),
        *([searched(5, "all_stations", inputs="all_stations")] if has_several_stations else []),
        searched(5, "five_folds", search=effort.search | {"folds": 5}),
    ]
