"""Following a plant's level must do no harm where it has not changed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.features.plant_size import at_known_size, plant_sizes
from solar_pipeline.schema.samples import prediction_rows, training_rows
from solar_pipeline.tasks.configured import load_task
from tests.plants import project_of, samples_of, simulate, utc
from tests.rainy_plants import rainy_inputs


def scaled(inputs, factor, first, end="2030", before_hour=24):
    """The plants' output times a factor, from the first day up to the end."""
    times = inputs.generation["valid_at"]
    is_changed = times.between(utc(first), utc(end)) & (times.dt.hour < before_hour)
    measured = inputs.generation["measured_mw"] * np.where(is_changed, factor, 1)
    return replace(inputs, generation=inputs.generation.assign(measured_mw=measured))


def forecast(inputs, first):
    """The scored rows from that day on, with the `p50` of trees that were fitted before it."""
    task, samples = load_task(inputs.project, "day_ahead"), samples_of(inputs)
    model = task.models["lightgbm"].build(task.model_context("lightgbm", 0))
    model.fit(training_rows(samples[samples["target_day"] < first]))
    rows = samples[samples["target_day"] >= first]
    return rows.assign(p50=model.predict(prediction_rows(rows))[:, 1]).query("is_scored")


def with_sensor(inputs, has_sensor):
    return replace(
        inputs, weather_observed=inputs.weather_observed.iloc[: None if has_sensor else 0]
    )


@pytest.fixture(scope="module")
def steady():
    return simulate(project_of(sites=1), days=110)


def test_a_rainy_season_is_hardly_ever_a_change_and_costs_nothing():
    rows = {
        follows: forecast(rainy_inputs(3, 330, follow_changes=follows), "2023-05-15")
        for follows in (True, False)
    }
    assert (rows[True]["level_change"] != 1).mean() < 0.06
    nmae = {key: 10 * (own["p50"] - own["actual"]).abs().mean() for key, own in rows.items()}
    assert nmae[True] < nmae[False] + 0.05


def test_a_halved_plant_is_followed_by_cloud_cover_alone_in_every_week_after_the_first():
    inputs, first = rainy_inputs(2, 135), "2023-03-20"
    halved, usual = forecast(scaled(inputs, 0.5, first), first), forecast(inputs, first)
    week = ((halved["target_day"] - pd.Timestamp(first)).dt.days - 1) // 7
    shares = halved["p50"].groupby(week).sum() / usual["p50"].groupby(week).sum()
    assert list(shares.loc[1:]) == pytest.approx([0.5] * 7, rel=0.12)


@pytest.mark.parametrize("has_sensor", [True, False])
@pytest.mark.parametrize(("factor", "first"), [(0.2, "2024-04-20"), (0.004, "2024-05-03")])
def test_a_plant_that_recovers_is_as_it_was(steady, factor, first, has_sensor):
    inputs = with_sensor(steady, has_sensor)
    samples, usual = samples_of(scaled(inputs, factor, first, "2024-05-11")), samples_of(inputs)
    assert samples["ceiling"].max() == 10
    sizes = plant_sizes(training_rows(samples[samples["target_day"] < first]))
    is_noon = (samples["target_day"] >= "2024-05-19") & (samples["valid_at"].dt.hour == 14)
    seen = at_known_size(samples, sizes)[is_noon]
    assert seen["capacity"].between(9, 11).all()
    peak_mw = seen["recent_peak"] * seen["capacity"]
    assert (peak_mw / (10 * usual["recent_peak"][is_noon])).between(0.85, 1.15).all()


@pytest.mark.parametrize("has_sensor", [True, False])
def test_new_shade_in_the_morning_is_no_change_of_level_or_size(steady, has_sensor):
    samples = samples_of(
        scaled(with_sensor(steady, has_sensor), 0.15, "2024-04-20", before_hour=14)
    )
    assert (samples["level_change"] == 1).all()
    sizes = plant_sizes(training_rows(samples[samples["target_day"] < "2024-04-20"]))
    assert (at_known_size(samples, sizes).query("known_days > 7")["capacity"] == 10).all()
