"""Whatever input goes missing, the forecast stays sound, says so, and widens."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.backtest.walk_forward import backtest, without_warm_up
from solar_pipeline.forecasting.policy import final_forecast
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import WARM_UP, Fold
from tests import plants, telemetry
from tests.plants import utc

CUT = utc("2024-04-12")
FOLDS = [
    Fold(WARM_UP, date(2024, 4, 1), date(2024, 4, 9)),
    Fold("test", date(2024, 4, 10), date(2024, 4, 29)),
]


def without_weather(inputs, *tables):
    kept = {name: getattr(inputs, name).loc[lambda rows: rows["valid_at"] < CUT] for name in tables}
    return replace(inputs, **kept)


def after_the_cut(task, samples):
    rows = without_warm_up(backtest(task, samples, FOLDS, "forecast").by_model)
    rows = rows[rows["is_scored"] & (rows["issued_at"] >= CUT + pd.Timedelta(hours=3))]
    return rows.assign(error=(rows["p50"] - rows["actual"]).abs())


@pytest.mark.parametrize(
    ("lost", "reason"),
    [
        (["weather_forecast", "weather_observed"], "weather_missing"),
        (["weather_observed"], "sensor_missing"),
    ],
)
def test_intraday_without_weather_is_marked_and_no_worse_than_smart_persistence(lost, reason):
    options = {"lightgbm": {"trees": 60, "learning_rate": 0.1}}
    inputs = telemetry.simulate(days=60, models=["lightgbm", "ensemble"], options=options)
    samples = telemetry.samples_of(without_weather(inputs, *lost))
    assert reason not in set(samples.loc[samples["valid_at"] < CUT, "fallback_reason"])
    assert samples.loc[samples["fallback_reason"] == reason, "is_trained"].any()
    rows = after_the_cut(load_task(inputs.project, "intraday"), samples)
    learnt = rows[rows["model"] != "smart_persistence"]
    assert set(learnt["fallback_reason"]) == {reason}
    errors = rows.groupby("model")["error"].mean()
    assert errors["ensemble"] < errors["smart_persistence"]


def test_a_day_without_weather_falls_back_on_the_learner_that_needs_none():
    project = plants.project_of(models=["climatology", "weatherless", "lightgbm"])
    inputs = without_weather(plants.simulate(project), "weather_forecast")
    rows = after_the_cut(load_task(project, "day_ahead"), plants.samples_of(inputs))
    medians = rows.pivot(index=["site_id", "valid_at"], columns="model", values="p50")
    assert set(rows.loc[rows["model"] == "lightgbm", "fallback_reason"]) == {"weather_missing"}
    np.testing.assert_array_equal(medians["lightgbm"], medians["weatherless"])
    assert not np.allclose(medians["lightgbm"], medians["climatology"])


def test_a_quantity_that_stops_coming_is_marked_until_it_has_been_gone_for_weeks():
    inputs = plants.simulate(plants.project_of(1), days=80)
    runs = inputs.weather_forecast
    runs = runs.assign(temp_air_c=runs["temp_air_c"].where(runs["valid_at"] < CUT))
    samples = plants.samples_of(replace(inputs, weather_forecast=runs))
    days = samples.loc[samples["fallback_reason"] == "weather_incomplete", "target_day"]
    assert (str(days.min().date()), str(days.max().date())) == ("2024-04-12", "2024-05-08")


def test_a_marked_row_keeps_its_median_and_gets_a_wider_interval():
    project = plants.project_of(1, models=["physical", "lightgbm", "ensemble"])
    task = load_task(project, "day_ahead")
    samples = plants.samples_of(plants.simulate(project, days=10), utc("2024-03-08 16:00"))
    own = np.outer(samples["ceiling"], [0.3, 0.4, 0.6])
    whole = final_forecast(task, samples, {("physical", 0): own, ("lightgbm", 0): own})
    marked = final_forecast(task, samples, {("physical", 0): own, ("lightgbm", 0): own * np.nan})
    assert not whole["is_fallback"].any()
    assert set(marked["fallback_reason"]) == {"member_missing"}
    np.testing.assert_allclose(marked["p50"], whole["p50"])
    np.testing.assert_allclose(marked["p90"] - marked["p10"], 1.1 * (whole["p90"] - whole["p10"]))


@pytest.mark.parametrize(
    ("target", "is_read_as_cloud"), [("delivered", True), ("available", False)]
)
def test_intraday_knows_a_curtailed_reading_from_a_cloud(target, is_read_as_cloud):
    inputs = telemetry.simulate(target=target)
    known = {"is_curtailed": False, "curtailment_known_at": inputs.generation["available_at"]}
    inputs = replace(inputs, generation=inputs.generation.assign(**known))
    limited = telemetry.flag(
        inputs, "2024-04-01 10:00", "2024-04-01 13:00", is_curtailed=True, measured_mw=0.5
    )
    rows = telemetry.samples_of(limited, "2024-04-01 12:00")
    assert list(rows["is_curtailed_now"]) == [1, 1, 1]
    assert (rows["persisted_index"] < 0.1).all() == is_read_as_cloud
    assert rows["is_scored"].iloc[0] == is_read_as_cloud
