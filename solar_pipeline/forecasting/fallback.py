"""A forecast for every row, whatever is missing."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from solar_pipeline.models.quantiles import bounded
from solar_pipeline.schema.flags import FIT_FAILED
from solar_pipeline.schema.samples import prediction_rows
from solar_pipeline.tasks.task import ENSEMBLE, Task


def with_fallback(
    task: Task, samples: pd.DataFrame, main: np.ndarray, others: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, pd.Series]:
    """Replace the main forecast where it lacks inputs or is absent. Also returns each row's reason.

    `task.fallbacks` names the stand-ins for each reason; naming the live model keeps its forecast,
    marked.
    """
    reasons = samples["fallback_reason"].astype("str").where(samples["fallback_reason"].notna())
    reasons = reasons.mask(reasons.isna() & np.isnan(main[:, 0]), FIT_FAILED)
    forecast = np.where(reasons.isna().to_numpy()[:, None], main, np.nan)
    candidates = {**others, ENSEMBLE: main, task.live_model(): main}
    for reason, chain in task.fallbacks.items():
        for name in filter(candidates.__contains__, chain):
            rows = (reasons == reason).to_numpy() & np.isnan(forecast[:, 0])
            forecast[rows] = candidates[name][rows]
    if (rows := np.isnan(forecast[:, 0])).any():
        rest = samples[rows]
        guess = task.last_resort(prediction_rows(rest))
        forecast[rows] = bounded(guess, rest, task.settings.quantiles)
    return forecast, reasons
