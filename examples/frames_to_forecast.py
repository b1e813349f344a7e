"""From two DataFrames to a plotted day-ahead forecast, which it writes to forecast.html."""

import numpy as np
import pandas as pd
from pvlib.location import Location

from solar_pipeline.api import FleetForecaster, plot_forecast

site = {
    "id": "seville",
    "latitude": 37.4,
    "longitude": -6.0,
    "timezone": "Europe/Madrid",
    "capacity_mw": 10,
}

# Simulated hours stand in for your own. A time starts its interval, and has a time zone.
hours = pd.date_range("2025-04-01", "2025-06-03", freq="h", tz="UTC", inclusive="left")
random = np.random.default_rng(0)
clear = Location(37.4, -6.0).get_clearsky(hours + pd.Timedelta("30min"), "haurwitz")["ghi"]
ghi = clear.to_numpy() * random.uniform(0.3, 1, len(hours) // 24).repeat(24)
keys = {"site_id": "seville", "valid_at": hours}
generation = pd.DataFrame({**keys, "power_mw": ghi / 110 * random.normal(1, 0.03, len(hours))})
weather = pd.DataFrame({**keys, "ghi_wm2": ghi * random.normal(1, 0.15, len(hours))})
weather["issued_at"] = hours.floor("D") - pd.Timedelta("1D")
generation = generation[hours < "2025-06-01"]

model = FleetForecaster([site], issue_time="10:00", models=["lightgbm"], delay="1h")
model.fit(generation, weather)
forecast = model.predict("2025-06-01T10:00+02:00", generation, weather)

print(forecast[["valid_at", "p10_mw", "p50_mw", "p90_mw"]].iloc[8:20].to_string(index=False))
plot_forecast(forecast, timezone="Europe/Madrid").write_html("forecast.html")
