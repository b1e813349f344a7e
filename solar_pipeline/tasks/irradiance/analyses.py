"""The tables that describe a station: data quality, its clear sky, and what predicts it."""

import dataclasses
from datetime import date

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.cleaning.irradiance_flags import FLAGS, Readings
from solar_pipeline.config.site import Site
from solar_pipeline.features.irradiance.clear_sky_choice import compare_clear_skies
from solar_pipeline.features.irradiance.columns import feature_columns
from solar_pipeline.features.irradiance.stations import (
    nowcast_settings,
    stations,
    within_resolution,
)
from solar_pipeline.models.irradiance import targets
from solar_pipeline.solar.position import DAYLIGHT_ZENITH_DEG
from solar_pipeline.tasks.folds import plan_folds
from solar_pipeline.tasks.irradiance.rows import history
from solar_pipeline.tasks.task import Analysis

_MIN_RANKED_ROWS = 50


def _irradiance_quality(inputs: Inputs) -> pd.DataFrame:
    counts = []
    for site, rows in stations(inputs):
        readings = Readings(site, rows)
        by_day = readings.zenith < DAYLIGHT_ZENITH_DEG
        local = rows["valid_at"][by_day].dt.tz_convert(site.timezone).dt.tz_localize(None)
        months, month = np.unique(local.to_numpy().astype("M8[M]"), return_inverse=True)
        for name, flags in readings.flags.items():
            if name in rows and rows[name].notna().any():
                cells, sizes = np.unique(month * len(FLAGS) + flags[by_day], return_counts=True)
                counts += [
                    (site.id, months[cell // len(FLAGS)].item(), name, FLAGS[cell % len(FLAGS)], n)
                    for cell, n in zip(cells, sizes, strict=True)
                ]
    return pd.DataFrame(counts, columns=list(_QUALITY.columns))


def _clear_sky_models(inputs: Inputs) -> pd.DataFrame:
    setting = nowcast_settings(inputs.project).clear_sky
    tables = [compare_clear_skies(site, rows, setting) for site, rows in _before_test(inputs)]
    return _joined(tables, _CLEAR_SKY)


def _feature_ranks(inputs: Inputs) -> pd.DataFrame:
    from solar_pipeline.tasks.irradiance.ranking import rank_features

    tables = []
    for site, samples in _before_test(inputs):
        for horizon, rows in samples[samples["is_scored"]].groupby("horizon_minutes"):
            if len(rows) >= _MIN_RANKED_ROWS:
                index = targets.encode(rows, "clear_sky_index")
                ranks = rank_features(rows[feature_columns(rows)], index)
                tables.append(ranks.assign(site_id=site.id, horizon_minutes=horizon))
    return _joined(tables, _RANKS)


def _before_test(inputs: Inputs) -> list[tuple[Site, pd.DataFrame]]:
    """Each station's samples, built from the readings that arrived before the backtest starts."""
    project = inputs.project
    found = [(site, within_resolution(project, site, rows)) for site, rows in stations(inputs)]
    days: list[date] = [
        time.tz_convert(site.timezone).date()
        for site, rows in found
        if not rows.empty
        for time in rows["valid_at"].iloc[[0, -1]]
    ]
    if not days:
        return []
    start = plan_folds(nowcast_settings(project).backtest, min(days), max(days))[1].start
    tables = []
    for site, rows in found:
        midnight = pd.Timestamp(start).tz_localize(site.timezone, True, "shift_forward")
        earlier = rows[rows["available_at"] <= midnight]
        if earlier["ghi_wm2"].notna().any():
            tables.append((site, history(dataclasses.replace(inputs, station=earlier))))
    return tables


def _joined(tables: list[pd.DataFrame], analysis: Analysis) -> pd.DataFrame:
    joined = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return joined.reindex(columns=list(analysis.columns))


_QUALITY = Analysis(
    "irradiance_quality",
    "How many of a station's daylight readings got each quality flag, by month and variable.",
    {
        "site_id": "The station.",
        "month": "The first day of the local month.",
        "variable": "The measured column.",
        "quality_flag": f"One of {', '.join(FLAGS)}. Only ok readings are used.",
        "n": "The number of readings.",
    },
    _irradiance_quality,
)
_CLEAR_SKY = Analysis(
    "clear_sky_models",
    "Each clear-sky model against a station's clear intervals before the backtest starts.",
    {
        "site_id": "The station.",
        "model": "ineichen, solis, haurwitz or empirical.",
        "n": "The number of clear intervals.",
        "mae_wm2": "Mean absolute error.",
        "rmse_wm2": "Root mean squared error.",
        "bias_wm2": "Mean of model minus measurement.",
        "is_chosen": "Whether clear_sky and smart_persistence use it when fitted on these rows.",
    },
    _clear_sky_models,
)
_RANKS = Analysis(
    "nowcast_feature_ranks",
    "Features ranked against the coming clear-sky index, on rows before the backtest starts.",
    {
        "site_id": "The station.",
        "horizon_minutes": "From the newest known interval's start to the target's start.",
        "method": "phi_k, recursive_elimination, xgboost_splits, cfs, relieff or pca.",
        "feature": "A column of the sample table.",
        "score": "Higher is better. Scores of different methods do not compare.",
        "rank": "1 is the method's best.",
    },
    _feature_ranks,
)
ANALYSES = (_QUALITY, _CLEAR_SKY, _RANKS)
