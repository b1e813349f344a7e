"""Training time and error of the TFTs that ship, beside stock pytorch-forecasting's.

python -m benchmarks.tft_speed PROJECT.toml [--data-dir INGESTED]

All get the same windows, optimiser and epochs, on one thread. The stock side has the library's own
network, data set, loader and training step. One row trains that very network on our path, which
shows how much of the gain is the path's. Errors are those of the days before the test period.
"""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import lightning.pytorch as lightning
import numpy as np
import pandas as pd
import torch
from pytorch_forecasting import TimeSeriesDataSet

from benchmarks.ingested import project_inputs, project_parser
from benchmarks.results import record
from solar_pipeline.forecasting.fits import run_fits
from solar_pipeline.forecasting.fitting import Fit
from solar_pipeline.metrics import nmae
from solar_pipeline.models.forecaster import ModelSpec
from solar_pipeline.models.networks.training import Examples, Schedule, seeded
from solar_pipeline.models.sequence.joint_tft import JointTft
from solar_pipeline.models.sequence.sequence_learner import Layout
from solar_pipeline.models.sequence.tft import Tft
from solar_pipeline.models.sequence.tft_network import TftNetwork, _batches, _Training
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import plan_folds

SEEDS, EPOCHS = (0, 1, 2), (2, 5, 10)
STOCK = "Stock pytorch-forecasting"
# By label: the model, its class here, and the options that are not its defaults.
SIDES = {
    STOCK: ("tft", "Stock", {"bypass_size": 0}),
    "The stock network on our training path": ("tft", "Ours", {"bypass_size": 0}),
    "`tft`, as shipped": ("tft", "Ours", {}),
    "`tft_joint`, as shipped": ("tft_joint", "OursJoint", {}),
}
torch.optim.AdamW([torch.zeros(1)])  # torch finishes importing itself on its first optimiser


class Ours(Tft):
    """Here so that its worker, too, has made the imports above before the clock starts."""


class OursJoint(JointTft):
    """Likewise."""


class Stock(Tft):
    """Our scaling and windows, handed to the library as the long table that it asks for."""

    def _build(self, layout: Layout) -> TftNetwork:
        options = self.options
        sizes = (options.hidden_size, options.variable_size, options.attention_heads)
        return TftNetwork(layout, *sizes, options.dropout)

    def _train(self, examples: Examples, schedule: Schedule, validation: Examples | None) -> None:
        network, batches = self._network.tft, _batches(examples, schedule.batch_size)
        steps = min(schedule.epochs * len(batches), schedule.max_steps)
        recipe = SimpleNamespace(schedule=schedule, steps=steps, parameters=network.parameters)
        network.configure_optimizers = lambda: _Training.configure_optimizers(recipe)
        windows = data_set(examples, network.hparams.x_reals)
        loader = windows.to_dataloader(batch_size=batches.sampler.batch_size, drop_last=False)
        with seeded(schedule.seed):
            lightning.Trainer(
                max_steps=steps, gradient_clip_val=schedule.clip_norm, barebones=True
            ).fit(network, loader)
        network.eval()


def data_set(examples: Examples, names: list[str]) -> TimeSeriesDataSet:
    """Each window is a series of its own, as every issue has its own weather run."""
    past, known, static = examples.inputs
    (count, before, width), after = past.shape, known.shape[1]
    values = np.zeros((count, before + after, len(names)), np.float32)
    values[:, :before, :width], values[:, before:, width:] = past, known
    weights = np.where(np.isnan(examples.target), 0, examples.weights)
    target, weights = (
        np.pad(np.nan_to_num(part[..., 0]), ((0, 0), (before, 0))).ravel()
        for part in (examples.target, weights)
    )
    table = pd.DataFrame(values.reshape(-1, len(names)), columns=names).assign(
        window=np.arange(count).repeat(before + after),
        step=np.tile(np.arange(before + after), count),
        site=[f"{code:04}" for code in static[:, 0].repeat(before + after)],
        target=target,
        weight=weights,
    )
    return TimeSeriesDataSet(
        table,
        time_idx="step",
        target="target",
        group_ids=["window"],
        weight="weight",
        max_encoder_length=before,
        max_prediction_length=after,
        static_categoricals=["site"],
        time_varying_known_reals=names,
        scalers=dict.fromkeys(names),
        target_normalizer=None,
    )


def main() -> None:
    inputs = project_inputs(project_parser(__doc__).parse_args())
    task = load_task(inputs.project, "day_ahead")
    samples = task.past_samples(inputs, task.weather_bases()[0])
    days = samples["target_day"].dt.date
    train, test = plan_folds(task.settings.backtest, days.min(), days.max())[0].split(samples)
    runs, fits = list(product(SEEDS, EPOCHS, SIDES)), []
    for seed, epochs, side in runs:
        model, kind, options = SIDES[side]
        context = replace(task.model_context(model, seed), options=options | {"epochs": epochs})
        fits.append(Fit(side, ModelSpec(f"benchmarks.tft_speed:{kind}"), context, train, test))
    results = run_fits(task.project, fits)
    medians = np.array([r.forecast[:, task.settings.quantiles.index(0.5)] for r in results])
    is_scored = test["is_scored"].to_numpy() & ~np.isnan(medians).any(axis=0)
    scored = test[is_scored]
    rows = pd.DataFrame(runs, columns=["seed", "epochs", "side"]).assign(
        seconds=[result.seconds for result in results],
        error=[nmae(scored["actual"], row[is_scored], scored["capacity"]) for row in medians],
    )
    print(f"{len(scored)} hours from {scored['target_day'].min():%Y-%m-%d}\n{rows}")
    record("tft_speed", summary(rows).loc[list(SIDES)])


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    means = rows.groupby(["side", "epochs"]).agg(
        seconds=("seconds", "mean"), error=("error", "mean"), deviation=("error", "std")
    )
    cells = means.apply(lambda row: "{:.1f} s, {:.2f} ± {:.2f} %".format(*row), axis="columns")
    table = cells.unstack().rename(columns="{} epochs".format).rename_axis(None)
    longest = means["seconds"].xs(EPOCHS[-1], level="epochs")
    table["Times faster"] = (longest[STOCK] / longest).map("{:.1f}".format)
    return table


if __name__ == "__main__":
    main()
