"""Shade is no dull sky."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.solar import pv
from solar_pipeline.solar.position import sun_over
from tests.telemetry import samples_of, simulate

STEP = pd.Timedelta("15min")


def sky_seen(dull_from="2030", leaks=False):
    """By issue: the share of a clear day that is read from a plant in shade until mid-morning.

    The shade ends a little later each day. If it `leaks`, cloud sends more light into it.
    """
    inputs = simulate(1, resolution="15min", every="15min", ahead="15min")
    site = inputs.project.plants[0]
    times = pd.date_range("2024-03-01", periods=96 * 30, freq=STEP, tz="UTC", unit="us")
    clear = 8 * pv.clear_sky_output(pv.likely_mount(site), sun_over(site, times, STEP))
    is_cloudy = np.isin(times.day, (9, 18)) | (times >= pd.Timestamp(dull_from, tz="UTC"))
    is_shaded = times.hour + times.minute / 60 < 8.5 + times.day / 40
    in_shade = np.where(is_cloudy, 0.35 if leaks else 0.075, 0.15)
    share = np.where(is_shaded, in_shade, np.where(is_cloudy, 0.5, 1))
    generation = pd.DataFrame({"site_id": site.id, "valid_at": times}).assign(
        measured_mw=clear * share * np.random.default_rng(0).normal(1, 0.01, len(times)),
        capacity_mw=10.0,
        quality_flag="ok",
        **dict.fromkeys(("available_at", "flagged_at", "settled_at"), times + STEP),
    )
    inputs = replace(Inputs(inputs.project), finer={STEP: Inputs(inputs.project, generation)})
    issues = pd.date_range("2024-03-27 08:00", "2024-03-27 11:00", freq=STEP)
    rows = pd.concat(samples_of(inputs, issue, "none") for issue in issues)
    return rows.set_index("issued_at")["persisted_index"]


@pytest.mark.parametrize("leaks", [False, True])
def test_a_clear_morning_reads_as_clear_in_the_shade_and_at_its_moving_edge(leaks):
    assert sky_seen(leaks=leaks).min() > 0.9


def test_cloud_is_seen_once_the_shade_has_gone():
    assert sky_seen("2024-03-27")["2024-03-27 10:00":].max() < 0.55
