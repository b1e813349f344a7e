"""Do sky images help at this site? Sensors, images and both, after Branco (2023), chapter 4."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline.backtest.significance import diebold_mariano
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.errors import UserError
from solar_pipeline.features.irradiance.stations import nowcast_settings
from solar_pipeline.features.sky.camera import require_camera
from solar_pipeline.features.sky.frames import MIN_TRAINING_ROWS, has_frames
from solar_pipeline.forecasting.fits import run_fits
from solar_pipeline.forecasting.fitting import Fit
from solar_pipeline.models.sky.backbones import require_extra
from solar_pipeline.sources.sky.ingestion import clock_drift
from solar_pipeline.studies.base import Budget
from solar_pipeline.studies.irradiance_experiments import score, stacked
from solar_pipeline.tasks.folds import plan_folds
from solar_pipeline.tasks.irradiance.task import NowcastTask
from solar_pipeline.warehouse.study_results import StudyResult

Options = dict[str, Any]
Trials = Mapping[str, tuple[str, Options]]  # by label: a model, and options on top of its usual

_INPUTS = {
    "smart_persistence": "sensors",
    "lstm": "sensors",
    "gradient_boosting": "sensors",
    "sky_cnn": "images",
    "sky_hybrid": "both",
    "sky_boosting": "both",
}
_SENSOR_TWIN = {"sky_cnn": "lstm", "sky_hybrid": "lstm", "sky_boosting": "gradient_boosting"}
_NETWORK_OPTIONS: dict[Budget, Options] = {
    "quick": {"backbone": "resnet-mini", "max_steps": 1000, "max_rows": 20_000},
    "paper": {
        "epochs": 50,
        "max_steps": 10**9,
        "max_rows": 10**9,
        "batch_size": 256,
        "learning_rate": 1e-4,
    },
}
# The choices of sections 4.2 and 4.3, changed one at a time.
_VARIANTS: dict[str, list[Options]] = {
    "sky_cnn": [
        {},
        {"target": "ghi"},
        *({"crop": crop} for crop in ("none", "rectangle", "wide_ellipse")),
        {"size_px": 128},
        *({"backbone": b, "weights": None} for b in ("resnet-18", "resnet-50", "efficientnet-b0")),
        {"normalize": False},
        {"difference": True},
        *({"frames": count} for count in (3, 5, 10, 15)),
        {"augment": False},
    ],
    "sky_hybrid": [
        {},
        {"import_lstm": False, "train_lstm": True, "train_cnn": True},
        {"import_cnn": True},
        {"train_lstm": True},
        {"train_cnn": True},
        *({"dense": units} for units in (0, 50, 250)),
    ],
}


def run(inputs: Inputs, budget: Budget, folder: Path) -> StudyResult:
    """One fit of each model before the project's test period, scored on the rows with frames."""
    require_camera(inputs.project)
    require_extra(inputs.project)
    project = inputs.project.model_copy(update={"nowcast": nowcast_settings(inputs.project)})
    task = NowcastTask(project)
    samples = task.past_samples(inputs, "none")
    train, test = _split(task, samples, task.settings.backtest.model_dump(include={"start", "end"}))
    rows, forecasts = _forecast(task, budget, {m: (m, {}) for m in _INPUTS}, train, test, folder)
    scores = _scores(rows, forecasts)
    scores.insert(2, "inputs", scores["model"].map(_INPUTS))
    tests = _significance(rows, forecasts)
    tables = {"scores": scores, "significance": tests, "clock_drift": clock_drift(project)}

    notes = [
        f"Tested from {rows['target_day'].min():%Y-%m-%d} to {rows['target_day'].max():%Y-%m-%d} "
        f"on the {len(rows)} of {test['is_scored'].sum()} daylight rows that have frames. "
        "On the others the sky models fall back to the sensors.",
        *map(_verdict, tests.to_dict("records")),
    ]
    if not all(task.settings.options.get(m, {}).get("weights") for m in _VARIANTS):
        notes.append("Without `weights`, a CNN starts from random weights; the paper's did not.")
    if not tables["clock_drift"]["passed"].all():
        notes.append("File names and modification times disagree: check that `clock` is right.")
    if any(project.site(site_id).is_simulated for site_id in rows["site_id"].unique()):
        notes.append("The skies are simulated: these scores say nothing about a real camera.")
    if budget == "paper":
        trials = {"smart_persistence": ("smart_persistence", dict[str, Any]())} | {
            " ".join([model, *(f"{key}={value}" for key, value in change.items())]): (model, change)
            for model, changes in _VARIANTS.items()
            for change in changes
        }
        validation = _split(task, train, {"start": None, "end": None})
        tables["variants"] = _scores(*_forecast(task, budget, trials, *validation, folder))
        notes.append("Variants are scored on the end of the training period, not the test period.")
    return StudyResult(tables, notes)


def _split(
    task: NowcastTask, samples: pd.DataFrame, dates: Options
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Training and test rows. Unless dated, the test is the end of the time the camera ran."""
    days = samples["target_day"][has_frames(samples) & samples["is_scored"]]
    train = test = samples.iloc[:0]
    if len(days):
        settings = task.settings.backtest.model_copy(update=dates | {"refit": "never"})
        train, test = plan_folds(settings, days.min().date(), days.max().date())[-1].split(samples)
    learnt = int((has_frames(train) & train["is_trained"]).sum())
    tested = int((has_frames(test) & test["is_scored"]).sum())
    if learnt < MIN_TRAINING_ROWS or not tested:
        raise UserError(
            f"{task.project.file}: {learnt} training rows and {tested} test rows have sky frames, "
            "which is too few. Ingest the frames, and check the camera's clock, `min_frames` and "
            "`max_gap`, and the dates under [nowcast.backtest]"
        )
    return train, test


def _forecast(
    task: NowcastTask,
    budget: Budget,
    trials: Trials,
    train: pd.DataFrame,
    test: pd.DataFrame,
    folder: Path,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The scored test rows that have frames, and a column of medians for each trial and seed."""
    rows = test[has_frames(test) & test["is_scored"]].reset_index(drop=True)
    fits = []
    for label, (model, change) in trials.items():
        for seed in task.seeds_of(model):
            context = task.model_context(model, seed)
            usual = _NETWORK_OPTIONS[budget] if model in _VARIANTS else {}
            context = replace(context, options=usual | context.options | change)
            fits.append(Fit(label, task.models[model], context, train, rows))
    medians = {}
    for fit, result in zip(fits, run_fits(task.project, fits, folder), strict=True):
        if result.error:
            raise UserError(f"{fit.name} could not be fitted: {result.error}")
        medians[fit.name, fit.context.seed] = result.forecast[:, fit.context.quantiles.index(0.5)]
    forecasts = pd.DataFrame(medians).dropna()
    return rows.loc[forecasts.index], forecasts


def _scores(rows: pd.DataFrame, forecasts: pd.DataFrame) -> pd.DataFrame:
    """Each trial's errors, by horizon."""
    values = forecasts.melt(var_name=["model", "seed"], value_name="forecast", ignore_index=False)
    horizons = values.join(rows[["horizon_minutes", "actual"]]).groupby("horizon_minutes")
    return stacked({horizon: score(part) for horizon, part in horizons}, "horizon_minutes")


def _significance(rows: pd.DataFrame, forecasts: pd.DataFrame) -> pd.DataFrame:
    """Each sky model against the same learner on the sensors alone, over days' mean errors."""
    errors = forecasts.sub(rows["actual"], axis=0).abs()
    records = []
    for horizon, days in rows.groupby("horizon_minutes")["target_day"]:
        daily = errors.loc[days.index].groupby(days).mean()
        for model, twin in _SENSOR_TWIN.items():
            test = diebold_mariano(daily[model].mean(axis=1), daily[twin].mean(axis=1))
            keys = {"model": model, "against": twin, "horizon_minutes": horizon}
            records.append(keys | asdict(test))
    return pd.DataFrame(records)


def _verdict(test: Mapping[str, Any]) -> str:
    pair = f"{test['horizon_minutes']} minutes ahead, {test['model']}"
    if np.isnan(test["p_value"]):
        return f"{pair} cannot be told from {test['against']} in {test['n']} days."
    finding = "is better than" if test["difference"] < 0 else "is worse than"
    return (
        f"{pair} {finding if test['p_value'] < 0.05 else 'cannot be told from'} "
        f"{test['against']}: its daily MAE differs by {test['difference']:+.1f} W/m2 "
        f"(p = {test['p_value']:.2g}, {test['n']} days)."
    )
