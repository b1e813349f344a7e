"""A TFT whose plants read one another, with weights that all clusters share."""

from typing import Any

import torch
from torch import Tensor, nn

from solar_pipeline.models.sequence.sequence_learner import Layout
from solar_pipeline.models.sequence.tft_network import TftNetwork

_KEY_SIZE = 8


class ClusterNetwork(TftNetwork):
    """Each plant attends to its cluster, and the weighted mean joins its known inputs.

    The first `shared` of the layout's known inputs are that mean. `cluster` has the shape (windows,
    steps, plants, shared + 2): each plant's values, its nearness, and whether it is there. No
    weight belongs to a place in the cluster, so plants can come and go.
    """

    def __init__(self, layout: Layout, shared: int, *sizes: Any) -> None:
        super().__init__(layout, *sizes)
        self.score = nn.Sequential(
            nn.Linear(2 * shared + 1, _KEY_SIZE), nn.Tanh(), nn.Linear(_KEY_SIZE, 1, bias=False)
        )
        self.by_nearness = nn.Parameter(torch.zeros(()))

    def attention(self, cluster: Tensor) -> Tensor:
        """Shape (windows, plants). A window's own plant comes first."""
        steps = cluster[..., -1].sum(dim=1)
        means = cluster[..., :-1].sum(dim=1) / steps.clamp(min=1)[..., None]
        own = means[:, :1, :-1].expand(-1, means.shape[1], -1)
        scores = self.score(torch.cat([own, means], dim=-1))[..., 0]
        scores = scores + self.by_nearness * means[..., -1]
        return scores.masked_fill(steps == 0, -torch.inf).softmax(dim=-1)

    def _joined(self, known: Tensor, /, *further: Tensor) -> Tensor:
        [cluster] = further
        weights = self.attention(cluster)[:, None, :, None] * cluster[..., -1:]
        mean = (weights * cluster[..., :-2]).sum(dim=2) / weights.sum(dim=2).clamp(min=1e-6)
        return torch.cat([mean, known], dim=-1)
