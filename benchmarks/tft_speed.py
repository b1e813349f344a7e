"""Training time and test error of `tft`, stock pytorch-forecasting and neuralforecast's TFT.

python benchmarks/tft_speed.py PROJECT.toml [--data-dir INGESTED]

All three get the same plant, days, hours (07 to 17) and weather forecast, and know the output up to
the evening before. The other two run at the thesis's settings with its M8 inputs and early
stopping, on every core; `tft` runs with its defaults, on one. neuralforecast is no dependency:

    pip install --no-deps --target build/rival neuralforecast coreforecast utilsforecast ray msgpack tensorboardX
    PYTHONPATH=build/rival python benchmarks/tft_speed.py ...
"""  # noqa: E501

import importlib.util
import math
import tempfile
import time
from dataclasses import dataclass

import lightning.pytorch as lightning
import numpy as np
import pandas as pd
import torch
from ingested import project_inputs, project_parser
from pytorch_forecasting import QuantileLoss, TemporalFusionTransformer, TimeSeriesDataSet
from pytorch_forecasting.data import GroupNormalizer

from solar_pipeline.forecasting.fits import Fit, run_fits
from solar_pipeline.library_logs import silenced
from solar_pipeline.metrics import nmae
from solar_pipeline.studies.multi_plant_tft.data import HOURS, thesis_samples
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.task import Task

STEPS, ENCODER, BATCH, EPOCHS, PATIENCE = len(HOURS), 3 * len(HOURS), 128, 100, 10
VALIDATION_DAYS, TEST_DAYS = 14, 45
KNOWN = ["sin", "cos", "sin_radiation", "cos_radiation", "sin_temperature", "cos_temperature"]
PAST = ["mean", "max", "min", "sin_before", "cos_before"]
QUIET = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}


@dataclass(frozen=True)
class Outcome:
    seconds: float
    forecast: np.ndarray
    note: str


def ours(task: Task, rows: pd.DataFrame, cut: int) -> Outcome:
    fit = Fit("tft", task.models["tft"], task.model_context("tft", 0), rows[:cut], rows[cut:])
    (result,) = run_fits(task.project, [fit])
    median = result.forecast[:, task.settings.quantiles.index(0.5)]
    return Outcome(result.seconds, median, result.error or "defaults")


def thesis_series(rows: pd.DataFrame) -> pd.DataFrame:
    output = rows["actual"].interpolate(limit_direction="both")
    before = output.shift(1).bfill()
    angle = 2 * np.pi * rows["hour"] / 24
    series = pd.DataFrame({"unique_id": "plant", "ds": rows.index, "y": output})
    for name, wave in {"sin": np.sin(angle), "cos": np.cos(angle)}.items():
        series[name], series[f"{name}_before"] = wave, wave * before
        for weather in ("radiation", "temperature"):
            series[f"{name}_{weather}"] = wave * rows[f"{weather}_0"].fillna(0)
    pair = pd.concat([output, before], axis=1)
    return series.assign(mean=pair.mean(axis=1), max=pair.max(axis=1), min=pair.min(axis=1))


def stock(series: pd.DataFrame, cut: int, limit_s: int) -> Outcome:
    lightning.seed_everything(0)
    started, early = time.perf_counter(), cut - VALIDATION_DAYS * STEPS
    training = TimeSeriesDataSet(
        series[:early],
        time_idx="ds",
        target="y",
        group_ids=["unique_id"],
        max_encoder_length=ENCODER,
        max_prediction_length=STEPS,
        static_categoricals=["unique_id"],
        time_varying_known_reals=KNOWN,
        time_varying_unknown_reals=["y", *PAST],
        target_normalizer=GroupNormalizer(method="robust", groups=["unique_id"]),
        add_relative_time_idx=True,
    )

    def days(start: int, stop: int) -> torch.utils.data.DataLoader:
        windows = TimeSeriesDataSet.from_dataset(
            training, series[start - ENCODER : stop], stop_randomization=True
        ).filter(lambda index: index["time_idx_first_prediction"] % STEPS == 0)
        return windows.to_dataloader(train=False, batch_size=BATCH)

    network = TemporalFusionTransformer.from_dataset(
        training,
        hidden_size=128,
        attention_head_size=4,
        dropout=0.2,
        learning_rate=1e-4,
        optimizer="adamw",
        loss=QuantileLoss(),
    )
    with tempfile.TemporaryDirectory() as folder:
        best = lightning.callbacks.ModelCheckpoint(folder, monitor="val_loss")
        stopping = lightning.callbacks.EarlyStopping("val_loss", min_delta=1e-4, patience=PATIENCE)
        trainer = lightning.Trainer(
            max_epochs=EPOCHS, max_time={"seconds": limit_s}, callbacks=[best, stopping], **QUIET
        )
        trainer.fit(network, training.to_dataloader(batch_size=BATCH), days(early, cut))
        seconds = time.perf_counter() - started
        network.load_state_dict(torch.load(best.best_model_path, weights_only=False)["state_dict"])
    forecast = network.predict(days(cut, len(series)), trainer_kwargs=dict(QUIET))
    note = f"{trainer.current_epoch} epochs" + ", cut short by the limit" * (seconds > limit_s)
    return Outcome(seconds, forecast.cpu().numpy().ravel(), note)


def neural(series: pd.DataFrame, cut: int, limit_s: int) -> Outcome:
    from neuralforecast import NeuralForecast
    from neuralforecast.losses.pytorch import MQLoss
    from neuralforecast.models import TFT

    started = time.perf_counter()
    per_epoch = math.ceil((cut - VALIDATION_DAYS * STEPS) / BATCH)
    network = TFT(
        h=STEPS,
        input_size=ENCODER,
        futr_exog_list=KNOWN,
        hist_exog_list=PAST,
        hidden_size=128,
        n_head=4,
        dropout=0.2,
        learning_rate=1e-4,
        loss=MQLoss(level=[50, 80, 96]),
        windows_batch_size=BATCH,
        max_steps=EPOCHS * per_epoch,
        val_check_steps=per_epoch,
        early_stop_patience_steps=PATIENCE,
        max_time={"seconds": limit_s},
        **QUIET,
    )
    library = NeuralForecast([network], freq=1)
    library.fit(series[:cut], val_size=VALIDATION_DAYS * STEPS)
    seconds = time.perf_counter() - started
    days = [
        library.predict(series[:start], futr_df=series[start : start + STEPS])["TFT-median"]
        for start in range(cut, len(series), STEPS)
    ]
    return Outcome(seconds, np.concatenate(days), "cut short by the limit" * (seconds > limit_s))


def main() -> None:
    parser = project_parser(__doc__)
    parser.add_argument("--days", type=int, default=100, help="days to train and validate on")
    parser.add_argument("--limit", type=int, default=270, help="seconds that a library may train")
    arguments = parser.parse_args()
    inputs = project_inputs(arguments)

    task = load_task(inputs.project, "day_ahead")
    samples = thesis_samples(inputs, task.settings, task.weather_bases()[0])
    site_id = samples.groupby("site_id")["actual"].count().idxmax()
    rows = samples[samples["site_id"] == site_id].groupby("target_day")
    rows = rows.filter(lambda day: len(day) == STEPS).tail((arguments.days + TEST_DAYS) * STEPS)
    rows = rows.reset_index(drop=True)
    cut = len(rows) - TEST_DAYS * STEPS
    series, test = thesis_series(rows), rows[cut:]

    with silenced():
        torch.optim.AdamW(
            [torch.zeros(1)]
        )  # torch finishes importing itself on its first optimiser
        outcomes = {"tft": ours(task, rows, cut)}
        outcomes["pytorch-forecasting"] = stock(series, cut, arguments.limit)
        if importlib.util.find_spec("neuralforecast"):
            outcomes["neuralforecast"] = neural(series, cut, arguments.limit)
        else:
            print("neuralforecast is left out, as it is not installed; see --help")

    scored = test["is_scored"].to_numpy()
    print(f"{site_id}: {cut // STEPS} days to train, {scored.sum()} hours to test")
    print(f"{'':20} {'seconds':>8} {'x ours':>7} {'nMAE %':>7}")
    for name, outcome in outcomes.items():
        forecast = outcome.forecast.clip(0, test["ceiling"].to_numpy())[scored]
        error = nmae(test["actual"][scored], forecast, test["capacity"][scored])
        ratio = outcome.seconds / outcomes["tft"].seconds
        print(f"{name:20} {outcome.seconds:8.1f} {ratio:7.1f} {error:7.2f}  {outcome.note}")


if __name__ == "__main__":
    main()
