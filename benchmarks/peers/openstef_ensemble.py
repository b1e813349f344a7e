"""OpenSTEF's ensemble preset with its default models, one for each plant."""

import logging
import warnings

import pandas as pd
from openstef_core.datasets import TimeSeriesDataset
from openstef_core.types import LeadTime, Q
from openstef_meta.presets.forecasting_workflow import (
    EnsembleForecastingWorkflowConfig,
    create_ensemble_forecasting_workflow,
)
from openstef_models.presets.forecasting_workflow import LocationConfig

from benchmarks.peers.exchange import HOUR, QUANTILES, forecast_folds, inputs_of, shortest_lag

ITS_NAMES = {
    "power": "load",
    "x_ghi_wm2": "radiation",
    "x_temp_air_c": "temperature",
    "x_wind_speed_ms": "windspeed",
    "x_pressure_hpa": "pressure",
    "x_relative_humidity_pct": "relative_humidity",
}


def series(rows: pd.DataFrame) -> TimeSeriesDataset:
    table = rows.set_index("valid_at")[["power", *inputs_of(rows)]].astype(float)
    table.index = table.index.as_unit("ns").rename("timestamp")
    return TimeSeriesDataset(table.rename(columns=ITS_NAMES), HOUR.to_pytimedelta())


def forecast(hours: pd.DataFrame, train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    """It reads no lag under its horizon, so one call gives a whole fold's forecasts.

    Like the other models, it learns from daylight rows alone.
    """
    hours, train = (rows[rows["ceiling"] > 0] for rows in (hours, train))
    tables = []
    for site_id, own in test.groupby("site_id"):
        place = {name: float(own[name].iloc[0]) for name in ("latitude", "longitude")}
        config = EnsembleForecastingWorkflowConfig(
            model_id=site_id,
            quantiles=[Q(level) for level in QUANTILES.values()],
            sample_interval=HOUR.to_pytimedelta(),
            horizons=[LeadTime(shortest_lag(hours).to_pytimedelta())],
            location=LocationConfig(coordinate=place),
            mlflow_storage=None,
        )
        workflow = create_ensemble_forecasting_workflow(config)
        workflow.fit(series(train[train["site_id"] == site_id]))
        start = own["valid_at"].min().to_pydatetime()
        made = workflow.predict(series(hours[hours["site_id"] == site_id]), start).quantiles_data
        made = made.set_axis(list(QUANTILES), axis=1).rename_axis("valid_at").reset_index()
        tables.append(made.assign(site_id=site_id))
    return pd.concat(tables)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    forecast_folds(forecast)
