"""Particle swarm optimisers, after section 4.3 of Silva (2023): plain, chaotic and ageing.

Each minimises an objective that scores a whole swarm at once, within a box, and gives the same
result for the same seed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solar_pipeline.models.time_delay.options import SwarmOptions

Objective = Callable[[np.ndarray], np.ndarray]  # (particles, dimensions) to (particles,)

_ELITE_SHARE = 5  # chaotic search starts from the best fifth
_FINAL_BOX = 1e-3  # its box can shrink to this share of the first by the last generation


@dataclass(frozen=True)
class Optimum:
    """The best position found, its value, and the best value after each generation."""

    position: np.ndarray
    value: float
    history: list[float]


def pso(
    objective: Objective, lower: ArrayLike, upper: ArrayLike, options: SwarmOptions, seed: int = 0
) -> Optimum:
    """Particles drawn towards their own best position and the leader's."""
    swarm = _Swarm(objective, lower, upper, options, seed)
    return swarm.run(lambda generation: None)


def chaotic_pso(
    objective: Objective, lower: ArrayLike, upper: ArrayLike, options: SwarmOptions, seed: int = 0
) -> Optimum:
    """PSO with a logistic-map search from the best fifth after each move.

    When that finds no new leader, the box shrinks around the leader and the other four fifths
    are drawn afresh inside it.
    """
    swarm = _Swarm(objective, lower, upper, options, seed)
    reach = swarm.upper - swarm.lower

    def search(generation: int) -> None:
        nonlocal reach
        elite = np.argsort(swarm.best_values, kind="stable")[: -(-len(swarm) // _ELITE_SHARE)]
        low, high = swarm.box(reach)
        # The logistic map has a fixed point at 0, and takes 1 there.
        phase = ((swarm.positions[elite] - low) / (high - low)).clip(0.01, 0.99)
        trials = low + 4 * phase * (1 - phase) * (high - low)
        values = swarm.score(trials)
        has_new_leader = values.min() < swarm.best_values.min()
        swarm.remember(elite, trials, values)
        if not has_new_leader:
            reach = reach * _FINAL_BOX ** (1 / options.generations)
            swarm.keep(elite)
            swarm.spawn(options.particles - len(elite), *swarm.box(reach))

    return swarm.run(search)


def pso_awf(
    objective: Objective, lower: ArrayLike, upper: ArrayLike, options: SwarmOptions, seed: int = 0
) -> Optimum:
    """PSO with ageing and weakening: particles die, sooner if they fail to improve.

    The leader's age is reset, and a fresh swarm challenges it at intervals of the shortest life.
    """
    swarm = _Swarm(objective, lower, upper, options, seed)
    interval = math.ceil(options.life / (options.ageing + options.weakening))

    def age(generation: int) -> None:
        swarm.ages += options.ageing + options.weakening * (swarm.values > swarm.best_values)
        swarm.ages[swarm.leader] = 0
        swarm.keep(np.flatnonzero(swarm.ages < options.life))
        if generation % interval == 0:
            swarm.spawn(options.challengers, swarm.lower, swarm.upper)

    return swarm.run(age)


OPTIMISERS = {"pso": pso, "chaotic_pso": chaotic_pso, "pso_awf": pso_awf}


class _Swarm:
    """The particles' state, one row each."""

    def __init__(
        self,
        objective: Objective,
        lower: ArrayLike,
        upper: ArrayLike,
        options: SwarmOptions,
        seed: int,
    ) -> None:
        self.objective, self.options = objective, options
        self.lower, self.upper = np.asarray(lower, np.float32), np.asarray(upper, np.float32)
        self.random = np.random.default_rng(seed)
        self.positions = self.velocities = self.bests = np.empty((0, len(self.lower)), np.float32)
        self.values = self.best_values = self.ages = np.empty(0)
        self.spawn(options.particles, self.lower, self.upper)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def leader(self) -> int:
        return int(self.best_values.argmin())

    def run(self, after_move: Callable[[int], None]) -> Optimum:
        history = []
        options = self.options
        speeds = np.geomspace(options.max_speed, options.final_speed, options.generations)
        for generation, speed in enumerate(speeds.tolist(), start=1):
            self._move(speed)
            after_move(generation)
            history.append(float(self.best_values.min()))
        return Optimum(self.bests[self.leader].copy(), history[-1], history)

    def score(self, positions: np.ndarray) -> np.ndarray:
        values = np.asarray(self.objective(positions), dtype=float)
        return np.where(np.isnan(values), np.inf, values)

    def box(self, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        centre = self.bests[self.leader]
        return np.maximum(self.lower, centre - reach), np.minimum(self.upper, centre + reach)

    def spawn(self, count: int, low: np.ndarray, high: np.ndarray) -> None:
        if count == 0:
            return
        positions = low + (high - low) * self.random.random((count, len(low)), np.float32)
        values = self.score(positions)
        self.positions = np.concatenate([self.positions, positions])
        self.velocities = np.concatenate([self.velocities, np.zeros_like(positions)])
        self.bests = np.concatenate([self.bests, positions])
        self.values = np.concatenate([self.values, values])
        self.best_values = np.concatenate([self.best_values, values])
        self.ages = np.concatenate([self.ages, np.zeros(count)])

    def keep(self, rows: np.ndarray) -> None:
        for name in ("positions", "velocities", "bests", "values", "best_values", "ages"):
            setattr(self, name, getattr(self, name)[rows])

    def remember(self, rows: np.ndarray, positions: np.ndarray, values: np.ndarray) -> None:
        is_better = values < self.best_values[rows]
        self.bests[rows[is_better]] = positions[is_better]
        self.best_values[rows[is_better]] = values[is_better]

    def _move(self, speed: float) -> None:
        options = self.options
        own, social = self.random.random((2, *self.positions.shape), np.float32)
        self.velocities *= options.inertia
        self.velocities += options.cognitive * own * (self.bests - self.positions)
        self.velocities += options.social * social * (self.bests[self.leader] - self.positions)
        limit = speed * (self.upper - self.lower)
        self.velocities.clip(-limit, limit, out=self.velocities)
        moved = self.positions + self.velocities
        self.positions = moved.clip(self.lower, self.upper)
        self.velocities[moved != self.positions] = 0  # or it would stay pressed to the wall
        self.values = self.score(self.positions)
        self.remember(np.arange(len(self)), self.positions, self.values)
