import numpy as np
import pytest

from solar_pipeline.models.networks.layers import Elman, Lstm, Mlp
from solar_pipeline.models.networks.training import Examples, Schedule, infer, seeded, train
from solar_pipeline.models.regressors.scaling import Scaler


@pytest.mark.parametrize("kind", [Lstm, Elman])
def test_recurrent_networks_remember_an_earlier_step(kind):
    sequence = np.random.default_rng(0).normal(size=(256, 3, 1))
    static = np.ones((256, 2))
    with seeded(0):
        network = kind(1, 8, static=2)
    examples = Examples([sequence, static], sequence[:, 1, 0])
    train(network, examples, Schedule(epochs=25, batch_size=64, learning_rate=0.05))
    assert np.abs(infer(network, examples.inputs)[:, 0] - examples.target).mean() < 0.15


def test_early_stopping_returns_to_the_best_epoch():
    x = np.linspace(-1, 1, 64)[:, None]
    with seeded(0):
        network = Mlp(1, [])
    schedule = Schedule(epochs=50, patience=3, learning_rate=0.05, one_cycle=False)
    history = train(network, Examples([x], 5 * x), schedule, Examples([x], -5 * x))
    assert len(history.validation) == 4
    assert np.mean((infer(network, [x]) + 5 * x) ** 2) == pytest.approx(history.validation[0])


def test_scaler_copes_with_missing_and_constant_columns():
    values = np.array([[1, 7, np.nan], [3, 7, np.nan], [np.nan, 7, np.nan]])
    scaler = Scaler.from_state(Scaler.fit(values).state())
    np.testing.assert_array_equal(scaler.transform(values, fill=0)[:, 0], [-1, 1, 0])
    np.testing.assert_array_equal(scaler.inverse(scaler.transform(values)), values)
