"""Simulated telemetry for the intraday tests."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.project import Project
from solar_pipeline.solar.grid import HOUR
from solar_pipeline.solar.position import sun_over
from solar_pipeline.tasks.configured import load_task

PLANT = {"id": "plant", "latitude": 20, "longitude": 0, "capacity_mw": 10}
MAST = {"id": "mast", "latitude": 20, "longitude": 0}
SOURCE = {
    "kind": "file",
    "role": "generation",
    "path": "{site}.csv",
    "time_column": "time",
    "timezone": "UTC",
    "label": "start",
    "columns": {"power_mw": "power"},
}


def at(text):
    return pd.Timestamp(text, tz="UTC")


def simulate(days=40, delay="0h", zone="UTC", **intraday):
    """From 2024-03-01, under a sky that drifts slowly. The weather forecast is perfect."""
    project = Project.model_validate(
        {
            "name": "test",
            "sites": [site | {"timezone": zone} for site in (PLANT, MAST)],
            "sources": [SOURCE],
            "intraday": intraday,
            "compute": {"workers": 1},
            "file": Path("solar.toml"),
            "data_dir": Path("data"),
        }
    )
    hours = pd.date_range("2024-03-01", periods=24 * days, freq="h", tz=zone).tz_convert("UTC")
    drift = np.convolve(np.random.default_rng(0).normal(size=len(hours)), np.ones(8) / 3, "same")
    ghi = (
        1000 * sun_over(project.sites[0], hours)["cos_zenith"].to_numpy() / (1 + np.exp(drift - 1))
    )
    arrival = hours + HOUR + pd.Timedelta(delay)
    keys = pd.DataFrame({"site_id": "plant", "valid_at": hours, "available_at": arrival})
    generation = keys.assign(
        measured_mw=ghi / 100,
        capacity_mw=10.0,
        quality_flag="ok",
        flagged_at=arrival,
        settled_at=arrival + 3 * HOUR,
    )
    observed = pd.concat([keys.assign(site_id="mast", ghi_wm2=ghi + 1), keys.assign(ghi_wm2=ghi)])
    run = hours.floor("D") - 12 * HOUR
    forecast = keys.assign(issued_at=run, available_at=run, ghi_wm2=ghi)
    return Inputs(project, generation, observed.reset_index(drop=True), forecast)


def flag(inputs, start, end, **columns):
    """The inputs with these generation columns overwritten, both end hours included."""
    generation = inputs.generation.copy()
    for name, value in columns.items():
        generation.loc[generation["valid_at"].between(at(start), at(end)), name] = value
    return replace(inputs, generation=generation)


def samples_of(inputs, issued_at=None, basis="forecast"):
    task = load_task(inputs.project, "intraday")
    if issued_at is None:
        return task.past_samples(inputs, basis)
    return task.issue_samples(inputs, basis, at(issued_at))
