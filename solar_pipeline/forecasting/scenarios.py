"""Whole paths through a forecast's quantiles, which rise and fall together as past errors did.

This is a Gaussian copula whose covariance is never formed. A path mixes the past days' errors with
random weights, and adds noise of a typical dependence where those days say too little.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from solar_pipeline.features.as_of import ticks
from solar_pipeline.models.quantiles import interpolate_levels
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.solar.grid import DAY, HOUR

_PRIOR_DAYS = 15  # at which the past errors and the typical dependence count the same
_BETWEEN_PLANTS = 0.5  # the typical correlation at one time
# Its parts over time, by the hours in which each fades: the day's weather, and passing clouds.
_OVER_TIME = {24: 0.5, 2: 0.5}
_SLOT = ["days_on", "time_of_day"]


def draw_scenarios(
    forecast: pd.DataFrame, past: pd.DataFrame, quantiles: Sequence[float], count: int, seed: int
) -> pd.DataFrame:
    """`scenario`, `site_id`, `valid_at` and `power_mw`, for the rows of one issue of each site.

    Both frames have `site_id`, `issued_at`, `valid_at`, `target_day` and the quantiles. `forecast`
    has `ceiling`, and `past` has `actual`, which is null unless it was known at the issue.
    """
    random, levels = np.random.default_rng(seed), quantile_columns(quantiles)
    is_lit = (forecast[levels[-1]] > 0).to_numpy()
    lit, power_mw = forecast[is_lit], np.zeros((len(forecast), count))
    if len(lit):
        errors = _past_errors(_with_slots(forecast)[is_lit], _with_slots(past), quantiles)
        mixed = errors @ random.standard_normal((errors.shape[1], count))
        explained = (errors**2).sum(axis=1, keepdims=True)
        least = _PRIOR_DAYS / (errors.shape[1] + _PRIOR_DAYS)
        mixed += np.sqrt((1 - explained).clip(min=least)) * _typical_noise(lit, count, random)
        # Each interval hands out evenly spaced levels, so its margin has no sampling error.
        margins = interpolate_levels(
            lit[levels].to_numpy(float), quantiles, list((np.arange(count) + 0.5) / count)
        ).clip(0, lit[["ceiling"]].to_numpy(float))
        power_mw[is_lit] = np.take_along_axis(margins, mixed.argsort().argsort(), axis=1).round(6)
    paths = forecast[["site_id", "valid_at"]].iloc[np.tile(np.arange(len(forecast)), count)]
    paths.insert(0, "scenario", np.arange(count).repeat(len(forecast)))
    return paths.assign(power_mw=power_mw.T.ravel()).reset_index(drop=True)


def _with_slots(rows: pd.DataFrame) -> pd.DataFrame:
    """A slot is an interval's place in its issue. In UTC, a clock change does not move it."""
    first_day = rows.groupby(["site_id", "issued_at"])["target_day"].transform("min")
    return rows.assign(
        first_day=first_day,
        days_on=rows["target_day"] - first_day,
        time_of_day=ticks(rows["valid_at"]) % DAY.value,
    )


def _past_errors(rows: pd.DataFrame, past: pd.DataFrame, quantiles: Sequence[float]) -> np.ndarray:
    """Shape (rows, past days): normal scores, scaled by the trust that so many days deserve."""
    lowest, median, highest = quantile_columns((quantiles[0], 0.5, quantiles[-1]))
    past = past[past["actual"].notna() & (past[highest] > past[lowest])].sort_values("issued_at")
    past = past.drop_duplicates(["site_id", "first_day", *_SLOT], keep="last")
    if past.empty:
        return np.zeros((len(rows), 0))
    miss = past["actual"] - past[median]
    reach = (past[highest].where(miss > 0, past[lowest]) - past[median]).abs()
    # Ranks make one plant's errors like another's, and keep a dead day from ruling the rest.
    by_plant = (miss / reach.clip(lower=1e-9)).groupby(past["site_id"])
    scores = past.assign(score=ndtri(by_plant.rank() / (by_plant.transform("size") + 1)))
    own = scores.pivot(index=["site_id", *_SLOT], columns="first_day", values="score")
    # A new plant, and one with a gap, is taken to have erred as the others did at that time.
    others = own.groupby(_SLOT).mean().reindex(pd.MultiIndex.from_frame(rows[_SLOT])).to_numpy()
    errors = own.reindex(pd.MultiIndex.from_frame(rows[["site_id", *_SLOT]])).to_numpy()
    errors = np.nan_to_num(np.where(np.isnan(errors), others, errors))
    return np.asarray(errors / np.sqrt(errors.shape[1] + _PRIOR_DAYS))


def _typical_noise(rows: pd.DataFrame, count: int, random: np.random.Generator) -> np.ndarray:
    """Shape (rows, count), of unit variance."""
    site, site_ids = pd.factorize(rows["site_id"])
    times, time = np.unique(ticks(rows["valid_at"]), return_inverse=True)
    hours = np.abs(times[:, None] - times) / HOUR.value
    correlation = sum(share * np.exp(-hours / fading) for fading, share in _OVER_TIME.items())
    white = random.standard_normal((len(site_ids) + 1, len(times), count))
    noise = np.linalg.cholesky(correlation) @ white
    shared, own = noise[-1, time], noise[site, time]
    return np.asarray(np.sqrt(_BETWEEN_PLANTS) * shared + np.sqrt(1 - _BETWEEN_PLANTS) * own)
