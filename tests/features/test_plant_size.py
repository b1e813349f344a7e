from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.features.plant_size import at_known_size, plant_sizes
from solar_pipeline.schema.samples import training_rows
from tests.plants import project_of, samples_of, simulate, utc

FITTED, CHANGED, LATER = "2024-04-10", utc("2024-04-15"), "2024-05-20"


def size_seen(power=1.0, irradiance=1.0):
    """How a fit from before a change sees the plant five weeks after it."""
    inputs = simulate(project_of(sites=1), days=90)
    generation, runs = inputs.generation.copy(), inputs.weather_forecast.copy()
    generation["measured_mw"] *= np.where(generation["valid_at"] >= CHANGED, power, 1)
    # A bias that creeps in over four weeks, as a season's does.
    way = ((runs["valid_at"] - utc(FITTED)) / pd.Timedelta(weeks=4)).clip(0, 1)
    runs["ghi_wm2"] *= irradiance**way
    samples = samples_of(replace(inputs, generation=generation, weather_forecast=runs))
    sizes = plant_sizes(training_rows(samples[samples["target_day"] < FITTED]))
    rows = samples[samples["target_day"] >= LATER]
    return (at_known_size(rows, sizes)["capacity"] / rows["capacity"]).mean()


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_an_old_fit_sees_a_plant_at_its_new_size(power):
    assert size_seen(power) == pytest.approx(power, rel=0.1)


def test_a_weather_models_new_bias_is_no_change_of_size():
    assert size_seen(irradiance=0.5) == 1
