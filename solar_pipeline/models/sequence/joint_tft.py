"""The multi-target TFT: one network forecasts each cluster's plants from all their inputs.

An output layer for each plant would learn from one window a day, and be refitted whenever a plant
joins. Here all plants and clusters share the weights, and a plant reads the others by attention.
"""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
import torch
from pydantic import Field

from solar_pipeline.config.day_ahead import MAX_CLUSTER_PLANTS
from solar_pipeline.library_logs import silenced
from solar_pipeline.models.learner import TrainingSet
from solar_pipeline.models.sequence.cluster_network import ClusterNetwork
from solar_pipeline.models.sequence.sequence_learner import Layout
from solar_pipeline.models.sequence.tft import Tft, TftLearner
from solar_pipeline.models.sequence.tft_network import TftNetwork
from solar_pipeline.models.sequence.windows import Windows
from solar_pipeline.solar.distance import km_from

_HALF_NEAR_KM = 100
_ABSENT = -1


class ClusterLearner(TftLearner):
    """A plant reads those of its cluster that are issued at the same instant for the same time.

    Another's features might come from the future. A plant that the fit has not seen reads the
    cluster of the nearest one that it has.
    """

    shared: ClassVar[tuple[str, ...]]  # the features that a plant shows its cluster
    _network: ClusterNetwork

    def _learn(self, data: TrainingSet) -> None:
        sites = sorted(data.samples.loc[~np.isnan(data.target), "site_id"].unique())
        clusters = self.context.clusters or dict.fromkeys(sites, 1)
        self.state["clusters"] = {site: int(clusters[site]) for site in sites if site in clusters}
        self.state["shared"] = [name for name in self._known(data.table) if name in self.shared]
        super()._learn(data)

    def _layout(self) -> Layout:
        layout = super()._layout()
        means = [f"cluster: {name}" for name in self.state["shared"]]
        return replace(layout, known=means + layout.known)

    def _build(self, layout: Layout) -> TftNetwork:
        with silenced():
            return ClusterNetwork(layout, len(self.state["shared"]), *self._sizes()).speed_up()

    def _static(self, samples: pd.DataFrame) -> dict[str, tuple[np.ndarray, int]]:
        return {}

    def _serves(self, samples: pd.DataFrame) -> np.ndarray:
        return np.ones(len(samples), bool)

    def _inputs(
        self, samples: pd.DataFrame, table: pd.DataFrame, windows: Windows
    ) -> list[np.ndarray]:
        known = self.state["known"]
        columns = [known.index(name) for name in self.state["shared"]]
        values = self._as_input("known", table[known])[:, columns]
        rows, nearness = self._cluster_rows(samples, windows)
        cluster = np.empty((*rows.shape, len(columns) + 2), np.float32)
        cluster[..., :-2], cluster[..., -2], cluster[..., -1] = values[rows], nearness[:, None], 1
        cluster[rows == _ABSENT] = 0
        return [*super()._inputs(samples, table, windows), cluster]

    def _cluster_rows(self, samples: pd.DataFrame, windows: Windows) -> tuple[np.ndarray, ...]:
        """The rows that each window reads, as (windows, steps, plants), and how near those are."""
        site, names = pd.factorize(samples["site_id"])
        read = self._plants_read(names.tolist())
        width = max(map(len, read))
        plants, nearness = np.full((len(names), width), _ABSENT), np.zeros((len(names), width))
        for number, km in enumerate(read):
            plants[number, : len(km)] = names.get_indexer(km.index)
            nearness[number, : len(km)] = 1 / (1 + km / _HALF_NEAR_KM)
        moment = samples.groupby(["issued_at", "valid_at"], sort=False).ngroup().to_numpy()
        usable = np.flatnonzero(self._has_inputs(samples))
        keys = pd.Index((moment * len(names) + site)[usable])
        own, plant = windows.rows[..., 0], site[windows.first_rows]
        found = keys.get_indexer((moment[own, None] * len(names) + plants[plant, None]).ravel())
        rows = np.append(usable, _ABSENT)[found].reshape(*own.shape, width)
        rows[(own == _ABSENT)[..., None] | (plants[plant, None] == _ABSENT)] = _ABSENT
        rows[..., 0] = own
        return rows, nearness[plant]

    def _plants_read(self, site_ids: list[str]) -> list[pd.Series]:
        """For each: itself, and then the nearest of these in its cluster, with their km from it."""
        project = self.context.project
        places = [(s.id, s.latitude, s.longitude) for s in project.sites]
        known = pd.DataFrame(places, columns=["id", "latitude", "longitude"]).set_index("id")
        known = known.join(pd.Series(self.state["clusters"], name="cluster"), how="inner")
        known, read = known.sort_index(), []
        is_here = known.index.isin(site_ids)
        for site_id in site_ids:
            km = km_from(project.site(site_id), known["latitude"], known["longitude"])
            order = np.lexsort((km, known.index != site_id))
            cluster = known["cluster"].to_numpy()[order]
            order = order[(cluster == cluster[:1]) & is_here[order]]
            others = order[known.index[order] != site_id][: MAX_CLUSTER_PLANTS - 1]
            read.append(pd.Series([0.0, *km[others]], [site_id, *known.index[others]]))
        return read

    def _importances(self, samples: pd.DataFrame) -> dict[str, dict[str, float]]:
        """With `plants`: each plant's share of all the attention that plants pay to clusters."""
        found, windows = super()._importances(samples), self._windows(samples)
        if not found:
            return found
        cluster = self._inputs(samples, self._table(samples), windows)[-1]
        with torch.no_grad():
            attention = self._network.attention(torch.as_tensor(cluster)).numpy()
        rows = self._cluster_rows(samples, windows)[0].max(axis=1)
        read = samples["site_id"].to_numpy()[rows[rows != _ABSENT]]
        shares = pd.Series(attention[rows != _ABSENT], dtype=float).groupby(read).sum()
        return found | {"plants": (shares / shares.sum()).to_dict()}


class JointTft(ClusterLearner, Tft):
    """The TFT for whole clusters: each plant's day is forecast from the inputs of them all."""

    class Options(Tft.Options):
        hidden_size: int = Field(default=16, ge=2)
        variable_size: int = Field(default=4, ge=2)
        bypass_size: int = Field(default=128, ge=0)
        dropout: float = Field(default=0.2, ge=0, lt=1)
        epochs: int = Field(default=8, ge=1)
        batch_size: int = Field(default=64, ge=1)
        learning_rate: float = Field(default=0.01, gt=0, le=1)

    shared = ("clearness", "clearness_day", "adjusted_estimate", "vendors", "usual", "lag_1_day")
