"""Scores every imputation method by hiding known hours."""

from typing import get_args

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.cleaning.clustering import even_sample
from solar_pipeline.cleaning.imputation import impute
from solar_pipeline.cleaning.inputs import Inputs, by_site
from solar_pipeline.cleaning.plant_grid import with_sky
from solar_pipeline.config.operations import ImputationMethod
from solar_pipeline.config.site import POOLED_SITE_ID
from solar_pipeline.metrics import nmae
from solar_pipeline.schema.flags import UNUSABLE_FLAGS

_GAP_HOURS = (1, 3, 24)
_SHARE_OF_DAYS = 0.25
_NEED_THE_SAME_DAY = ("linear", "day_mean")  # on a whole day their score would be the default's
_COLUMNS = ["site_id", "method", "gap_hours", "nmae_pct", "n"]


def score_imputation(inputs: Inputs) -> pd.DataFrame:
    """Hide one gap on a seeded quarter of each plant's days, and fill it with every method."""
    skies, trials = by_site(inputs.weather_observed), []
    plants = by_site(inputs.generation)
    for site_id in even_sample(list(plants)):
        rows = plants[site_id]
        hours = with_sky([inputs.project.site(site_id)], rows, skies.get(site_id, pd.DataFrame()))
        known = hours["measured_mw"].mask(hours["quality_flag"].isin(UNUSABLE_FLAGS))
        is_truth = (hours["quality_flag"] == "ok") & hours["is_daylight"]
        is_truth &= hours["capacity_mw"].notna()
        for gap_hours in _GAP_HOURS:
            hidden = _hide(hours, is_truth, gap_hours)
            truth = hours.loc[hidden & is_truth, ["site_id", "measured_mw", "capacity_mw"]]
            if truth.empty:
                continue
            for method in get_args(ImputationMethod):
                if gap_hours == 24 and method in _NEED_THE_SAME_DAY:
                    continue
                estimate = impute(hours, known.mask(hidden), hours["irradiance_wm2"], method)
                error = nmae(truth["measured_mw"], estimate[truth.index], truth["capacity_mw"])
                trials.append((site_id, method, gap_hours, error, len(truth)))
    pooled = [
        (POOLED_SITE_ID, *key, np.average(rows["nmae_pct"], weights=rows["n"]), rows["n"].sum())
        for key, rows in pd.DataFrame(trials, columns=_COLUMNS).groupby(["method", "gap_hours"])
    ]
    return pd.DataFrame(trials + pooled, columns=_COLUMNS)


def _hide(hours: pd.DataFrame, is_truth: pd.Series, gap_hours: int) -> pd.Series:
    random = np.random.default_rng(gap_hours)
    days = hours["day"].unique()
    on_chosen_day = hours["day"].isin(days[random.random(len(days)) < _SHARE_OF_DAYS])
    if gap_hours == 24:
        return on_chosen_day
    can_end = (is_truth.rolling(gap_hours).sum() == gap_hours) & on_chosen_day
    draws = pd.Series(random.random(len(hours)), index=hours.index)[can_end]
    ends = draws.groupby(hours["day"][can_end]).idxmax().to_numpy()
    return hours.index.to_series().isin(np.subtract.outer(ends, np.arange(gap_hours)).ravel())


IMPUTATION_SCORES = Analysis(
    "imputation_scores",
    "Each imputation method's error on known hours that were hidden. One row per plant, method "
    "and gap length, for 60 plants at most.",
    score_imputation,
)
