from datetime import date

import numpy as np
import pytest

from solar_pipeline.backtest.walk_forward import backtest, without_warm_up
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.fitting import forecast_with
from solar_pipeline.metrics import rmse
from solar_pipeline.models.forecaster import ModelContext
from solar_pipeline.schema.samples import training_rows
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold, plan_folds
from solar_pipeline.tasks.plant_power.intraday import IntradayTask
from tests.telemetry import samples_of, simulate

INPUTS = simulate(stations={"plant": ["plant", "mast"]})
SWARM = {"particles": 30, "challengers": 15, "generations": 150, "final_speed": 0.003}
SEARCH = {"particles": 2, "generations": 2, "folds": 2}
LEARNERS = [
    ("linear", {"lags": 24}),
    ("tree", {"lags": 24, "max_depth": [2, 6]}),
    ("mlp", {"lags": 24, "units": [8], "activation": ["relu"], "epochs": 15}),
    ("lightgbm", {"trees": 30}),
    ("quantile_mlp", {"epochs": 3, "hidden": [16]}),
    ("ftdnn", {"epochs": 20, "inputs": "all_stations"}),
    ("ftdnn", {"epochs": 20, "outputs": "single", "activation": "relu"}),
    ("ftdnn", {"epochs": 40, "trainer": "sgd", "activation": "tanh"}),
    *(
        ("ftdnn", {"trainer": t, "units": 3, "swarm": SWARM})
        for t in ("pso", "chaotic_pso", "pso_awf")
    ),
    ("ftdnn", {"epochs": 10, "search": SEARCH}),
]


@pytest.fixture(scope="module")
def split():
    train, test = Fold("", date(2024, 4, 1), date(2024, 4, 9)).split(samples_of(INPUTS))
    return training_rows(train), test[test["is_scored"]]


def build(name, **options):
    return IntradayTask.models[name].build(ModelContext(INPUTS.project, options=options))


def error(model, rows):
    return rmse(rows["actual"], forecast_with(model, rows)[:, 1])


@pytest.mark.parametrize(("name", "options"), LEARNERS)
def test_learns_and_survives_saving(name, options, split, tmp_path):
    train, test = split
    model, restored = build(name, **options), build(name, **options)
    model.fit(train)
    model.save(tmp_path)
    restored.load(tmp_path)
    assert error(model, test) < 0.95 * test["actual"].std()
    np.testing.assert_array_equal(forecast_with(restored, test), forecast_with(model, test))


def test_smart_persistence_follows_the_sun(split):
    assert error(build("smart_persistence"), split[1]) < 0.6 * error(build("last_value"), split[1])


def test_boosting_gains_from_a_weather_forecast(split):
    train, test = split
    informed, blind = build("lightgbm", trees=150), build("lightgbm", trees=150)
    informed.fit(train)
    without = samples_of(INPUTS, basis="none")
    blind.fit(training_rows(Fold("", date(2024, 4, 1), date(2024, 4, 9)).split(without)[0]))
    assert error(informed, test) < 0.6 * error(blind, test)
    best = informed.explain(test).nlargest(1, "value")["feature"].item()
    assert best in ("by_estimate", "by_region", "by_weather", "clearness", "forecast_ghi_per_sun")


@pytest.mark.parametrize(
    ("inputs", "reads"), [("power", [0, 0]), ("station", [1, 0]), ("all_stations", [1, 1])]
)
def test_inputs_choose_the_stations(inputs, reads, split):
    train, test = split
    model = build("ftdnn", inputs=inputs, epochs=1)
    model.fit(train)
    changed = [test.assign(**{f"station{n}_ghi_wm2_lag1": 0.0}) for n in (1, 2)]
    assert [error(model, rows) != error(model, test) for rows in changed] == reads


def test_a_station_outage_is_bridged_from_power(split):
    train, test = split
    model = build("ftdnn", inputs="station", epochs=20)
    model.fit(train)
    outage = test.assign(**dict.fromkeys(test.filter(like="station1_"), np.nan))
    assert error(model, outage) == pytest.approx(error(model, test), rel=0.01)


@pytest.mark.parametrize("name", ["ftdnn", "linear", "lightgbm", "quantile_mlp"])
def test_too_little_history_is_a_plain_error(name, split):
    with pytest.raises(UserError, match="add earlier data"):
        build(name).fit(split[0].head(60))


def test_the_default_backtest_gives_an_ensemble_with_intervals():
    inputs = simulate(options={"ftdnn": {"epochs": 10}, "lightgbm": {"trees": 80}})
    task, samples = load_task(inputs.project, "intraday"), samples_of(inputs)
    folds = plan_folds(task.settings.backtest, date(2024, 3, 1), date(2024, 4, 9))
    rows = without_warm_up(backtest(task, samples, folds, "forecast").by_model).query("is_scored")
    errors = rows.groupby("model").apply(lambda part: rmse(part["actual"], part["p50"]))
    ensemble = rows[rows["model"] == "ensemble"]
    assert errors["ensemble"] < errors[["ftdnn", "smart_persistence"]].min()
    assert 0.6 < ensemble["actual"].between(ensemble["p10"], ensemble["p90"]).mean() < 0.95
