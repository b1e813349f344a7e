"""Simulated irradiance stations."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.project import Project
from solar_pipeline.solar.clear_sky import clear_sky_over

SITE = {"id": "mast", "latitude": 45.0, "longitude": 10.0, "timezone": "Europe/Rome"}
START = pd.Timestamp("2021-05-01", tz="UTC")


def station_project(sites=(SITE,), sources=(), **nowcast):
    source = {
        "kind": "file",
        "role": "weather_observed",
        "site": sites[0]["id"],
        "path": "station.csv",
        "time_column": "time",
        "timezone": "UTC",
        "columns": {"ghi_wm2": "ghi"},
    }
    return Project.model_validate(
        {
            "name": "station",
            "sites": sites,
            "sources": [source, *({**source, **changes} for changes in sources)],
            "nowcast": {"resolution": "5min", **nowcast},
            "compute": {"workers": 1},
            "file": Path("solar.toml"),
            "data_dir": Path("data"),
        }
    )


def station_rows(site, days=3, step="5min", cloudy=True, model="solis"):
    """Clouds come and go, so the clear-sky index reverts to its mean and a model can learn that."""
    step = pd.Timedelta(step)
    starts = pd.date_range(START, START + pd.Timedelta(days=days), freq=step, inclusive="left")
    random = np.random.default_rng(0)
    cover = lfilter([0.8], [1, -0.6], random.normal(size=len(starts)))
    sunshine = (0.6 - 0.4 * cover).clip(0, 1) if cloudy else 1.0
    clear = clear_sky_over(site, starts, step, model).reset_index(drop=True)
    return pd.DataFrame(
        {
            "site_id": site.id,
            "valid_at": starts,
            "step_s": int(step.total_seconds()),
            "available_at": starts + step,
            "ghi_wm2": clear["dhi_wm2"].fillna(0) * (1 - sunshine) + sunshine * clear["ghi_wm2"],
            "dni_wm2": sunshine * clear["dni_wm2"],
            "dhi_wm2": clear["dhi_wm2"],
            "relative_humidity_pct": 60 + 5 * cover,
        }
    )


def station_inputs(days=3, step="5min", cloudy=True, sites=(SITE,), **nowcast):
    project = station_project(sites, **nowcast)
    ordered = sorted(project.sites, key=lambda site: site.id)
    rows = [station_rows(site, days, step, cloudy) for site in ordered]
    return Inputs(project, station=pd.concat(rows, ignore_index=True))
