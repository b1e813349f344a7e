"""The one rule for whatever is missing: forecast anyway, say why, and widen the interval."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from solar_pipeline.forecasting.parts import Forecasts
from solar_pipeline.models.quantiles import bounded
from solar_pipeline.schema.flags import (
    FIT_FAILED,
    MEMBER_MISSING,
    MODEL_STALE,
    NEW_SITE,
    WEATHER_MISSING,
)
from solar_pipeline.schema.samples import prediction_rows
from solar_pipeline.tasks.task import ENSEMBLE, Task

# Marked rows are too rare to calibrate on, so their quantiles move this much further out.
_WIDENING = 1.1
_NEW_SITE_WIDENING = 1.6  # the listed capacity says little of a plant's real level
_RECOVERY_LEVELS = (0.6, 0.9)  # between these, the quantiles climb back to the usual ones


def fallback_reasons(
    task: Task,
    samples: pd.DataFrame,
    rows: pd.DataFrame,
    main: np.ndarray,
    raw: Forecasts,
    is_too_old: bool,
) -> pd.Series:
    """Why each row's forecast is not the usual one: its missing inputs, or else a model's fault."""
    reasons = rows["fallback_reason"].astype("str").where(rows["fallback_reason"].notna())
    faults = {
        NEW_SITE: False if raw else task.is_unlearnt(samples),
        FIT_FAILED: np.isnan(main[:, 0]),
        MEMBER_MISSING: _lacks_a_member(task, rows, raw),
        MODEL_STALE: is_too_old,
    }
    for reason, applies in faults.items():
        reasons = reasons.mask(reasons.isna() & applies, reason)
    return reasons


def with_stand_ins(
    task: Task,
    samples: pd.DataFrame,
    reasons: pd.Series,
    main: np.ndarray,
    others: Mapping[str, np.ndarray],
) -> np.ndarray:
    """A forecast for every row.

    `task.fallbacks` names the stand-ins for a reason. For any other, the main forecast stays.
    """
    forecast = np.where(reasons.isna().to_numpy()[:, None], main, np.nan)
    candidates = {**others, ENSEMBLE: main, task.live_model(): main}
    usual_chain = (ENSEMBLE, *task.fallbacks.get(FIT_FAILED, ()))
    for reason in reasons.dropna().unique():
        chain = task.fallbacks.get(reason, usual_chain)
        if reason == WEATHER_MISSING and reason in task.fallbacks:  # a vendor has its own weather
            vendors = (name for name in task.live_members() if task.models[name].feed)
            chain = (chain[0], *vendors, *chain[1:])  # the first reads them, if it has learnt to
        for name in filter(candidates.__contains__, chain):
            rows = (reasons == reason).to_numpy() & np.isnan(forecast[:, 0])
            forecast[rows] = candidates[name][rows]
    if (rows := np.isnan(forecast[:, 0])).any():
        rest = samples[rows]
        guess = task.last_resort(prediction_rows(rest))
        forecast[rows] = bounded(guess, rest, task.settings.quantiles)
    return forecast


def widened(task: Task, rows: pd.DataFrame, forecast: np.ndarray, reasons: pd.Series) -> np.ndarray:
    """The forecast, with a wider interval on the marked rows."""
    quantiles = task.settings.quantiles
    median = forecast[:, [quantiles.index(0.5)]]
    factor = np.where(reasons == NEW_SITE, _NEW_SITE_WIDENING, _WIDENING)[:, None]
    wide = bounded(median + factor * (forecast - median), rows, quantiles)
    return np.where(reasons.notna().to_numpy()[:, None], wide, forecast)


def under_likely_limit(task: Task, rows: pd.DataFrame, forecast: np.ndarray) -> np.ndarray:
    """The forecast while an outage or cap is under way. The highest quantiles allow for its end."""
    if "likely_limit" not in rows:
        return forecast
    held = np.fmin(forecast, rows[["likely_limit"]].to_numpy(float))
    may_end = np.interp(task.settings.quantiles, _RECOVERY_LEVELS, (0, 1))
    return np.asarray(held + may_end * (forecast - held))


def _lacks_a_member(task: Task, rows: pd.DataFrame, raw: Forecasts) -> np.ndarray:
    """Which rows are of an issue for which some member's fit gave that site nothing."""
    is_lit = rows["ceiling"].to_numpy() > 0
    gaps = [np.isnan(raw[key][:, 0]) & is_lit for key in raw if key[0] in task.own_members()]
    lacks = np.zeros(len(rows), bool)
    if any(gap.any() for gap in gaps):
        issue = rows.groupby(["site_id", "issued_at"]).ngroup().to_numpy()
        lit_rows = np.bincount(issue, is_lit)
        for gap in gaps:
            lacks |= ((np.bincount(issue, gap) == lit_rows) & (lit_rows > 0))[issue]
    return lacks
