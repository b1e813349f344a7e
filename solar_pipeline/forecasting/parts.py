"""Which fits a task needs for a set of models: one per model, seed and cluster."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from solar_pipeline.forecasting.blending import mean_over_seeds
from solar_pipeline.forecasting.fitting import Fit, StoredRows
from solar_pipeline.schema.samples import training_rows
from solar_pipeline.tasks.task import ENSEMBLE, Task

Forecasts = dict[tuple[str, int], np.ndarray]  # by model and seed; shape (rows, quantiles)


@dataclass(frozen=True)
class Part:
    """One fit's share of the work. `sites` is None when it serves every site."""

    model: str
    seed: int
    cluster_id: int | None = None
    sites: tuple[str, ...] | None = None
    design: int = 1  # that of its `ModelSpec`, when it was fitted
    # For a model that `reads_clusters`. It stores them itself, so the registry need not.
    clusters: Annotated[Mapping[str, int] | None, Field(exclude=True)] = field(
        default=None, compare=False, repr=False
    )

    @property
    def name(self) -> str:
        """A label that is also safe as a folder name."""
        cluster = "" if self.cluster_id is None else f"-cluster{self.cluster_id}"
        return f"{self.model}-seed{self.seed}{cluster}"

    def rows(self, samples: pd.DataFrame) -> pd.DataFrame:
        """The samples of this part's sites."""
        return samples if self.sites is None else samples[samples["site_id"].isin(self.sites)]

    def fit(
        self, task: Task, train: pd.DataFrame | StoredRows, test: pd.DataFrame | StoredRows
    ) -> Fit:
        """The fit to run for this part."""
        train, test = (
            self.rows(rows) if isinstance(rows, pd.DataFrame) else rows.of_sites(self.sites)
            for rows in (train, test)
        )
        context = replace(task.model_context(self.model, self.seed), clusters=self.clusters)
        spec, settings = task.models[self.model], task.model_settings()
        return Fit(self.name, spec, context, train, test, model=self.model, settings=settings)


def fitted_models(task: Task, published: Iterable[str]) -> list[str]:
    """The models to fit in order to publish these: with members and fallbacks for `ensemble`."""
    names = list(published)
    if ENSEMBLE in names:
        names += task.members()
    if task.live_model() in names:
        names += task.stand_ins()
    return [name for name in dict.fromkeys(names) if name != ENSEMBLE]


def plan_parts(
    task: Task,
    models: Sequence[str],
    train: pd.DataFrame,
    clusters: Mapping[str, int] | None = None,
) -> list[Part]:
    """The parts for these models. Unless given, clusters are judged on the training rows alone."""
    sites = sorted(train["site_id"].unique())
    if not (clusters and clusters.keys() >= set(sites)):
        clusters = task.clusters(training_rows(train)) if task.needs_clusters(models) else {}
    by_cluster: dict[int, list[str]] = {}
    for site_id in filter(clusters.__contains__, sites):
        by_cluster.setdefault(int(clusters[site_id]), []).append(site_id)
    groups = {"cluster": by_cluster, "site": {n: [s] for n, s in enumerate(sites, start=1)}}
    parts = []
    for name in models:
        spec = task.models[name]
        for seed in task.seeds_of(name):
            if spec.fitted_per:
                own = sorted(groups[spec.fitted_per].items())
                parts += [Part(name, seed, key, tuple(ids), spec.design) for key, ids in own]
            else:
                read = clusters if spec.reads_clusters else None
                parts.append(Part(name, seed, design=spec.design, clusters=read))
    return parts


def outdated_models(task: Task, parts: Iterable[Part]) -> list[str]:
    """The live members that these parts are of an earlier design of."""
    members = (part for part in parts if part.model in task.live_members())
    return sorted({part.model for part in members if part.design != task.models[part.model].design})


def positions_of(samples: pd.DataFrame, parts: Iterable[Part]) -> list[np.ndarray | slice]:
    """Where each part's rows stand, found without a pass over the fleet for each plant."""
    by_site, none = samples.groupby("site_id").indices, np.empty(0, int)
    return [
        slice(None)
        if part.sites is None
        else np.sort(np.concatenate([by_site.get(site_id, none) for site_id in part.sites]))
        for part in parts
    ]


def assemble(
    samples: pd.DataFrame, parts: Sequence[Part], forecasts: Sequence[np.ndarray]
) -> Forecasts:
    """Join the parts' forecasts for their own rows into arrays aligned with `samples`."""
    joined: Forecasts = {}
    for part, rows, forecast in zip(parts, positions_of(samples, parts), forecasts, strict=True):
        if (part.model, part.seed) not in joined:
            joined[part.model, part.seed] = np.full((len(samples), forecast.shape[1]), np.nan)
        joined[part.model, part.seed][rows] = forecast
    return joined


def by_model(forecasts: Forecasts, models: Iterable[str]) -> dict[str, np.ndarray]:
    """Each of these models' forecast, averaged over its seeds. Unfitted models are left out."""
    seeds = {m: [values for (name, _), values in forecasts.items() if name == m] for m in models}
    return {name: mean_over_seeds(values) for name, values in seeds.items() if values}
