"""Branco (2023), sensors only: GHI 15 minutes ahead from 1-minute values, by a small LSTM."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.features.irradiance.clear_sky_choice import compare_clear_skies
from solar_pipeline.models.irradiance import targets
from solar_pipeline.studies.base import Budget
from solar_pipeline.studies.irradiance_experiments import (
    AHEAD,
    FOLSOM,
    MEASURED,
    SUN,
    Experiment,
    Variant,
    is_at,
    score,
    stacked,
    studied_stations,
)
from solar_pipeline.tasks.folds import Fold
from solar_pipeline.tasks.irradiance.ranking import rank_features
from solar_pipeline.warehouse.study_results import StudyResult

# Tables 41 to 45 of the dissertation: Folsom, 2016, after training on 2014 and 2015.
_PUBLISHED = pd.DataFrame(
    [
        ("all", "smart_persistence", 35.53, 87.45),
        ("all", "lstm_l1", 30.47, 72.97),
        ("all", "lstm_l2", 32.6, 70.8),
        ("clear", "smart_persistence", 5.08, 19.83),
        ("clear", "lstm_l1", 3.79, 7.85),
        ("cloudy", "smart_persistence", 68.85, 124.83),
        ("cloudy", "lstm_l1", 59.67, 105.26),
    ],
    columns=["sky_condition", "model", "published_mae_wm2", "published_rmse_wm2"],
)
_CHANNELS = (*MEASURED, *SUN, "clear_sky_index", "is_clear")
_LSTM: dict[str, Any] = {"units": 25, "hidden": []}
_PERSISTENCE = Variant("smart_persistence", "smart_persistence")
_NOTE = (
    "Targets, feature counts and learners are compared on the later half of the training period, "
    "after a fit on the earlier half. The test uses the dissertation's final choice: an LSTM of 25 "
    "units on the ten best features by phi_k, learning the Solis clear-sky index. Unlike there, "
    "the `is_clear` input does not look ahead, and gaps are not interpolated."
)


def run(inputs: Inputs, budget: Budget, folder: Path) -> StudyResult:
    """Repeat the dissertation's steps at each station."""
    tables: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
    notes = [_NOTE]
    for site, own in studied_stations(inputs):
        experiment = Experiment(
            site,
            own,
            folder,
            resolution=timedelta(minutes=1),
            horizon=timedelta(minutes=15),
            lagged=_CHANNELS,
            max_issues=80_000 if budget == "quick" else None,
            lags=15,
            clear_sky="solis",
        )
        [(train, test)] = experiment.folds()
        days = train["target_day"].dt.date.unique()
        early, late = Fold("validation", days[len(days) // 2], days[-1]).split(train)
        ranks = _phi_k_ranks(early)
        best = ranks["feature"].tolist()
        forecasts = experiment.forecast(_finalists(budget, best[:10]), train, test)
        groups = {"all": forecasts, **dict(list(forecasts.groupby("sky_condition")))}
        scores = stacked({name: score(rows) for name, rows in groups.items()}, "sky_condition")
        results = {
            "scores": scores.merge(_PUBLISHED, how="left") if is_at(site, FOLSOM) else scores,
            "validation": score(experiment.forecast(_candidates(budget, best), early, late)),
            "clear_sky": compare_clear_skies(site, train).drop(columns=["site_id", "is_chosen"]),
            "features": ranks,
        }
        for name, table in results.items():
            tables[f"ghi_1min_{name}"][site.id] = table
        notes.append(experiment.describe(train, test))
    return StudyResult({name: stacked(parts, "site_id") for name, parts in tables.items()}, notes)


def _phi_k_ranks(train: pd.DataFrame) -> pd.DataFrame:
    """Each channel is judged by its newest value."""
    names = {f"{name}_lag0": name for name in _CHANNELS} | {name: name for name in AHEAD}
    newest = train[list(names)].rename(columns=names)
    return rank_features(newest, targets.encode(train, "clear_sky_index"), ["phi_k"])


def _options(budget: Budget, features: Sequence[str]) -> dict[str, Any]:
    rows = 10**9 if budget == "paper" else 20_000
    return {
        "target": "clear_sky_index",
        "features": list(features),
        "max_rows": rows,
    }


def _network(
    budget: Budget, label: str, features: Sequence[str], loss: str = "l1", **changes: Any
) -> Variant:
    options = _options(budget, features) | {
        "scaling": "range",
        "dropout": 0,
        "weight_decay": 0,
        "batch_size": 256,
    }
    if budget == "paper":
        options |= {"learning_rate": 1e-3, "epochs": 50, "patience": 50, "max_steps": 10**9}
    else:
        options |= {"learning_rate": 1e-2, "epochs": 12}
    model = "mlp" if label == "mlp" else "lstm"
    options |= {"hidden": [25]} if model == "mlp" else _LSTM
    return Variant(label, model, options | changes, loss, seeds=3 if budget == "paper" else 1)


def _candidates(budget: Budget, best: Sequence[str]) -> list[Variant]:
    def searched(model: str, trials: int, loss: str) -> Variant:
        search = {"search_trials": trials if budget == "paper" else 0}
        return Variant(model, model, _options(budget, best[:10]) | search, loss)

    counts = (1, 3, 5, 10, 15) if budget == "paper" else (5, 10)
    return [
        _PERSISTENCE,
        *(
            _network(budget, f"lstm_target_{target}", best, target=target)
            for target in ("ghi", "clear_sky_index", "persistence_residual")
        ),
        *(_network(budget, f"lstm_top{count}", best[:count]) for count in counts),
        _network(budget, "mlp", best[:10]),
        searched("ridge", 10, "l2"),
        searched("random_forest", 50, "l2"),
        searched("gradient_boosting", 50, "l1"),
    ]


def _finalists(budget: Budget, features: Sequence[str]) -> list[Variant]:
    return [
        _PERSISTENCE,
        *(_network(budget, f"lstm_{loss}", features, loss) for loss in ("l1", "l2")),
    ]
