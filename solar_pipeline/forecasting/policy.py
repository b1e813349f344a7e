"""From the models' raw forecasts to the one that is issued, alike in a backtest and live."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solar_pipeline.features.columns import mean_of_known
from solar_pipeline.features.day_context import day_numbers
from solar_pipeline.forecasting.blending import blend, blend_and_weights
from solar_pipeline.forecasting.calibration_rows import KnownAt, past_forecasts
from solar_pipeline.forecasting.fallback import (
    fallback_reasons,
    under_likely_limit,
    widened,
    with_stand_ins,
)
from solar_pipeline.forecasting.parts import Forecasts, by_model
from solar_pipeline.models.quantiles import bounded
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.schema.samples import LIMITS, SHARED_COLUMNS
from solar_pipeline.tasks.task import ENSEMBLE, Task

LAST_RESORT = "last_resort"
_FAR_APART = 1.35  # as a ratio of a day's energies
_DULL_DAY_MARGIN = 0.03  # of a clear day's: under thick cloud, sound members differ by more


@dataclass(frozen=True)
class Made:
    """The live model's rows, and the forecasts of shape (rows, quantiles) that they are made of."""

    final: pd.DataFrame
    models: Mapping[str, np.ndarray]  # every fitted model's own forecast
    blended: Mapping[str, np.ndarray]  # the members', as they went into the blend
    weights: np.ndarray  # shape (rows, members)
    blend: np.ndarray
    chosen: np.ndarray  # the blend, or what stood in for it

    def members(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Each member's and each stand-in's own forecast, and its share of every row."""
        is_blend = (self.chosen == self.blend).all(axis=1)
        shares = {
            name: weight.astype(float) * (is_blend & ~np.isnan(values[:, 0]))
            for (name, values), weight in zip(self.blended.items(), self.weights.T, strict=True)
        }
        total = np.where(is_blend, sum(shares.values()), 1)
        found = {name: (self.models[name], share / total) for name, share in shares.items()}
        is_open = ~is_blend
        for name, values in {**self.models, LAST_RESORT: self.chosen}.items():
            if (stands_in := is_open & (self.chosen == values).all(axis=1)).any():
                unused = np.where(stands_in[:, None], values, np.nan), 0
                own, share = found.get(name, unused)
                found[name], is_open = (own, share + stands_in), is_open & ~stands_in
        return found


def final_forecast(
    task: Task,
    samples: pd.DataFrame,
    raw: Forecasts,
    past: KnownAt | None = None,
    is_too_old: bool = False,
) -> pd.DataFrame:
    """The live model's rows: blended, calibrated, and on a marked fallback where need be.

    Without `past`, the samples are a run of issues, and each learns from those before it.
    """
    return made_forecast(task, samples, raw, past, is_too_old).final


def made_forecast(
    task: Task, samples: pd.DataFrame, raw: Forecasts, past: KnownAt | None, is_too_old: bool
) -> Made:
    """`final_forecast`, with what it is made of."""
    rows = _shared(samples, task.missing_inputs(samples, task.live_members()))
    main = np.full((len(rows), len(task.settings.quantiles)), np.nan)
    weights = np.empty((len(rows), 0))
    members: Mapping[str, np.ndarray] = by_model(raw, task.live_members())
    if members:
        past = past or past_forecasts(rows, members, task.fleet_stride)
        live = task.live_model()
        recentres = task.is_daily and (live == ENSEMBLE or not task.models[live].is_baseline)
        members = _without_the_misled(task, rows, members)
        main, weights = blend_and_weights(task.settings, rows, members, past, recentres)
    reasons = fallback_reasons(task, samples, rows, main, raw, is_too_old)
    models = by_model(raw, task.models)
    chosen = with_stand_ins(task, samples, reasons, main, models)
    final = _marked_table(task, rows, under_likely_limit(task, rows, chosen), reasons)
    return Made(final, models, members, weights, main, chosen)


def own_forecast(task: Task, samples: pd.DataFrame, model: str, raw: np.ndarray) -> pd.DataFrame:
    """Another model's rows over a run of issues: calibrated and marked, but without stand-ins."""
    reasons = task.missing_inputs(samples, [model])
    rows, spec = _shared(samples, reasons), task.models[model]
    if spec.feed == model:  # scored as it was delivered, even above what the plant can give
        raw = spec.build(task.model_context(model, 0)).predict(samples)
        rows["ceiling"] = np.where(rows["ceiling"] > 0, np.inf, 0)
        raw = bounded(raw, rows, task.settings.quantiles)
    own = {model: raw}
    forecast = blend(task.settings, rows, own, past_forecasts(rows, own, task.fleet_stride))
    if spec.is_baseline:  # a benchmark is what it is, whatever it lacks
        reasons = pd.Series(None, rows.index, "str")
    else:
        forecast = under_likely_limit(task, rows, forecast)
    return _marked_table(task, rows, forecast, reasons)


def _without_the_misled(
    task: Task, rows: pd.DataFrame, members: Mapping[str, np.ndarray]
) -> Mapping[str, np.ndarray]:
    """A member that reads no recent output sits out a plant's day if it is far from the rest."""
    middle = task.settings.quantiles.index(0.5)
    blind = [name for name in members if not task.models[name].reads_history]
    informed = [values[:, middle] for name, values in members.items() if name not in blind]
    if not (blind and informed):
        return members
    day, theirs, kept = day_numbers(rows), mean_of_known(informed), dict(members)
    margin = _DULL_DAY_MARGIN * np.bincount(day, rows["error_scale"] * (rows["ceiling"] > 0))
    for name in blind:
        is_paired = ~np.isnan(members[name][:, middle] + theirs)
        own, usual = (
            np.bincount(day, np.where(is_paired, v, 0)) for v in (members[name][:, middle], theirs)
        )
        is_far = np.maximum(own, usual) > _FAR_APART * np.minimum(own, usual) + margin
        kept[name] = np.where(is_far[day, None], np.nan, members[name])
    return kept


def _shared(samples: pd.DataFrame, reasons: pd.Series) -> pd.DataFrame:
    return samples.filter([*SHARED_COLUMNS, *LIMITS, "left_out", "fold"]).assign(
        fallback_reason=reasons
    )


def _marked_table(
    task: Task, rows: pd.DataFrame, forecast: np.ndarray, reasons: pd.Series
) -> pd.DataFrame:
    # The last bits of a weighted sum depend on memory layout; a watt is precision enough.
    values = widened(task, rows, forecast, reasons).round(6)
    levels = pd.DataFrame(values, columns=quantile_columns(task.settings.quantiles))
    table = pd.concat([rows.reset_index(drop=True), levels], axis=1)
    return table.assign(fallback_reason=reasons.array, is_fallback=reasons.notna().to_numpy())
