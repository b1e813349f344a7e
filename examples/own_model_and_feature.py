"""A backtest of two models of your own, without and with a feature of your own."""

import numpy as np
import pandas as pd
from pvlib.location import Location
from sklearn.ensemble import ExtraTreesRegressor

from solar_pipeline.api import FleetForecaster


class LeastSquares:
    """Any class with `fit` and `predict` will do."""

    def fit(self, x, y):
        self.weights = np.linalg.lstsq(x.assign(one=1), y, rcond=0.01)[0]

    def predict(self, x):
        return x.assign(one=1).to_numpy() @ self.weights


def washing_day(rows):
    """Gets the rows of one issue, and gives new columns for them."""
    return {"is_washed": rows["target_day"].dt.day % 5 == 0}


site = {
    "id": "seville",
    "latitude": 37.4,
    "longitude": -6.0,
    "timezone": "Europe/Madrid",
    "capacity_mw": 10,
}

# A simulated plant, half of which is switched off for washing on every fifth day of the month.
hours = pd.date_range("2025-03-01", "2025-06-01", freq="h", tz="UTC", inclusive="left")
random = np.random.default_rng(0)
clear = Location(37.4, -6.0).get_clearsky(hours + pd.Timedelta("30min"), "haurwitz")["ghi"]
ghi = clear.to_numpy() * random.uniform(0.5, 1, len(hours) // 24).repeat(24)
keys = {"site_id": "seville", "valid_at": hours}
generation = pd.DataFrame({**keys, "power_mw": ghi / np.where(hours.day % 5, 110, 220)})
weather = pd.DataFrame({**keys, "ghi_wm2": ghi * random.normal(1, 0.1, len(hours))})

errors = {}
for label, features in {"without": [], "with the feature": [washing_day]}.items():
    model = FleetForecaster(
        [site],
        models=["forest", "least_squares", "ensemble"],
        estimators={"forest": ExtraTreesRegressor(20), "least_squares": LeastSquares},
        features=features,
        delay="1h",
        assume_available=True,
    )
    rows = model.backtest(generation, weather, start="2025-05-01").query("is_scored")
    misses = (rows["p50_mw"] - rows["actual_mw"]).abs() / rows["capacity_mw"]
    errors[label] = 100 * misses.groupby(rows["model"]).mean()

print("Mean absolute error, in percent of capacity", pd.DataFrame(errors).round(1), sep="\n")
