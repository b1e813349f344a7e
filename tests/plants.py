"""Small simulated plants whose output follows their weather forecast."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.project import Project
from solar_pipeline.solar import pv
from solar_pipeline.solar.grid import HOUR
from solar_pipeline.solar.position import sun_over
from solar_pipeline.tasks.configured import load_task

DELAY = 14 * HOUR
_NETWORK = {"epochs": 6, "hidden_size": 8}
SMALL = {
    "lightgbm": {"trees": 30, "learning_rate": 0.2},
    "mlp": {"networks": 1, "epochs": 4, "hidden": [16], "learning_rate": 0.02},
    "seasonal_mlp": {"networks": 1, "epochs": 10, "hidden": [16], "learning_rate": 0.02},
    **dict.fromkeys(("lstm", "tft", "tft_joint"), _NETWORK),
}


def project_of(sites=2, roles=("weather_forecast",), site=None, **settings):
    place = {"latitude": -13.0, "longitude": -43.0, "timezone": "America/Bahia", "capacity_mw": 10}
    columns = {"generation": {"power_mw": "p"}}
    return Project.model_validate(
        {
            "name": "test",
            "file": Path("solar.toml"),
            "data_dir": Path("data"),
            "sites": [{**place, "id": f"plant.{n}", **(site or {})} for n in range(sites)],
            "sources": [
                {"kind": "file", "role": role, "path": "a.csv", "time_column": "t"}
                | {"columns": columns.get(role, {"ghi_wm2": "g"})}
                | {"assume_available": role == "weather_forecast"}
                for role in ("generation", *roles)
            ],
            "day_ahead": {"options": SMALL, **settings},
            "compute": {"workers": 1},
        }
    )


def simulate(project, start="2024-03-01", days=60, mount=None):
    random = np.random.default_rng(0)
    generation, weather = [], []
    for site in project.plants:
        hours = pd.date_range(start, periods=24 * days, freq="h", tz=site.timezone, unit="us")
        hours = hours.tz_convert("UTC")
        sun = sun_over(site, hours)
        ghi = pv.clear_sky_ghi(sun["cos_zenith"].to_numpy())
        ghi = ghi * random.uniform(0.25, 1, days).repeat(24)
        poa = pv.plane_irradiance(mount or pv.likely_mount(site), sun, ghi)
        power = 0.85 * site.capacity_mw * pv.dc_output(poa) * random.normal(1, 0.04, len(hours))
        keys = pd.DataFrame({"site_id": site.id, "valid_at": hours})
        arrived = hours + HOUR + DELAY
        never = arrived.where(np.zeros(len(hours), bool))
        generation.append(
            keys.assign(
                measured_mw=power,
                capacity_mw=site.capacity_mw,
                quality_flag="ok",
                is_curtailed=False,
                **dict.fromkeys(("available_at", "settled_at"), arrived),
                **dict.fromkeys(("flagged_at", "imputed_at", "curtailment_known_at"), never),
                **dict.fromkeys(("imputed_mw", "scheduled_mw"), np.nan),
            )
        )
        run = hours - 49 * HOUR
        weather.append(keys.assign(issued_at=run, available_at=run, ghi_wm2=ghi, temp_air_c=20.0))
    forecast = pd.concat(weather, ignore_index=True)
    observed = forecast.drop(columns="issued_at").assign(available_at=forecast["valid_at"] + DELAY)
    return Inputs(project, pd.concat(generation, ignore_index=True), observed, forecast)


def samples_of(inputs, issued_at=None, basis=None):
    task = load_task(inputs.project, "day_ahead")
    basis = basis or task.weather_bases()[0]
    if issued_at is None:
        return task.past_samples(inputs, basis)
    return task.issue_samples(inputs, basis, issued_at)


def edited(inputs, valid_at, **values):
    """The inputs with these generation columns set for one hour of every plant."""
    generation = inputs.generation.copy()
    for name, value in values.items():
        generation.loc[generation["valid_at"] == valid_at, name] = value
    return replace(inputs, generation=generation)


def utc(text):
    return pd.Timestamp(text, tz="UTC")
