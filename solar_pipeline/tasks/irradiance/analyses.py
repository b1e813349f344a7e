"""The tables that describe a station: data quality, its clear sky, and what predicts it."""

import dataclasses
from datetime import date

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.analysis import Analysis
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
from solar_pipeline.tasks.irradiance.rows import past_issues

_MIN_RANKED_ROWS = 50
_SERIES = ("station", "weather_forecast")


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
    return pd.DataFrame(counts, columns=["site_id", "month", "variable", "quality_flag", "n"])


def _clear_sky_models(inputs: Inputs) -> pd.DataFrame:
    setting = nowcast_settings(inputs.project).clear_sky
    tables = [compare_clear_skies(site, rows, setting) for site, rows in _before_test(inputs)]
    return _joined(
        tables, ["site_id", "model", "n", "mae_wm2", "rmse_wm2", "bias_wm2", "is_chosen"]
    )


def _feature_ranks(inputs: Inputs) -> pd.DataFrame:
    from solar_pipeline.tasks.irradiance.ranking import rank_features

    tables = []
    for site, samples in _before_test(inputs):
        for horizon, rows in samples[samples["is_scored"]].groupby("horizon_minutes"):
            if len(rows) >= _MIN_RANKED_ROWS:
                index = targets.encode(rows, "clear_sky_index")
                ranks = rank_features(rows[feature_columns(rows)], index)
                tables.append(ranks.assign(site_id=site.id, horizon_minutes=horizon))
    return _joined(tables, ["site_id", "horizon_minutes", "method", "feature", "score", "rank"])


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
            tables.append((site, past_issues(dataclasses.replace(inputs, station=earlier))))
    return tables


def _joined(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    joined = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return joined.reindex(columns=columns)


_QUALITY = Analysis(
    "irradiance_quality",
    "How many of a station's daylight readings got each quality flag, by month and variable.",
    _irradiance_quality,
    _SERIES,
)
_CLEAR_SKY = Analysis(
    "clear_sky_models",
    "Each clear-sky model against a station's clear intervals before the backtest starts.",
    _clear_sky_models,
    _SERIES,
)
_RANKS = Analysis(
    "nowcast_feature_ranks",
    "Features ranked against the coming clear-sky index, on rows before the backtest starts.",
    _feature_ranks,
    _SERIES,
)
ANALYSES = (_QUALITY, _CLEAR_SKY, _RANKS)
