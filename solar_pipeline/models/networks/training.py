"""One seeded training loop for networks whose data fits in memory."""

import copy
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import torch
from safetensors.torch import load_model, save_model
from torch import Tensor, nn

_MAX_BATCH_GROWTH = 8
WARM_UP_SHARE = 0.15  # of a cycle's steps, in which the learning rate rises


@dataclass(frozen=True)
class Schedule:
    """How to train. `max_steps` shortens the run on large data; `patience` counts epochs.

    `input_noise` is the deviation of what is added to each standardised input in training. A
    window's steps share one draw, as the errors of a day's weather forecast do.
    """

    epochs: int = 20
    batch_size: int = 256
    learning_rate: float = 3e-3
    optimizer: Literal["adam", "adamw", "sgd"] = "adamw"
    weight_decay: float = 0.0
    momentum: float = 0.9  # of SGD
    one_cycle: bool = True
    patience: int | None = None
    max_steps: int | None = None
    clip_norm: float | None = 1.0
    loss: Literal["l1", "l2", "pinball"] = "l2"
    quantiles: tuple[float, ...] = ()
    seed: int = 0
    input_noise: float = 0.0


@dataclass(frozen=True)
class Examples:
    """A network's arguments, its target and the rows' weights. NaN targets are skipped.

    An input is a tensor, an array, or anything that an array of row numbers can index.
    """

    inputs: Sequence[Any]
    target: Any
    weights: Any = None

    def __len__(self) -> int:
        return len(self.target)

    def __getitem__(self, rows: slice | np.ndarray) -> "Examples":
        weights = None if self.weights is None else self.weights[rows]
        return Examples([values[rows] for values in self.inputs], self.target[rows], weights)


@dataclass
class History:
    """The mean loss of each epoch."""

    training: list[float] = field(default_factory=list)
    validation: list[float] = field(default_factory=list)


def steps_and_batch(count: int, batch_size: int, usual: int, limit: int | None) -> tuple[int, int]:
    """The most steps to take, and their batch size: a user's `limit`, or else the `usual` steps.

    Where those would not reach all `count` examples, batches grow, and then the steps do.
    """
    if limit is not None:
        return limit, batch_size
    batch_size = min(max(batch_size, math.ceil(count / usual)), _MAX_BATCH_GROWTH * batch_size)
    return max(usual, math.ceil(count / batch_size)), batch_size


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Run torch on one thread from this seed. Build networks inside it, so they start alike."""
    with _one_thread(), torch.random.fork_rng():
        torch.manual_seed(seed)
        yield


def train(
    network: nn.Module,
    examples: Examples,
    schedule: Schedule,
    validation: Examples | None = None,
) -> History:
    """Train from the current weights. With `validation` rows, the best epoch's weights are kept.

    The network's output has the target's shape, with a last axis of quantiles for the pinball loss.
    """
    count = len(examples)
    per_epoch = math.ceil(count / schedule.batch_size)
    steps = min(schedule.epochs * per_epoch, schedule.max_steps or schedule.epochs * per_epoch)
    history, best = History(), None
    with seeded(schedule.seed):
        network.to("cuda" if torch.cuda.is_available() else "cpu")
        optimizer, weights = _optimizer(network, schedule), list(network.parameters())
        rate = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: _one_cycle(step / steps) if schedule.one_cycle else 1.0
        )
        for done in range(0, steps, per_epoch):
            network.train()
            # Near-equal batches: a last batch of one row would break batch normalisation.
            batches = np.array_split(torch.randperm(count).numpy(), per_epoch)[: steps - done]
            total = 0.0
            for rows in batches:
                loss = _batch_loss(network, examples, rows, schedule)
                optimizer.zero_grad()
                loss.backward()
                if schedule.clip_norm:
                    nn.utils.clip_grad_norm_(weights, schedule.clip_norm, foreach=True)
                optimizer.step()
                rate.step()
                total += loss.item()
            history.training.append(total / len(batches))
            if not validation:
                continue
            history.validation.append(_mean_loss(network, validation, schedule))
            since_best = len(history.validation) - 1 - int(np.argmin(history.validation))
            if since_best == 0:
                best = copy.deepcopy(network.state_dict())
            elif schedule.patience is not None and since_best >= schedule.patience:
                break
    if best is not None:
        network.load_state_dict(best)
    network.eval()
    return history


def infer(network: nn.Module, inputs: Sequence[Any], batch_size: int = 4096) -> np.ndarray:
    """The network's output for every row."""
    network.eval()
    with _one_thread(), torch.no_grad():
        outputs = [
            network(*(_take(values, rows, network) for values in inputs)).cpu().numpy()
            for rows in _in_order(len(inputs[0]), batch_size)
        ]
    return np.concatenate(outputs)


def save_weights(network: nn.Module, path: Path) -> None:
    """Store the weights as safetensors."""
    save_model(network, str(path))


def load_weights(network: nn.Module, path: Path) -> None:
    """Restore weights into a network of the same shape."""
    load_model(network, path)
    network.eval()


@contextmanager
def _one_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _one_cycle(progress: float) -> float:
    """The share of the peak learning rate: a linear rise, then half a cosine."""
    if progress < WARM_UP_SHARE:
        return 0.04 + 0.96 * progress / WARM_UP_SHARE
    return 0.5 * (1 + math.cos(math.pi * (progress - WARM_UP_SHARE) / (1 - WARM_UP_SHARE)))


def _optimizer(network: nn.Module, schedule: Schedule) -> torch.optim.Optimizer:
    weights = [weight for weight in network.parameters() if weight.requires_grad]
    rate, decay = schedule.learning_rate, schedule.weight_decay
    if schedule.optimizer == "sgd":
        return torch.optim.SGD(weights, rate, momentum=schedule.momentum, weight_decay=decay)
    kind = torch.optim.AdamW if schedule.optimizer == "adamw" else torch.optim.Adam
    return kind(weights, rate, weight_decay=decay, fused=True)


def _in_order(count: int, batch_size: int) -> list[np.ndarray]:
    return np.array_split(np.arange(count), max(1, math.ceil(count / batch_size)))


def _take(values: Any, rows: np.ndarray, network: nn.Module) -> Tensor:
    weight = next(network.parameters())
    batch = torch.as_tensor(values[rows], device=weight.device)
    return batch.to(weight.dtype) if batch.is_floating_point() else batch


def _batch_loss(
    network: nn.Module, examples: Examples, rows: np.ndarray, schedule: Schedule
) -> Tensor:
    inputs = [_take(values, rows, network) for values in examples.inputs]
    if schedule.input_noise and network.training:
        inputs = [_with_noise(values, schedule.input_noise) for values in inputs]
    output = network(*inputs)
    target = _take(examples.target, rows, network)
    known = ~target.isnan()
    if schedule.loss == "pinball":
        levels = torch.tensor(schedule.quantiles, device=output.device)
        shortfall = target.nan_to_num()[..., None] - output.reshape(*target.shape, len(levels))
        losses = torch.maximum(levels * shortfall, (levels - 1) * shortfall).mean(dim=-1)
    else:
        error = output.reshape(target.shape) - target.nan_to_num()
        losses = error.abs() if schedule.loss == "l1" else error.square()
    weights = known.float()
    if examples.weights is not None:
        given = _take(examples.weights, rows, network)
        weights = weights * given.reshape(*given.shape, *[1] * (target.ndim - given.ndim))
    return (losses * weights).sum() / weights.sum().clamp(min=1e-12)


def _with_noise(values: Tensor, deviation: float) -> Tensor:
    if not values.is_floating_point():
        return values
    return values + deviation * torch.randn_like(values[:, :1] if values.ndim > 2 else values)


def _mean_loss(network: nn.Module, examples: Examples, schedule: Schedule) -> float:
    network.eval()
    with torch.no_grad():
        batches = _in_order(len(examples), 4 * schedule.batch_size)
        losses = [_batch_loss(network, examples, rows, schedule).item() for rows in batches]
    return float(np.nan_to_num(np.mean(losses), nan=np.inf))
