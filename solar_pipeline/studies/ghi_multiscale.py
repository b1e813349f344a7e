"""One step ahead at five scales, from 5 minutes to a day: XGBoost, Elman networks, persistence."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.site import Site
from solar_pipeline.errors import UserError
from solar_pipeline.features.irradiance.columns import channel_and_lag
from solar_pipeline.features.irradiance.stations import nowcast_settings
from solar_pipeline.studies.base import Budget
from solar_pipeline.studies.irradiance_experiments import (
    MEASURED,
    SUN,
    Experiment,
    Variant,
    is_at,
    score,
    stacked,
    station_resolution,
    studied_stations,
)
from solar_pipeline.tasks.irradiance.ranking import rank_features
from solar_pipeline.warehouse.study_results import StudyResult

_SCALES = {
    "12x5min": (12, timedelta(minutes=5)),
    "12x30min": (12, timedelta(minutes=30)),
    "3x1h": (3, timedelta(hours=1)),
    "6x1h": (6, timedelta(hours=1)),
    "3x1d": (3, timedelta(days=1)),
}
_CHANNELS = (*MEASURED, *SUN, "clear_sky_index", "clearness_index")
_CLOUD_COVER = "target_cloud_cover_pct"
_PILOT_METHODS = ("cfs", "relieff", "pca", "recursive_elimination")
_CROSS_VALIDATION = "10_fold_trains_on_future"

# nRMSE in percent from the dissertation's appendix, by 10-fold cross-validation without cloud
# cover: a line per scale, and a column per model.
_PUBLISHED_MODELS = (
    *("elman", "elman_splits", "elman_elimination"),
    *("xgboost", "smart_persistence", "clearness_persistence"),
)
_PUBLISHED = {
    (36.107, -115.1425): [  # Las Vegas
        (14.71, 14.20, 16.14, 10.31, 11.11, 11.12),
        (17.25, 17.25, 18.49, 14.10, 15.39, 15.19),
        (17.06, 17.15, 19.40, 13.60, 15.46, 14.83),
        (18.49, 18.15, 19.27, 15.18, 17.21, 16.39),
        (17.15, 16.83, 16.89, 16.54, 20.12, 20.88),
    ],
    (39.75685, -104.62025): [  # Denver
        (20.93, 20.42, 21.81, 15.48, 16.92, 16.94),
        (26.73, 26.92, 28.06, 23.38, 25.31, 25.52),
        (24.80, 24.62, 25.92, 21.13, 23.54, 23.74),
        (28.06, 27.52, 28.46, 24.87, 27.60, 27.76),
        (25.46, 25.39, 25.54, 25.10, 32.39, 31.86),
    ],
}
_NOTES = (
    "nRMSE divides by the mean GHI of the scored rows. Windows stay within one day's daylight. "
    "Smart persistence uses the empirical clear-sky surface. Features are selected anew on each "
    "fold's training rows.",
    f"`{_CROSS_VALIDATION}` is the dissertation's protocol. It trains on later days and scores "
    "every row, so it is not a forecast; `walk_forward` is. The quick budget runs it without "
    "the networks.",
)


def run(inputs: Inputs, budget: Budget, folder: Path) -> StudyResult:
    """Run every scale that each station's readings allow."""
    scores, ranks, notes = {}, {}, list(_NOTES)
    for site, own in studied_stations(inputs):
        by_scale: dict[str, pd.DataFrame] = {}
        ranked = {}
        for scale, (lags, step) in _SCALES.items():
            if station_resolution(own, step) != step:
                notes.append(
                    f"{scale} is left out at {site.id}: its readings do not fit that step."
                )
                continue
            experiment = _experiment(site, own, folder, budget, lags, step)
            try:
                folds = experiment.folds(4 if budget == "paper" else 1)
            except UserError as error:
                if not by_scale:
                    raise
                notes.append(f"{scale} is left out. {str(error).split(': ', 1)[1]}.")
                continue
            train, test = folds[0][0], pd.concat([test for _, test in folds])
            by_scale[scale] = _compare(experiment, folds, budget)
            ranked[scale] = _rank(train, *_PILOT_METHODS).query("rank <= 5")
            notes.append(f"{scale} at {experiment.describe(train, test)}")
        scores[site.id] = _with_published(site, stacked(by_scale, "scale"))
        ranks[site.id] = stacked(ranked, "scale")
    tables = {"ghi_multiscale_scores": scores, "ghi_multiscale_features": ranks}
    return StudyResult({name: stacked(parts, "site_id") for name, parts in tables.items()}, notes)


def _experiment(
    site: Site, inputs: Inputs, folder: Path, budget: Budget, lags: int, step: timedelta
) -> Experiment:
    experiment = Experiment(
        site,
        inputs,
        folder,
        resolution=step,
        horizon=step,
        lagged=_CHANNELS,
        max_issues=20_000 if budget == "quick" else None,
        lags=lags,
        clear_sky="empirical",
        cloud_cover=nowcast_settings(inputs.project).cloud_cover,
    )
    rows = experiment.samples
    experiment.samples = rows[(rows.filter(like="cos_zenith_lag") > 0).all(axis=1)]
    return experiment


def _compare(
    experiment: Experiment, folds: list[tuple[pd.DataFrame, pd.DataFrame]], budget: Budget
) -> pd.DataFrame:
    tables = {}
    for protocol, splits in (("walk_forward", folds), (_CROSS_VALIDATION, _blocks(experiment))):
        with_networks = budget == "paper" or protocol == "walk_forward"
        forecasts = [
            experiment.forecast(list(_variants(train, budget, with_networks)), train, test)
            for train, test in splits
        ]
        tables[protocol] = score(pd.concat(forecasts))
    return stacked(tables, "protocol")


def _blocks(experiment: Experiment) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    rows = experiment.samples
    block = np.arange(len(rows)) * 10 // len(rows)
    for number in range(10):
        yield rows[block != number], rows[block == number]


def _lag_columns(train: pd.DataFrame) -> list[str]:
    lagged = [name for name in train if channel_and_lag(name)[1] is not None]
    return [name for name in lagged if channel_and_lag(name)[0] in _CHANNELS]


def _rank(train: pd.DataFrame, *methods: str) -> pd.DataFrame:
    return rank_features(train[_lag_columns(train)], train["actual"].to_numpy(), methods)


def _variants(train: pd.DataFrame, budget: Budget, with_networks: bool) -> Iterator[Variant]:
    def learner(label: str, features: list[str]) -> Variant:
        model = label.split("_")[0]
        options: dict[str, object] = {"target": "ghi", "features": features}
        if model == "elman":
            inputs = len({channel_and_lag(name)[0] for name in features})
            options |= {"units": max(1, round(0.8 * inputs)), "hidden": [], "dropout": 0}
            options |= {"weight_decay": 0, "learning_rate": 0.02, "batch_size": 128, "epochs": 100}
            options |= {"max_steps": 10**9 if budget == "paper" else 600}
        return Variant(label, model, options, "l2")

    yield Variant("smart_persistence", "smart_persistence")
    yield Variant("clearness_persistence", "clearness_persistence")
    sets = {"xgboost": _lag_columns(train)}
    if with_networks:
        splits = _rank(train, "xgboost_splits").query("score > 0")
        survivors = _rank(train, "recursive_elimination").query("score > 0")
        is_needed = survivors["score"].cumsum() - survivors["score"] < 0.5
        sets["elman"] = sets["xgboost"]
        sets["elman_splits"] = splits["feature"].tolist()
        sets["elman_elimination"] = survivors["feature"][is_needed].tolist()
    for label, features in sets.items():
        yield learner(label, features)
        if _CLOUD_COVER in train:
            yield learner(f"{label}_with_cloud_cover", [*features, _CLOUD_COVER])


def _with_published(site: Site, scores: pd.DataFrame) -> pd.DataFrame:
    for place, lines in _PUBLISHED.items():
        if is_at(site, place):
            figures = pd.DataFrame(lines, list(_SCALES), _PUBLISHED_MODELS).stack()
            return scores.join(figures.rename("published_nrmse_pct"), on=["scale", "model"])
    return scores
