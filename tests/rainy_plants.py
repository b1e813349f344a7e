"""Healthy plants with a rainy season, and no more to go by than a poor forecast of cloud cover."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from solar_pipeline.solar import pv
from solar_pipeline.solar.position import sun_over
from tests import plants

START = "2023-01-01"


def rainy_inputs(sites=1, days=480, seed=0, **settings):
    """The rains last from June to September. The forecast misses spells of them for days on end."""
    project = plants.project_of(sites, site={"latitude": 19.0}, **settings)
    inputs, random = plants.simulate(project, START, days), np.random.default_rng(seed)

    def lasting(memory, repeats):
        draws = random.normal(0, np.sqrt(1 - memory**2), 24 * days // repeats)
        return lfilter([1], [1, -memory], draws).repeat(repeats)

    power, cover = [], []
    for site in project.plants:
        hours = pd.DatetimeIndex(inputs.generation.query("site_id == @site.id")["valid_at"])
        rains = expit((hours.dayofyear - 160) / 4) * expit((265 - hours.dayofyear) / 6)
        season, spells = np.asarray(4 * rains - 2), 1.5 * lasting(0.75, 24)
        cloud = expit(season + spells + 0.8 * lasting(0.7, 1))
        sun = sun_over(site, hours)
        ghi = pv.clear_sky_ghi(sun["cos_zenith"].to_numpy()) * (1 - 0.88 * cloud**1.5)
        poa = pv.plane_irradiance(pv.likely_mount(site), sun, ghi)
        power.append(0.85 * site.capacity_mw * pv.dc_output(poa))
        cover.append(100 * expit(0.6 * season + 0.5 * spells + 1.2 * lasting(0.5, 24)))
    measured = np.concatenate(power) * random.normal(1, 0.02, len(inputs.generation))
    forecast = inputs.weather_forecast.drop(columns="ghi_wm2")
    return replace(
        inputs,
        generation=inputs.generation.assign(measured_mw=measured),
        weather_observed=inputs.weather_observed.iloc[:0],
        weather_forecast=forecast.assign(cloud_cover_pct=np.concatenate(cover)),
    )
