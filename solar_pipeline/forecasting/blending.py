"""Ensemble weights and calibrated intervals, learnt from past out-of-sample forecasts only."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from solar_pipeline.config.task import TaskSettings
from solar_pipeline.forecasting.calibration import (
    MIN_ROWS,
    apply_shift,
    apply_stretch,
    fit_shift,
    fit_stretch,
)
from solar_pipeline.forecasting.calibration_rows import (
    CalibrationRows,
    KnownAt,
    refit_times,
    sites_of,
)
from solar_pipeline.models.quantiles import bounded

# Days of past forecasts at which the best-fitting weights and the cautious ones count the same.
_PRIOR_DAYS = 60
# Cautious weights halve for each 7 % of extra error: near-equals share, and laggards drop out.
_SHARPNESS = 10
_FEWEST_DAYS = 7  # of its own forecasts, before a new member is given any weight
_MIN_WEIGHT = 1e-3  # lets any member stand in on a row where the others have no forecast
_ROUNDING = 1e-4  # of the mean error, squared: rounds off the absolute loss for the optimiser


def blend(
    settings: TaskSettings,
    rows: pd.DataFrame,
    members: Mapping[str, np.ndarray],
    past: KnownAt,
    recentres: bool = False,
) -> np.ndarray:
    """`blend_and_weights`, for the forecast alone."""
    return blend_and_weights(settings, rows, members, past, recentres)[0]


def blend_and_weights(
    settings: TaskSettings,
    rows: pd.DataFrame,
    members: Mapping[str, np.ndarray],
    past: KnownAt,
    recentres: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Weigh and calibrate the members' forecasts by lead, each with what its issue could know.

    A blend of one member only calibrates. `recentres` calibrates the median too.
    The weights have the shape (rows, members). Those of a row's members need not add up to 1.
    """
    used = np.zeros((len(rows), len(members)), np.float32)
    quantiles = settings.quantiles
    result = np.full((len(rows), len(quantiles)), np.nan)
    buckets, error_scale = rows["lead_bucket"].to_numpy(), rows["error_scale"].to_numpy(float)
    height = error_scale / rows["capacity"].to_numpy(float, na_value=1.0)
    for as_of, of_day in rows.groupby(refit_times(rows["issued_at"])).indices.items():
        known = past(as_of)
        for bucket in np.unique(buckets[of_day]):
            earlier = known.take(np.flatnonzero(known.lead_bucket == bucket))
            weights = fit_weights(settings, earlier)
            at = of_day[buckets[of_day] == bucket]
            used[at] = [max(weights.get(name, 0.0), _MIN_WEIGHT) for name in members]
            result[at] = _average({name: values[at] for name, values in members.items()}, weights)
            blended, actual = _average(earlier.members, weights), earlier.actual.clip(min=0)
            site = known.sites.get_indexer(sites_of(rows).iloc[at])
            scale, heights = earlier.error_scale, earlier.error_scale / earlier.capacity
            miss = (actual - blended[:, quantiles.index(0.5)]) / np.where(scale > 0, scale, np.nan)
            if recentres and (shift := fit_shift(miss, heights, earlier.site, earlier.target_day)):
                result[at] = apply_shift(
                    result[at], shift, error_scale[at], height[at], quantiles, site
                )
                blended = apply_shift(blended, shift, scale, heights, quantiles, earlier.site)
            stretch = fit_stretch(
                blended, actual, earlier.error_scale, quantiles, earlier.site, earlier.target_day
            )
            if stretch is not None:
                result[at] = apply_stretch(result[at], stretch, error_scale[at], quantiles, site)
    return bounded(result, rows, quantiles), used


def mean_over_seeds(forecasts: Sequence[np.ndarray]) -> np.ndarray:
    """The mean of one model's fits, skipping those without a forecast for a row."""
    return _average({str(index): values for index, values in enumerate(forecasts)}, {})


def _average(members: Mapping[str, np.ndarray], weights: Mapping[str, float]) -> np.ndarray:
    if len(members) == 1:
        return next(iter(members.values()))
    stack = np.stack(list(members.values()))
    share = np.array([max(weights.get(name, 0.0), _MIN_WEIGHT) for name in members])
    present = ~np.isnan(stack) * share[:, None, None]
    total = present.sum(axis=0)
    mean: np.ndarray = (np.nan_to_num(stack) * present).sum(axis=0) / np.where(total, total, np.nan)
    return mean


def fit_weights(settings: TaskSettings, past: CalibrationRows) -> dict[str, float]:
    """Convex weights with the least error, pulled towards cautious ones while the past is short.

    Members' errors are so alike that the best fit to a few weeks is mostly luck. Each row is judged
    as the blend of the members that it had, so one that is often absent costs the others nothing.
    """
    middle = settings.quantiles.index(0.5)
    medians = {name: values[:, middle] for name, values in past.members.items()}
    needed = min(_FEWEST_DAYS, len(pd.unique(past.target_day)) / 2)
    days = {name: len(pd.unique(past.target_day[~np.isnan(m)])) for name, m in medians.items()}
    names = [name for name in medians if days[name] > needed]
    if len(names) < 2:
        return dict.fromkeys(names, 1.0)
    errors = np.column_stack([(medians[name] - past.actual) / past.capacity for name in names])
    errors = errors[~np.isnan(errors).all(axis=1)]
    present, errors = np.isfinite(errors).astype(float), np.nan_to_num(errors)
    if len(errors) < MIN_ROWS or not errors.any():
        return dict.fromkeys(names, 1 / len(names))
    errors /= np.abs(errors).mean()
    is_squared, longest = settings.loss == "l2", max(days.values())
    trust = longest / (longest + _PRIOR_DAYS)
    best, cautious = (
        fit(errors, present, is_squared) for fit in (_best_weights, _cautious_weights)
    )
    return dict(zip(names, (trust * best + (1 - trust) * cautious).tolist(), strict=True))


def _best_weights(errors: np.ndarray, present: np.ndarray, is_squared: bool) -> np.ndarray:
    def objective(weights: np.ndarray) -> tuple[float, np.ndarray]:
        total = present @ (weights + _MIN_WEIGHT)
        error = errors @ (weights + _MIN_WEIGHT) / total
        loss = error**2 if is_squared else np.sqrt(error**2 + _ROUNDING)
        slope = (2 * error if is_squared else error / loss) / total
        return float(loss.mean()), (errors.T @ slope - present.T @ (slope * error)) / len(error)

    count = errors.shape[1]
    found = minimize(
        objective,
        np.full(count, 1 / count),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
    )
    return np.asarray(found.x)


def _cautious_weights(errors: np.ndarray, present: np.ndarray, is_squared: bool) -> np.ndarray:
    """By each member's error against that of the most faithful member, on the rows of both.

    One that shares no row with it is judged on its own rows.
    """
    losses = errors**2 if is_squared else np.abs(errors)
    faithful = present.sum(axis=0).argmax()
    ratio = (present[:, faithful] @ losses + 1e-9) / (losses[:, faithful] @ present + 1e-9)
    means = losses.sum(axis=0) / present.sum(axis=0) + 1e-9
    ratio = np.where(present[:, faithful] @ present, ratio, means / means[faithful])
    ratio = np.sqrt(ratio) if is_squared else ratio
    weights = (ratio.min() / ratio) ** _SHARPNESS
    return np.asarray(weights / weights.sum())
