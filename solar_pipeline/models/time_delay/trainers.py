"""Finding a network's weights, by gradient descent or with a swarm."""

from typing import Literal

import numpy as np
import torch

from solar_pipeline.models.networks.layers import Mlp
from solar_pipeline.models.networks.training import Examples, Schedule, seeded, train
from solar_pipeline.models.time_delay.network import Network
from solar_pipeline.models.time_delay.options import FtdnnOptions
from solar_pipeline.models.time_delay.swarm import OPTIMISERS

_LEARNING_RATES = {"adam": 0.01, "sgd": 0.05}


def train_weights(
    network: Network,
    x: np.ndarray,
    y: np.ndarray,
    options: FtdnnOptions,
    loss: Literal["l1", "l2"],
    seed: int,
) -> tuple[np.ndarray, list[float]]:
    """The weights, and the training error (RMSE or MAE) after each epoch or generation."""
    if options.trainer in OPTIMISERS:
        limit = np.full(network.size, options.weight_limit)
        error = network.swarm_error(x, y, loss)
        best = OPTIMISERS[options.trainer](error, -limit, limit, options.swarm, seed)
        return best.position.astype(float), best.history

    with seeded(seed):
        module = Mlp(network.inputs, [network.units], network.outputs, network.activation)
    schedule = Schedule(
        epochs=options.epochs,
        batch_size=options.batch_size,
        learning_rate=options.learning_rate or _LEARNING_RATES[options.trainer],
        optimizer="sgd" if options.trainer == "sgd" else "adam",
        momentum=0.0,
        one_cycle=options.anneal,
        weight_decay=options.weight_decay,
        clip_norm=None,
        loss=loss,
        seed=seed,
    )
    losses = train(module, Examples([x], y.astype(np.float32)), schedule).training
    layers = [layer for layer in module if isinstance(layer, torch.nn.Linear)]
    weights = torch.cat([torch.column_stack([a.weight, a.bias]).ravel() for a in layers])
    history = np.sqrt(losses).tolist() if loss == "l2" else losses
    return weights.detach().cpu().numpy().astype(float), history
