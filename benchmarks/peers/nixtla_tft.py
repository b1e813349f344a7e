"""neuralforecast's TFT: one network over all plants, as wide as ours."""

import logging
import warnings

import numpy as np
import pandas as pd
from neuralforecast import NeuralForecast
from neuralforecast.losses.pytorch import MQLoss
from neuralforecast.models import TFT

from benchmarks.peers.exchange import (
    QUANTILES,
    forecast_folds,
    inputs_of,
    reporting_delay,
    without_dark_hours,
)

STEPS = 800
QUIET = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}


def forecast(hours: pd.DataFrame, train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    """It reads a day, and forecasts from the last hour known to the end of the target day."""
    inputs, delay = inputs_of(hours), reporting_delay(hours)
    hours, train, test = [without_dark_hours(rows, hours) for rows in (hours, train, test)]
    lit = hours["valid_at"].dt.hour.unique()
    times = pd.DatetimeIndex(hours["valid_at"].unique()).sort_values()

    def step_at(instants: pd.Series) -> np.ndarray:
        return times.searchsorted(instants, side="right") - 1

    horizon = int((step_at(test["valid_at"]) - step_at(test["issued_at"] - delay)).max())
    series = ((hours[inputs] - train[inputs].mean()) / train[inputs].std()).fillna(0)
    series = series.assign(
        unique_id=hours["site_id"],
        ds=step_at(hours["valid_at"]),
        y=hours["power"].fillna(0),
        available_mask=hours["power"].notna().astype(float),
    )
    plants = pd.get_dummies(pd.Series(*[hours["site_id"].unique()] * 2), dtype=float)
    network = TFT(
        h=horizon,
        input_size=len(lit),
        futr_exog_list=inputs,
        stat_exog_list=list(plants),
        hidden_size=32,
        n_head=1,
        loss=MQLoss(quantiles=list(QUANTILES.values())),
        scaler_type="identity",  # a scale for each window would hide how bright its weather is
        windows_batch_size=32,
        max_steps=STEPS,
        learning_rate=0.005,
        num_lr_decays=3,
        **QUIET,
    )
    library = NeuralForecast([network], freq=1)
    library.fit(series.loc[train.index], static_df=plants.reset_index(names="unique_id"))

    # Each issue becomes a series of its own, so that one call forecasts them all.
    issues = test[["site_id", "issued_at"]].drop_duplicates(ignore_index=True)
    newest = step_at(issues["issued_at"] - delay)
    offsets = np.arange(1 - len(lit), horizon + 1)
    issue, offset = issues.index.repeat(len(offsets)), np.tile(offsets, len(issues))
    places = pd.MultiIndex.from_arrays([issues["site_id"][issue], newest[issue] + offset])
    windows = series.set_index(["unique_id", "ds"]).reindex(places, fill_value=0)
    windows = windows.reset_index(drop=True).assign(unique_id=issue, ds=places.get_level_values(1))
    made = library.predict(
        windows[offset <= 0],
        static_df=plants.loc[issues["site_id"]].assign(unique_id=issues.index.to_numpy()),
        futr_df=windows.loc[offset > 0, ["unique_id", "ds", *inputs]],
    )
    made = made.set_axis(["issue", "ds", *QUANTILES], axis=1).join(issues, on="issue")
    made = made.join(pd.Series(times, name="valid_at"), on="ds")
    return made.merge(test[["site_id", "issued_at", "valid_at"]])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    forecast_folds(forecast)
