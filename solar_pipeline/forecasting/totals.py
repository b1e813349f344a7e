"""The fleet's total, with an interval of its own.

Plants' errors partly cancel, so the sum of their quantiles would be too wide.
"""

import numpy as np
import pandas as pd

from solar_pipeline.backtest.walk_forward import quantile_columns
from solar_pipeline.forecasting.blending import rolling_blend
from solar_pipeline.tasks.task import Task

_HOUR = ["issued_at", "valid_at"]
_PUBLISHED = [*_HOUR, "fold", "site_count", "capacity", "actual", "is_scored"]
_PRIOR_CORRELATION = 0.5  # between two plants' errors; it sets the width until there is evidence


def fleet_total(task: Task, table: pd.DataFrame) -> pd.DataFrame:
    """One row per issue and hour, from one model's rows of `combine_folds`.

    The median is the sum of the plants' medians. The other quantiles are calibrated on the errors
    of earlier totals, as known at each issue. `actual` is null unless every plant reported.
    """
    columns = quantile_columns(task.settings.quantiles)
    if table.empty:
        return pd.DataFrame(columns=[*_PUBLISHED, *columns])
    table = table.assign(is_scored=table["is_scored"].fillna(False).astype(bool))
    totals, forecast = _summed(table, columns)
    # A large fleet seldom reports in full, so the evidence is the total of the plants that did.
    evidence, past = _summed(table[table["is_scored"]], columns)
    rows = pd.concat([totals.assign(is_scored=False), evidence], ignore_index=True)
    rows = rows.assign(horizon_minutes=0, fallback_reason=None)
    calibrated = rolling_blend(task, rows, {"total": np.vstack([forecast, past])})
    levels = pd.DataFrame(calibrated[: len(totals)], columns=columns)
    return pd.concat([totals[_PUBLISHED], levels], axis=1)


def _summed(table: pd.DataFrame, columns: list[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """The totals' sample columns, and their quantiles before calibration."""
    hours = table.assign(is_fair=table["is_scored"] | (table["ceiling"] == 0)).groupby(_HOUR)
    totals = hours.agg(
        fold=("fold", "first"),
        target_day=("target_day", "first"),
        site_count=("site_id", "size"),
        actual_available_at=("actual_available_at", "max"),
        **{name: (name, "sum") for name in ("capacity", "ceiling", "error_scale", "p50")},
    )
    totals["actual"] = hours["actual"].sum(skipna=False)
    totals["is_scored"] = hours["is_scored"].any() & hours["is_fair"].all()
    totals["is_scored"] &= totals["actual"].notna()

    reach = table[columns].sub(table["p50"], axis=0)
    keys = [table[key] for key in _HOUR]
    together, apart = reach.groupby(keys).sum(), (reach**2).groupby(keys).sum()
    width = np.sqrt(_PRIOR_CORRELATION * together**2 + (1 - _PRIOR_CORRELATION) * apart)
    forecast = (np.sign(together) * width).add(totals["p50"], axis=0)
    return totals.reset_index(), forecast.to_numpy(float)
