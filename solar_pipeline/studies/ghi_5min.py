"""Branco and Silva: GHI 15 minutes ahead from 5-minute means, by four learners."""

from datetime import timedelta
from pathlib import Path

import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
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
from solar_pipeline.warehouse.study_results import StudyResult

# Table 6 of the paper: Folsom, 2016.
_PUBLISHED = pd.DataFrame(
    [
        ("clear_sky", 86.7, 158.2),
        ("smart_persistence", 31.8, 74.4),
        ("ridge", 31.9, 66.1),
        ("random_forest", 31.7, 65.4),
        ("gradient_boosting", 31.4, 65.5),
        ("lstm", 29.9, 65.9),
    ],
    columns=["model", "published_mae_wm2", "published_rmse_wm2"],
)
_CHANNELS = (*MEASURED, *SUN, "clear_sky_index")
_WITH_HISTORY = ("ghi_wm2", "clear_sky_wm2", "clear_sky_index")
_NOTE = (
    "The target is GHI and the clear sky is Solis. Searches and the LSTM's best epoch are judged "
    "on the last training rows. Unlike the paper, searched models are then refitted on all of "
    "them, gradient boosting is LightGBM, and the sun must be up at the issue time too."
)


def run(inputs: Inputs, budget: Budget, folder: Path) -> StudyResult:
    """Train and test the paper's models at each station."""
    tables, notes = {}, [_NOTE]
    for site, own in studied_stations(inputs):
        experiment = Experiment(
            site,
            own,
            folder,
            resolution=timedelta(minutes=5),
            horizon=timedelta(minutes=15),
            lagged=_CHANNELS,
            max_issues=60_000 if budget == "quick" else None,
            lags=13,
            clear_sky="solis",
        )
        [(train, test)] = experiment.folds()
        table = score(experiment.forecast(_variants(budget), train, test))
        tables[site.id] = table.merge(_PUBLISHED, how="left") if is_at(site, FOLSOM) else table
        notes.append(experiment.describe(train, test))
    return StudyResult({"ghi_5min_scores": stacked(tables, "site_id")}, notes)


def _variants(budget: Budget) -> list[Variant]:
    is_paper = budget == "paper"
    shared = {"target": "ghi", "validation_share": 0.5 if is_paper else 0.2}
    newest = [f"{name}_lag0" for name in _CHANNELS]
    tabular = shared | {"features": [*newest, *_WITH_HISTORY, *AHEAD]}

    def searched(model: str, trials: int, **params: object) -> Variant:
        options = {"search_trials": trials if is_paper else 2, "params": params}
        return Variant(model, model, tabular | options, loss="l2")

    lstm = shared | {
        "features": [*_CHANNELS, *AHEAD],
        "units": 50,
        "hidden": [],
        "dropout": 0.1,
        "learning_rate": 0.01,
        "weight_decay": 0,
        "batch_size": 256,
        "epochs": 100 if is_paper else 15,
        "max_steps": 10**9,
        "patience": 100,
    }
    return [
        Variant("clear_sky", "clear_sky"),
        Variant("smart_persistence", "smart_persistence"),
        searched("ridge", 10),
        searched("random_forest", 25, n_estimators=100 if is_paper else 40, max_samples=None),
        searched("gradient_boosting", 50, n_estimators=100, extra_trees=False),
        Variant("lstm", "lstm", lstm),
    ]
