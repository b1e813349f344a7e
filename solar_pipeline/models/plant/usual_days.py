"""What a learner leans on when recent output is all that it has to learn from.

A fleet's plants share their good and bad days, so a month is thirty examples however many rows it
has. A learner knows those by heart, and does worse than the recent days' median.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from solar_pipeline.models.forecaster import ModelContext
from solar_pipeline.models.plant.baselines import Climatology

_PRIOR_DAYS = 60  # of history, at which the learner and the usual day count the same
_DOUBT = 6  # an effect of this many squared standard errors is believed by half


def fit_usual_days(training: pd.DataFrame) -> dict[str, float]:
    """The learner's share, and a Sunday's output over another day's: low demand curtails it."""
    shares = pd.DataFrame({"made": training["actual"] / training["capacity"]})
    days = shares.assign(usual=_usual_pu(training)).dropna().groupby(training["target_day"]).sum()
    ratios = (days["made"] / days["usual"].where(days["usual"] > 0)).dropna()
    found = {"trust": len(days) / (len(days) + _PRIOR_DAYS), "sunday": 1.0, "other": 1.0}
    kinds = np.where(pd.DatetimeIndex(ratios.index).dayofweek == 6, "sunday", "other")
    if len(set(kinds)) < 2 or not ratios.median() > 0:
        return found
    ratios = (ratios / ratios.median()).clip(0, 2)
    ratios /= ratios.mean()
    by_kind = ratios.groupby(kinds)
    effect = by_kind.mean() - 1
    variance = ((ratios - by_kind.transform("mean")) ** 2).mean() / by_kind.size()
    return found | (1 + effect**3 / (effect**2 + _DOUBT * variance + 1e-12)).to_dict()


def towards_usual_days(
    forecast: np.ndarray, samples: pd.DataFrame, fitted: dict[str, float], context: ModelContext
) -> np.ndarray:
    """The weighted mean of a learner's quantiles and those of the recent days."""
    factor = np.where(samples["target_day"].dt.dayofweek == 6, fitted["sunday"], fitted["other"])
    shift = (factor * _usual_pu(samples) - samples["median_14d"]) * samples["capacity"]
    recent = Climatology(replace(context, options={})).predict(samples)
    usual = recent + shift.to_numpy(float)[:, None]
    return np.asarray(forecast + (1 - fitted["trust"]) * np.nan_to_num(usual - forecast))


def _usual_pu(samples: pd.DataFrame) -> pd.Series:
    return samples[["median_7d", "median_14d", "median_30d"]].mean(axis="columns")
