"""Chronos-2 as published, without training. The weather and the sun are its covariates."""

import numpy as np
import pandas as pd
from chronos import Chronos2Pipeline

from benchmarks.peers.exchange import (
    QUANTILES,
    forecast_folds,
    inputs_of,
    reporting_delay,
    without_dark_hours,
)

CONTEXT_DAYS = 28  # its time grows with the context, and on a CPU it is already the slowest peer
MODEL = Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")


def forecast(hours: pd.DataFrame, train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    """One series for each plant and issue, from the last hour known to the target day's end."""
    inputs, delay = inputs_of(hours), reporting_delay(hours)
    hours, test = without_dark_hours(hours, hours), without_dark_hours(test, hours)
    context = CONTEXT_DAYS * hours["valid_at"].dt.hour.nunique()
    tables = []
    for (site_id, issued_at), targets in test.groupby(["site_id", "issued_at"]):
        own = hours[(hours["site_id"] == site_id) & (hours["issued_at"] <= issued_at)]
        own = own.sort_values("valid_at")
        is_known = own["valid_at"] + delay <= issued_at
        past, future = own[is_known].tail(context), own[~is_known]
        series = {
            "target": past["power"].to_numpy(np.float32),
            "past_covariates": {name: past[name].to_numpy(np.float32) for name in inputs},
            "future_covariates": {name: future[name].to_numpy(np.float32) for name in inputs},
        }
        [quantiles], _ = MODEL.predict_quantiles([series], len(future), list(QUANTILES.values()))
        made = pd.DataFrame(quantiles[0].numpy(), future.index, list(QUANTILES))
        tables.append(targets[["site_id", "valid_at"]].join(made))
    return pd.concat(tables)


if __name__ == "__main__":
    forecast_folds(forecast)
