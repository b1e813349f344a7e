"""PSO-AWF over a network's units and lags, judged on later rows than it was trained on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import TimeSeriesSplit

from solar_pipeline.models.time_delay.options import SearchOptions
from solar_pipeline.models.time_delay.swarm import pso_awf

_VALIDATION_SHARE = 0.2


@dataclass(frozen=True)
class Structure:
    """A network's hidden units, and how many steps of each input it reads."""

    units: int
    lags: int


def search_structure(
    error: Callable[[Structure], float], max_lags: int, options: SearchOptions, seed: int = 0
) -> dict[Structure, float]:
    """The error of every structure that the swarm visited, in order. None is judged twice."""
    seen: dict[Structure, float] = {}
    largest = np.array([options.max_units, max_lags])

    def objective(positions: np.ndarray) -> np.ndarray:
        structures = [Structure(*map(int, row)) for row in positions.round().clip(1, largest)]
        for structure in structures:
            if structure not in seen:
                seen[structure] = float(np.nan_to_num(error(structure), nan=np.inf))
        return np.array([seen[structure] for structure in structures])

    # Half a step beyond each end gives every whole number an equal share of the box.
    pso_awf(objective, [0.5, 0.5], largest + 0.5, options, seed)
    return seen


def expanding_folds(rows: int, folds: int, gap: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Training and validation rows: equal validation periods at the end, each after its training.

    `gap` rows between them are left out, as their targets reach into the validation period.
    """
    size = max(1, int(rows * min(_VALIDATION_SHARE, 1 / (folds + 1))))
    # scikit-learn will not make fewer than two splits.
    splitter = TimeSeriesSplit(max(folds, 2), test_size=size, gap=min(gap, size // 2))
    return list(splitter.split(np.arange(rows)))[-folds:]
