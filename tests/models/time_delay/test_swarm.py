import numpy as np
import pytest

from solar_pipeline.models.time_delay.options import SearchOptions, SwarmOptions
from solar_pipeline.models.time_delay.structure_search import (
    Structure,
    expanding_folds,
    search_structure,
)
from solar_pipeline.models.time_delay.swarm import OPTIMISERS, pso_awf

SMALL = SwarmOptions(particles=60, challengers=30, generations=400, max_speed=0.2)
each_optimiser = pytest.mark.parametrize("optimise", OPTIMISERS.values())


def sphere(x):
    return ((x - 1) ** 2).sum(axis=1)


def rosenbrock(x):
    return 100 * (x[:, 1] - x[:, 0] ** 2) ** 2 + (1 - x[:, 0]) ** 2


def rastrigin(x):
    return ((x - 1) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1))).sum(axis=1)


@each_optimiser
@pytest.mark.parametrize(("function", "size"), [(sphere, 10), (rosenbrock, 2), (rastrigin, 2)])
def test_finds_the_minimum_of_standard_functions(optimise, function, size):
    best = optimise(function, [-5] * size, [5] * size, SMALL)
    np.testing.assert_allclose(best.position, 1, atol=0.05)
    assert best.value == pytest.approx(function(best.position[None])[0])
    assert best.history == sorted(best.history, reverse=True)


@each_optimiser
def test_the_seed_decides_the_run(optimise):
    short = SMALL.model_copy(update={"generations": 10})
    first, again, other = (optimise(sphere, [-5] * 3, [5] * 3, short, seed) for seed in (1, 1, 2))
    assert first.history == again.history != other.history


@each_optimiser
def test_stays_in_the_box_and_passes_over_undefined_values(optimise):
    def falling(x):
        assert (np.abs(x) <= 2 + 1e-6).all()
        return np.where(x[:, 0] < 0, np.nan, -x.sum(axis=1))

    assert optimise(falling, [-2, -2], [2, 2], SMALL).value == pytest.approx(-4, abs=0.01)


def test_weak_particles_die_the_leader_lives_and_challengers_arrive():
    sizes = []

    def ever_worse(x):
        sizes.append(len(x))
        return np.full(len(x), len(sizes))

    pso_awf(ever_worse, [0], [1], SwarmOptions(particles=8, generations=4, life=9, challengers=5))
    assert sizes == [8, 8, 8, 8, 5, 6]


def test_the_structure_search_finds_the_best_and_judges_none_twice():
    judged = []

    def error(structure):
        judged.append(structure)
        return abs(structure.units - 28) + abs(structure.lags - 7)

    seen = search_structure(error, 10, SearchOptions())
    assert len(judged) == len(set(judged))
    assert min(seen, key=seen.get) == Structure(28, 7)
    assert all(1 <= each.units <= 50 and 1 <= each.lags <= 10 for each in judged)


@pytest.mark.parametrize("count", [1, 5])
def test_folds_expand_and_validate_after_a_gap(count):
    folds = expanding_folds(600, count, gap=6)
    assert len(folds) == count and folds[-1][1][-1] == 599
    assert all(early[0] == 0 and late[0] - early[-1] == 7 for early, late in folds)
