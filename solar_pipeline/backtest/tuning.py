"""Optuna search over a model's options, judged on folds that end before the test period."""

from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Real
from optuna.distributions import IntDistribution as Whole
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import TrialState
from tqdm import tqdm

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.fits import run_fits
from solar_pipeline.forecasting.parts import Part, assemble, plan_parts
from solar_pipeline.lake.fingerprints import digest_of, fingerprint
from solar_pipeline.metrics import pinball
from solar_pipeline.schema.samples import known_by
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold, plan_folds
from solar_pipeline.tasks.task import Task

_FOLDS = 2
_MAX_FOLD_DAYS = 45
_NETWORK = {
    "epochs": Whole(5, 40, log=True),
    "learning_rate": Real(1e-3, 3e-2, log=True),
    "dropout": Real(0.0, 0.4),
    "weight_decay": Real(1e-3, 1.0, log=True),
}
_SEQUENCE = {**_NETWORK, "hidden_size": Whole(8, 64, step=8), "encoder_days": Whole(1, 3)}
_TFT = {**_SEQUENCE, "attention_heads": Choice([1, 2, 4]), "variable_size": Choice([4, 8])}
_SPACES: dict[str, dict[str, Any]] = {
    "lightgbm": {
        "trees": Whole(50, 800, log=True),
        "learning_rate": Real(0.01, 0.2, log=True),
        "leaves": Whole(4, 63, log=True),
        "min_leaf_rows": Whole(10, 300, log=True),
        "feature_share": Real(0.15, 1.0),
    },
    "mlp": _NETWORK,
    "seasonal_mlp": _NETWORK,
    "lstm": _SEQUENCE,
    "tft": _TFT,
    "tft_joint": _TFT,
}

_Split = tuple[pd.DataFrame, pd.DataFrame, list[Part]]


@dataclass(frozen=True)
class TuningResult:
    """The best table for `[day_ahead.options.MODEL]`, and each trial's options and `loss`.

    The loss is the pinball loss in percent of capacity. The first trial is the project as it is.
    """

    best_options: dict[str, Any]
    trials: pd.DataFrame


def tune(inputs: Inputs, model: str, trials: int, folder: Path) -> TuningResult:
    """Search until `trials` trials have finished, counting those that `folder` already holds.

    The search starts anew when the validation data or the model's options in the project change.
    """
    task = load_task(inputs.project, "day_ahead")
    if model not in _SPACES:
        raise UserError(f"{model!r} cannot be tuned; choose from {', '.join(_SPACES)}")
    if trials < 1:
        raise UserError(f"{trials} trials are too few; ask for at least one")
    context = task.model_context(model, task.settings.seeds[0])
    current = task.models[model].build(context).options
    splits = _validation_splits(task, inputs, model)

    data = [(fingerprint(train), fingerprint(test), parts) for train, test, parts in splits]
    name = digest_of(current, context.quantiles, data)
    folder.mkdir(parents=True, exist_ok=True)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    storage = JournalStorage(JournalFileBackend(str(folder / f"{model}.journal")))
    study = optuna.create_study(storage=storage, study_name=name, load_if_exists=True)

    finished = len(study.get_trials(states=[TrialState.COMPLETE]))
    for number in tqdm(range(finished, trials), "tuning", unit="trial", disable=None):
        # A seed per trial makes a resumed search propose what an unbroken one would.
        study.sampler = optuna.samplers.TPESampler(seed=number)
        # The first trial draws nothing: the project's own options may lie outside the space.
        trial = study.ask(_SPACES[model] if number else {})
        study.tell(trial, _loss(task, splits, context.options | trial.params))

    unchanged = {key: getattr(current, key) for key in _SPACES[model]}
    rows = [
        {"trial": number, "loss": trial.value, **unchanged, **trial.params}
        for number, trial in enumerate(study.get_trials(states=[TrialState.COMPLETE]))
    ]
    return TuningResult(context.options | unchanged | study.best_params, pd.DataFrame(rows))


def _validation_splits(task: Task, inputs: Inputs, model: str) -> list[_Split]:
    samples = task.past_samples(inputs, task.weather_bases()[0])
    days = samples["target_day"]
    first = days.min().date()
    start = plan_folds(task.settings.backtest, first, days.max().date())[1].start
    if (is_test := days >= pd.Timestamp(start)).any():
        samples = samples[known_by(samples, samples.loc[is_test, "issued_at"].min())]
    end = min(start, days.max().date() + timedelta(1))
    length = int(np.clip((end - first).days // 5, 1, _MAX_FOLD_DAYS))

    splits = []
    for back in range(_FOLDS):
        last = end - timedelta(back * length + 1)
        train, test = Fold("validation", last - timedelta(length - 1), last).split(samples)
        history = train.loc[train["is_trained"], "target_day"].nunique()
        if history >= task.min_training_days and test["is_scored"].any():
            parts = [
                p for p in plan_parts(task, [model], train) if p.seed == task.settings.seeds[0]
            ]
            splits.append((train, test, parts))
    if not splits:
        raise UserError(
            f"{task.project.file}: there is too little history before {start} to validate on. "
            "Add earlier data, or set a later `start` under [day_ahead.backtest]"
        )
    return splits


def _loss(task: Task, splits: list[_Split], options: dict[str, Any]) -> float:
    actuals, forecasts, errors = [], [], []
    for train, test, parts in splits:
        fits = [part.fit(task, train, test) for part in parts]
        fits = [replace(fit, context=replace(fit.context, options=options)) for fit in fits]
        results = run_fits(task.project, fits)
        errors += [result.error for result in results if result.error]
        (forecast,) = assemble(test, parts, [result.forecast for result in results]).values()
        rows = test["is_scored"].to_numpy() & ~np.isnan(forecast[:, 0])
        actuals.append((test["actual"] / test["capacity"]).to_numpy()[rows])
        forecasts.append((forecast / test[["capacity"]].to_numpy())[rows])
    if not sum(map(len, actuals)):
        if errors:
            raise UserError(errors[0])
        return np.inf
    return 100 * pinball(np.concatenate(actuals), np.vstack(forecasts), task.settings.quantiles)
