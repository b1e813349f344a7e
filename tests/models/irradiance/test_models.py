from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from solar_pipeline import metrics
from solar_pipeline.backtest.walk_forward import backtest, without_warm_up
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.fitting import forecast_with
from solar_pipeline.models.forecaster import ModelContext
from solar_pipeline.models.irradiance import targets
from solar_pipeline.schema.samples import training_rows
from solar_pipeline.tasks.folds import Fold, plan_folds
from solar_pipeline.tasks.irradiance.task import NowcastTask
from tests.station_builders import station_inputs, station_project

FOLD = Fold("test", date(2021, 5, 19), date(2021, 5, 24))
NETWORK = {"epochs": 6, "learning_rate": 0.01}
TREES = {"params": {"n_estimators": 30, "learning_rate": 0.15}}
LEARNERS = {
    "ridge": {"search_trials": 2},
    "random_forest": {"params": {"n_estimators": 10, "max_features": 0.3}},
    "gradient_boosting": TREES,
    "xgboost": TREES,
    "mlp": NETWORK,
    "elman": NETWORK,
    "lstm": NETWORK,
}


@pytest.fixture(scope="module")
def inputs():
    return station_inputs(days=24)


@pytest.fixture(scope="module")
def split(inputs):
    train, test = FOLD.split(NowcastTask(inputs.project).past_samples(inputs, "none"))
    return training_rows(train), test[test["is_scored"]]


@pytest.fixture(scope="module")
def with_dead_sensors(inputs):
    rows = inputs.station.drop(columns=["dni_wm2", "dhi_wm2", "relative_humidity_pct"])
    samples = NowcastTask(inputs.project).past_samples(replace(inputs, station=rows), "none")
    return FOLD.split(samples)[1].query("is_scored")


def build(name, options=None, **keys):
    context = ModelContext(station_project(**keys), options=options or {})
    return NowcastTask.models[name].build(context)


def skill(model, rows):
    error = metrics.mae(rows["actual"], forecast_with(model, rows)[:, 1])
    return metrics.skill(error, metrics.mae(rows["actual"], rows["persistence_wm2"]))


@pytest.mark.parametrize("name", LEARNERS)
def test_beats_persistence_even_with_dead_sensors_and_reloads(
    name, split, with_dead_sensors, tmp_path
):
    train, test = split
    model, loaded = build(name, LEARNERS[name]), build(name, LEARNERS[name])
    model.fit(train)
    assert skill(model, test) > 5
    assert skill(model, with_dead_sensors) > 5
    model.save(tmp_path)
    loaded.load(tmp_path)
    np.testing.assert_array_equal(forecast_with(loaded, test), forecast_with(model, test))
    assert np.isnan(forecast_with(model, test.assign(ghi_wm2=np.nan))).all()


@pytest.mark.parametrize(
    ("name", "then"),
    [
        ("ridge", {"target": "ghi"}),
        ("mlp", {"hidden": [8], "dropout": 0, "epochs": 1}),
        ("lstm", {"units": 4, "hidden": [], "epochs": 1}),
    ],
)
def test_a_fit_under_other_defaults_forecasts_as_it_did(name, then, split, tmp_path):
    train, test = split
    fitted, loaded = build(name, then), build(name)
    fitted.fit(train.tail(300))
    fitted.save(tmp_path)
    loaded.load(tmp_path)
    np.testing.assert_array_equal(forecast_with(loaded, test), forecast_with(fitted, test))


@pytest.mark.parametrize(
    ("name", "reference"),
    [("smart_persistence", "haurwitz"), ("clearness_persistence", "extraterrestrial")],
)
def test_persistence_keeps_its_index(name, reference, split):
    train, test = split
    model = build(name, clear_sky="haurwitz")
    model.fit(train)
    index = test["ghi_wm2"] / test[f"ref_{reference}_wm2"]
    np.testing.assert_allclose(
        model.predict(test), index * test[f"ref_target_{reference}_wm2"], 1e-5
    )


def test_climatology_covers_its_share_without_telemetry(split):
    train, test = split
    model = build("climatology")
    model.fit(train)
    low, _, high = forecast_with(model, test.assign(ghi_wm2=np.nan)).T
    assert 70 < metrics.coverage(test["actual"], low, high + 1) < 95


@pytest.mark.parametrize("target", ["ghi", "clear_sky_index", "persistence_residual"])
@pytest.mark.parametrize(("loss", "power"), [("l1", 1), ("l2", 2)])
def test_weighted_loss_on_any_target_is_the_loss_in_watts(target, loss, power, split):
    rows = split[1]
    guess = targets.encode(rows, target) + 0.1
    in_watts = np.abs(targets.decode(guess, rows, target) - rows["actual"]) ** power
    np.testing.assert_allclose(targets.loss_weights(rows, target, loss) * 0.1**power, in_watts)


def test_smoothing_averages_the_index_over_the_horizon_and_fills_no_gap(split):
    rows = split[0].iloc[60:66].assign(target_clear_sky_wm2=100.0)
    rows["actual"] = [30, 60, 120, np.nan, 10, 20]
    np.testing.assert_allclose(targets.smoothed(rows)["actual"], [45, 70, 90, np.nan, 15, 15])
    one_step = rows.assign(horizon_minutes=5)
    np.testing.assert_allclose(targets.smoothed(one_step)["actual"], rows["actual"])


def test_features_select_channels_and_a_typo_is_named(split):
    model = build("ridge", {"features": ["dni_index", "is_clear"]})
    model.fit(split[0])
    expected = [*(f"dni_index_lag{lag}" for lag in range(15)), "is_clear"]
    assert model.explain(split[1])["feature"].tolist() == expected
    with pytest.raises(UserError, match="unknown feature 'dni'"):
        build("ridge", {"features": ["dni"]}).fit(split[0])


def test_backtest_gives_an_ensemble_with_honest_intervals():
    inputs = station_inputs(
        days=24, models=["ridge", "ensemble"], horizons=["15min", "30min"], loss="l2"
    )
    task = NowcastTask(inputs.project)
    folds = plan_folds(task.settings.backtest, date(2021, 5, 1), date(2021, 5, 24))
    result = without_warm_up(
        backtest(task, task.past_samples(inputs, "none"), folds, "none").by_model
    )
    for _, rows in result.query("is_scored and model == 'ensemble'").groupby("horizon_minutes"):
        assert 74 < metrics.coverage(rows["actual"], rows["p10"], rows["p90"]) < 86
    assert set(result["model"]) == {"smart_persistence", "ridge", "ensemble"}
