"""mlforecast: one LightGBM for each quantile over all plants, on lags, weather and the sun."""

import math

import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from mlforecast.lag_transforms import SeasonalRollingMax, SeasonalRollingMean

from benchmarks.peers.exchange import HOUR, QUANTILES, forecast_folds, inputs_of, shortest_lag

COLUMNS = {"id_col": "site_id", "time_col": "valid_at", "target_col": "power"}


def forecast(hours: pd.DataFrame, train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    """Every lag is known at the issue, so no forecast is fed back as an input."""
    lag = 24 * math.ceil(shortest_lag(hours) / HOUR / 24)
    usual = [SeasonalRollingMean(24, days, min_samples=1) for days in (7, 28)]
    settings = {"n_estimators": 400, "learning_rate": 0.03, "n_jobs": 1, "verbose": -1}
    library = MLForecast(
        {
            name: LGBMRegressor(objective="quantile", alpha=level, **settings)
            for name, level in QUANTILES.items()
        },
        freq="h",
        lags=[lag, lag + 24, 7 * 24],
        lag_transforms={lag: [*usual, SeasonalRollingMax(24, 14, min_samples=1)]},
        date_features=["hour"],
    )
    # The library refuses gaps in the target, so the day before stands in for them.
    by_hour = hours.groupby(["site_id", hours["valid_at"].dt.hour])["power"]
    series = hours[["site_id", "valid_at", *inputs_of(hours)]].assign(
        power=by_hour.ffill().fillna(0), plant=pd.factorize(hours["site_id"])[0]
    )
    table = library.preprocess(series, static_features=["plant"], dropna=False, **COLUMNS)
    features = table[library.ts.features_order_]
    learnt = train.index[train["actual"].notna() & (train["ceiling"] > 0)]
    library.fit_models(features.loc[learnt], train.loc[learnt, "power"].to_numpy())
    made = {
        name: model.predict(features.loc[test.index]) for name, model in library.models_.items()
    }
    return test[["site_id", "valid_at"]].assign(**made)


if __name__ == "__main__":
    forecast_folds(forecast)
