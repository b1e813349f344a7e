"""Time to train a network with a swarm: batched, beside a loop over particles. One thread.

python -m benchmarks.swarm_speed

The rows are random, as the time does not depend on their values.
"""

import argparse
import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.results import record
from solar_pipeline.models.time_delay.network import Network
from solar_pipeline.models.time_delay.options import SwarmOptions
from solar_pipeline.models.time_delay.swarm import OPTIMISERS, Objective

ROWS, INPUTS, UNITS = 6000, 50, 5


def per_particle(x: np.ndarray, y: np.ndarray) -> Objective:
    """The usual objective: one NumPy forward pass per particle, in the same precision."""

    def error(weights: np.ndarray) -> float:
        hidden = weights[: UNITS * (INPUTS + 1)].reshape(UNITS, -1)
        output = weights[UNITS * (INPUTS + 1) :]
        values = 1 / (1 + np.exp(-(x @ hidden[:, :-1].T + hidden[:, -1])))
        return np.sqrt(np.mean((values @ output[:-1] + output[-1] - y[:, 0]) ** 2))

    return lambda swarm: np.array([error(weights) for weights in swarm])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generations", type=int, default=5000)
    parser.add_argument("--loop-generations", type=int, default=200)
    parser.add_argument("--trainers", nargs="+", choices=list(OPTIMISERS), default=["pso"])
    arguments = parser.parse_args()

    random = np.random.default_rng(0)
    x, y = random.standard_normal((ROWS, INPUTS), np.float32), random.random((ROWS, 1), np.float32)
    network = Network(INPUTS, UNITS, 1, "sigmoid")
    limit = np.full(network.size, 1.5)
    batched, looped = network.swarm_error(x, y), per_particle(x, y)
    probe = random.uniform(-limit, limit, (20, network.size)).astype(np.float32)
    np.testing.assert_allclose(batched(probe), looped(probe), rtol=1e-4)

    runs = [(name, "batched", batched, arguments.generations) for name in arguments.trainers]
    runs.append(("pso", "a loop over particles", looped, arguments.loop_generations))
    rows = {}
    for trainer, label, objective, generations in runs:
        with threadpool_limits(1):
            started = time.perf_counter()
            OPTIMISERS[trainer](objective, -limit, limit, SwarmOptions(generations=generations))
            seconds = time.perf_counter() - started
        rows[f"`{trainer}`, {label}"] = {
            "Generations": generations,
            "Seconds": seconds,
            "Minutes for 5,000": seconds / 60 * 5000 / generations,
        }
    record("swarm_speed", pd.DataFrame.from_dict(rows, orient="index"), 1)


if __name__ == "__main__":
    main()
