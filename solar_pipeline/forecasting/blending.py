"""Ensemble weights and calibrated intervals, learnt from past out-of-sample forecasts only."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from solar_pipeline.forecasting.calibration import MIN_ROWS, apply_stretch, fit_stretch
from solar_pipeline.forecasting.fits import bounded
from solar_pipeline.schema.samples import known_by
from solar_pipeline.tasks.task import Task

# Days of evidence at which the best-fitting weights and the cautious ones count the same.
_PRIOR_DAYS = 60
# Cautious weights halve for each 7 % of extra error: near-equals share, and laggards drop out.
_SHARPNESS = 10
_MIN_WEIGHT = 1e-3  # lets any member stand in on a row where the others have no forecast


@dataclass(frozen=True)
class Blend:
    """Member weights and quantile stretches, by horizon. A blend of one member only calibrates."""

    quantiles: tuple[float, ...]
    weights: dict[int, dict[str, float]]
    stretches: dict[int, np.ndarray]

    def apply(self, samples: pd.DataFrame, forecasts: Mapping[str, np.ndarray]) -> np.ndarray:
        """Combine and calibrate the members' forecasts for these rows."""
        result = np.full((len(samples), len(self.quantiles)), np.nan)
        horizons = samples["horizon_minutes"].to_numpy()
        error_scale = samples["error_scale"].to_numpy(float)
        for horizon in np.unique(horizons):
            rows = horizons == horizon
            members = {name: values[rows] for name, values in forecasts.items()}
            result[rows] = _average(members, self.weights.get(horizon, {}))
            if (stretch := self.stretches.get(horizon)) is not None:
                result[rows] = apply_stretch(
                    result[rows], stretch, error_scale[rows], self.quantiles
                )
        return bounded(result, samples, self.quantiles)


def fit_blend(
    task: Task, samples: pd.DataFrame, forecasts: Mapping[str, np.ndarray], as_of: pd.Timestamp
) -> Blend:
    """Learn from the members' out-of-sample forecasts whose outcomes were known at `as_of`."""
    quantiles = task.settings.quantiles
    is_evidence = (
        known_by(samples, as_of)
        & samples["is_scored"]
        & samples["fallback_reason"].isna()
        & (samples["valid_at"] >= as_of - pd.Timedelta(days=task.blend_window_days))
    ).to_numpy()
    horizons = samples["horizon_minutes"].to_numpy()
    weights, stretches = {}, {}
    for horizon in np.unique(horizons[is_evidence]):
        rows = np.flatnonzero(is_evidence & (horizons == horizon))
        past = samples.iloc[rows]
        members = {name: values[rows] for name, values in forecasts.items()}
        medians = {name: values[:, quantiles.index(0.5)] for name, values in members.items()}
        weights[int(horizon)] = _fit_weights(past, medians, task.settings.loss)
        stretch = fit_stretch(
            _average(members, weights[horizon]),
            past["actual"].to_numpy(float).clip(min=0),
            past["error_scale"].to_numpy(float),
            quantiles,
        )
        if stretch is not None:
            stretches[int(horizon)] = stretch
    return Blend(quantiles, weights, stretches)


def rolling_blend(
    task: Task, samples: pd.DataFrame, forecasts: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Blend a run of out-of-sample forecasts, each with what was known when it was issued."""
    result = np.full((len(samples), len(task.settings.quantiles)), np.nan)
    periods = samples["issued_at"].dt.floor(f"{24 * task.blend_every_days}h")
    for rows in samples.groupby(periods).indices.values():
        issued = samples.iloc[rows]
        blend = fit_blend(task, samples, forecasts, issued["issued_at"].min())
        result[rows] = blend.apply(issued, {name: f[rows] for name, f in forecasts.items()})
    return result


def mean_over_seeds(forecasts: Sequence[np.ndarray]) -> np.ndarray:
    """The mean of one model's fits, skipping those without a forecast for a row."""
    return _average({str(index): values for index, values in enumerate(forecasts)}, {})


def _average(members: Mapping[str, np.ndarray], weights: Mapping[str, float]) -> np.ndarray:
    stack = np.stack(list(members.values()))
    share = np.array([max(weights.get(name, 0.0), _MIN_WEIGHT) for name in members])
    present = ~np.isnan(stack) * share[:, None, None]
    total = present.sum(axis=0)
    mean: np.ndarray = (np.nan_to_num(stack) * present).sum(axis=0) / np.where(total, total, np.nan)
    return mean


def _fit_weights(
    past: pd.DataFrame, medians: Mapping[str, np.ndarray], loss: str
) -> dict[str, float]:
    """Convex weights with the least error, pulled towards cautious ones while evidence is short.

    Members' errors are so alike that the best fit to a few weeks is mostly luck.
    """
    names = [name for name, values in medians.items() if np.isnan(values).mean() < 0.5]
    if len(names) < 2:
        return dict.fromkeys(names, 1.0)
    errors = np.column_stack([medians[name] for name in names]) - past[["actual"]].to_numpy(float)
    errors /= past[["capacity"]].fillna(1.0).to_numpy(float)
    errors = errors[~np.isnan(errors).any(axis=1)]
    equal = np.full(len(names), 1 / len(names))
    if len(errors) < MIN_ROWS or not errors.any():
        return dict(zip(names, equal.tolist(), strict=True))
    errors /= np.abs(errors).mean()

    def objective(weights: np.ndarray) -> tuple[float, np.ndarray]:
        error = errors @ weights
        if loss == "l2":
            return float(np.mean(error**2)), 2 * errors.T @ error / len(error)
        smooth = np.sqrt(error**2 + 1e-4)
        return float(smooth.mean()), errors.T @ (error / smooth) / len(error)

    best = minimize(
        objective,
        equal,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(names),
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
    ).x
    days = past["target_day"].nunique()
    trust = days / (days + _PRIOR_DAYS)
    own = np.sqrt(np.mean(errors**2, axis=0)) if loss == "l2" else np.abs(errors).mean(axis=0)
    cautious = ((own.min() + 1e-9) / (own + 1e-9)) ** _SHARPNESS
    cautious /= cautious.sum()
    return dict(zip(names, (trust * best + (1 - trust) * cautious).tolist(), strict=True))
