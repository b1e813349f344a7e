"""Grid and random search, judged on the newest rows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.model_selection import ParameterGrid, ParameterSampler

from solar_pipeline.metrics import pinball
from solar_pipeline.models.regressors.regressor import Params, Regressor

Space = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Trial:
    """A candidate and its loss on the validation rows."""

    params: Params
    loss: float


def grid(space: Space) -> list[Params]:
    """Every combination of the listed values."""
    return list(ParameterGrid(dict(space)))


def random_draws(space: Space, count: int, seed: int = 0) -> list[Params]:
    """Up to `count` different combinations."""
    count = min(count, len(ParameterGrid(dict(space))))
    return list(ParameterSampler(dict(space), count, random_state=seed))


def search(
    build: Callable[[Params], Regressor],
    candidates: Iterable[Params],
    x: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray | None = None,
    validation_share: float = 0.2,
    gap: int = 0,
) -> list[Trial]:
    """Each candidate's own loss on the last rows after a fit on the earlier ones, best first.

    Rows must be in time order, with known targets. `gap` rows before the tail are left out, for
    targets that overlap it.
    """
    share = np.ones(len(y)) if weights is None else weights
    cut = len(y) - max(1, int(validation_share * len(y)))
    early = slice(max(1, cut - gap))
    trials = []
    for params in candidates:
        regressor = build(params).fit(x[early], y[early], share[early])
        trials.append(Trial(params, _loss(regressor, x[cut:], y[cut:], share[cut:])))
    return sorted(trials, key=lambda trial: trial.loss)


def _loss(regressor: Regressor, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> float:
    actual = y.reshape(len(y), -1)
    forecast = regressor.predict(x).reshape(*actual.shape, -1)
    share = (weights / weights.mean())[:, None]
    if regressor.quantiles:
        scaled = (share[..., None] * forecast).reshape(actual.size, -1)
        loss = pinball((share * actual).ravel(), scaled, regressor.quantiles)
    else:
        power = 1 if regressor.loss == "l1" else 2
        loss = float((share * np.abs(forecast[..., 0] - actual) ** power).mean())
    return loss if np.isfinite(loss) else np.inf
