"""Ensemble weights and calibrated intervals, learnt from past out-of-sample forecasts only."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from solar_pipeline.config.task import TaskSettings
from solar_pipeline.forecasting.calibration import MIN_ROWS, apply_stretch, fit_stretch
from solar_pipeline.forecasting.calibration_rows import CalibrationRows, KnownAt, refit_times
from solar_pipeline.models.quantiles import bounded

# Days of past forecasts at which the best-fitting weights and the cautious ones count the same.
_PRIOR_DAYS = 60
# Cautious weights halve for each 7 % of extra error: near-equals share, and laggards drop out.
_SHARPNESS = 10
_MIN_WEIGHT = 1e-3  # lets any member stand in on a row where the others have no forecast
_ROUNDING = 1e-4  # of the mean error, squared: rounds off the absolute loss for the optimiser


def blend(
    settings: TaskSettings, rows: pd.DataFrame, members: Mapping[str, np.ndarray], past: KnownAt
) -> np.ndarray:
    """Weigh and calibrate the members' forecasts by lead, each with what its issue could know.

    A blend of one member only calibrates.
    """
    quantiles = settings.quantiles
    result = np.full((len(rows), len(quantiles)), np.nan)
    buckets, error_scale = rows["lead_bucket"].to_numpy(), rows["error_scale"].to_numpy(float)
    for as_of, of_day in rows.groupby(refit_times(rows["issued_at"])).indices.items():
        known = past(as_of)
        for bucket in np.unique(buckets[of_day]):
            earlier = known.take(np.flatnonzero(known.lead_bucket == bucket))
            weights = fit_weights(settings, earlier)
            at = of_day[buckets[of_day] == bucket]
            result[at] = _average({name: values[at] for name, values in members.items()}, weights)
            blended, actual = _average(earlier.members, weights), earlier.actual.clip(min=0)
            stretch = fit_stretch(blended, actual, earlier.error_scale, quantiles)
            if stretch is not None:
                result[at] = apply_stretch(result[at], stretch, error_scale[at], quantiles)
    return bounded(result, rows, quantiles)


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

    Members' errors are so alike that the best fit to a few weeks is mostly luck.
    """
    loss, middle = settings.loss, settings.quantiles.index(0.5)
    medians = {name: values[:, middle] for name, values in past.members.items()}
    names = [name for name, median in medians.items() if 2 * np.isnan(median).sum() < len(median)]
    if len(names) < 2:
        return dict.fromkeys(names, 1.0)
    errors = np.column_stack([(medians[name] - past.actual) / past.capacity for name in names])
    errors = errors[~np.isnan(errors).any(axis=1)]
    equal = np.full(len(names), 1 / len(names))
    if len(errors) < MIN_ROWS or not errors.any():
        return dict(zip(names, equal.tolist(), strict=True))
    errors /= np.abs(errors).mean()

    def objective(weights: np.ndarray) -> tuple[float, np.ndarray]:
        error = errors @ weights
        if loss == "l2":
            return float(np.mean(error**2)), 2 * errors.T @ error / len(error)
        smooth = np.sqrt(error**2 + _ROUNDING)
        return float(smooth.mean()), errors.T @ (error / smooth) / len(error)

    best = minimize(
        objective,
        equal,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(names),
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
    ).x
    days = len(pd.unique(past.target_day))
    trust = days / (days + _PRIOR_DAYS)
    own = np.sqrt(np.mean(errors**2, axis=0)) if loss == "l2" else np.abs(errors).mean(axis=0)
    cautious = ((own.min() + 1e-9) / (own + 1e-9)) ** _SHARPNESS
    cautious /= cautious.sum()
    return dict(zip(names, (trust * best + (1 - trust) * cautious).tolist(), strict=True))
