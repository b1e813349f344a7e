"""From the models' raw forecasts to the one that is issued, alike in a backtest and live."""

import numpy as np
import pandas as pd

from solar_pipeline.forecasting.blending import blend
from solar_pipeline.forecasting.calibration_rows import KnownAt, past_forecasts
from solar_pipeline.forecasting.fallback import with_fallback
from solar_pipeline.forecasting.parts import Forecasts, by_model
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.schema.samples import SHARED_COLUMNS
from solar_pipeline.tasks.task import Task


def final_forecast(
    task: Task, samples: pd.DataFrame, raw: Forecasts, past: KnownAt | None = None
) -> pd.DataFrame:
    """The live model's rows: blended, calibrated, and on a marked fallback where need be.

    Without `past`, the samples are a run of issues, and each learns from those before it.
    """
    main = np.full((len(samples), len(task.settings.quantiles)), np.nan)
    if members := by_model(raw, task.live_members()):
        rows = samples[SHARED_COLUMNS]
        past = past or past_forecasts(rows, members, task.fleet_stride)
        main = blend(task.settings, rows, members, past)
    forecast, reasons = with_fallback(task, samples, main, by_model(raw, task.models))
    table = forecast_table(task, samples, forecast)
    return table.assign(fallback_reason=reasons.array, is_fallback=reasons.notna().to_numpy())


def forecast_table(task: Task, samples: pd.DataFrame, forecast: np.ndarray) -> pd.DataFrame:
    """Samples without their features, beside a forecast's `quantile_columns`."""
    # The last bits of a weighted sum depend on memory layout; a watt is precision enough.
    levels = pd.DataFrame(forecast.round(6), columns=quantile_columns(task.settings.quantiles))
    kept = samples.filter([*SHARED_COLUMNS, "fold"]).reset_index(drop=True)
    return pd.concat([kept, levels], axis=1)
