"""The small simulated project, as a program would hand it to `FleetForecaster`."""

import pandas as pd

from solar_pipeline.api import FleetForecaster
from tests import builders

SITES = [{"id": name, "capacity_mw": mw, **builders.PLACE} for name, mw in builders.PLANTS.items()]
DELAY = {"generation": "0h", "weather_observed": "2h", "weather_forecast": "6h"}
LIGHT = {"models": ["lightgbm"], "options": {"lightgbm": {"trees": 5}}}
_NAMES = {
    **{"site": "site_id", "time": "valid_at", "run": "issued_at", "mw": "power_mw"},
    **{"limited": "is_curtailed", "ghi": "ghi_wm2", "temp": "temp_air_c"},
}


def tables(days=45):
    """With values that a CSV file holds exactly, and with a repeated and an impossible one."""
    made = {
        name: table.round(dict.fromkeys(table.select_dtypes(float), 4))
        for name, table in builders.simulate(days).items()
    }
    power = made["power"]
    power.loc[24 * 12 + 12, "mw"] = 999.0
    return made | {"power": pd.concat([power, power.iloc[[24 * 14 + 11]].assign(mw=1.0)])}


def frames(made):
    roles = {"generation": "power", "weather_forecast": "forecast", "weather_observed": "observed"}
    return {role: made[name].rename(columns=_NAMES) for role, name in roles.items()}


def forecaster(task="day_ahead", **keys):
    return FleetForecaster(SITES, task, **{"delay": DELAY, **LIGHT, **keys})
