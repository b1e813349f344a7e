import numpy as np
import pytest

from solar_pipeline.models.time_delay.network import Network

ACTIVATIONS = {
    "sigmoid": lambda v: 1 / (1 + np.exp(-v)),
    "tanh": np.tanh,
    "relu": lambda v: v.clip(0),
}


@pytest.mark.parametrize("activation", ACTIVATIONS)
@pytest.mark.parametrize(("loss", "power"), [("l1", 1), ("l2", 2)])
def test_the_batched_error_is_that_of_each_particle_alone(activation, loss, power):
    random = np.random.default_rng(0)
    network = Network(inputs=4, units=30, outputs=2, activation=activation)
    x, y = random.normal(size=(700, 4)), random.normal(size=(700, 2))
    y[:100, 0] = np.nan
    swarm = random.uniform(-1, 1, (20, network.size)).astype(np.float32)
    expected = []
    for weights in swarm:
        hidden, output = weights[:150].reshape(30, 5), weights[150:].reshape(2, 31)
        values = ACTIVATIONS[activation](x @ hidden[:, :-1].T + hidden[:, -1])
        forecast = values @ output[:, :-1].T + output[:, -1]
        np.testing.assert_allclose(network.predict(weights, x), forecast, atol=1e-5)
        expected.append(np.nanmean(np.abs(forecast - y) ** power) ** (1 / power))
    np.testing.assert_allclose(network.swarm_error(x, y, loss)(swarm), expected, rtol=1e-4)
