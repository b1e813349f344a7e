"""Simulated fleets at any step, cleaned into a lake without Dagster or dbt."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.solar import pv
from solar_pipeline.solar.grid import DAY, HOUR
from solar_pipeline.solar.position import sun_over
from solar_pipeline.templates.simulation import is_in_gap, simulate_weather
from tests import builders

PLACES = {
    "berlin": (52.5, 13.4, "Europe/Berlin"),
    "potsdam": (52.4, 13.1, "Europe/Berlin"),
    "los_angeles": (34.1, -118.2, "America/Los_Angeles"),
}
QUARTER = pd.Timedelta(minutes=15)
RUN_DELAY = 6 * HOUR


def project_of(folder, plants=("berlin", "potsdam"), **sections):
    source = {"kind": "file", "time_column": "time"}
    power = {"role": "generation", "path": "power.csv", "columns": {"power_mw": "mw"}}
    runs = {"role": "weather_forecast", "path": "runs.csv", "columns": {"ghi_wm2": "ghi"}}
    keys = ("latitude", "longitude", "timezone")
    return Project.model_validate(
        {
            "name": "fleet",
            "file": folder / "solar.toml",
            "data_dir": folder / "data",
            "sites": [
                {"id": name, "capacity_mw": 10, **dict(zip(keys, PLACES[name], strict=True))}
                for name in plants
            ],
            "sources": [source | power, source | runs | {"issue_column": "run"}],
            "compute": {"workers": 1},
            **sections,
        }
    )


@dataclass(frozen=True)
class Rows:
    """What dbt hands to cleaning."""

    generation: pd.DataFrame
    observed: pd.DataFrame
    forecast: pd.DataFrame

    def known_at(self, time):
        return Rows(*(rows[rows["available_at"] <= time] for rows in vars(self).values()))

    def without_runs(self, first, last):
        runs = self.forecast
        return replace(self, forecast=runs[~runs["issued_at"].between(utc(first), utc(last))])

    def store(self, project):
        builders.store_clean(project, builders.cleaned(project, *vars(self).values()))
        return project


def simulate(project, start="2024-02-20", days=45, step=QUARTER, delay="0h", steps=None):
    """Meters with gaps, masts, and an hourly run a day whose error grows with its lead."""
    generation, observed, forecast = [], [], []
    runs = pd.date_range(utc(start) - DAY, periods=days + 2, freq="D", unit="us")
    hours = 24 * (project.forecast_days + 1) + 9
    for site in project.plants:
        own = (steps or {}).get(site.id, step)
        starts = pd.date_range(start, periods=days * (DAY // own), freq=own, tz="UTC", unit="us")
        starts = starts[~is_in_gap(starts, 0.01, site.id)]
        ghi = simulate_weather(site, starts, own)["ghi_wm2"].to_numpy()
        plane = pv.plane_irradiance(pv.likely_mount(site), sun_over(site, starts, own), ghi)
        power = pd.DataFrame({"site": site.id, "time": starts, "mw": 9 * pv.dc_output(plane)})
        generation.append(builders.reported(power, delay, own))
        times = ["site_id", "valid_at", "step_s", "priority", "available_at"]
        observed.append(generation[-1][times].assign(ghi_wm2=ghi))

        issued_at = runs.repeat(hours)
        valid_at = issued_at + np.tile(np.arange(hours), len(runs)).astype("m8[h]")
        sky = simulate_weather(site, valid_at, issued_at=issued_at)[["ghi_wm2", "temp_air_c"]]
        forecast.append(
            sky.reset_index(names="valid_at").assign(
                site_id=site.id,
                issued_at=issued_at,
                available_at=issued_at + RUN_DELAY,
                step_s=3600,
                priority=1,
            )
        )
    return Rows(
        *(pd.concat(parts, ignore_index=True) for parts in (generation, observed, forecast))
    )


def utc(text):
    return pd.Timestamp(text, tz="UTC")
