"""What every learnt model promises."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.fitting import forecast_with
from solar_pipeline.library_logs import silenced
from solar_pipeline.schema.samples import prediction_rows, training_rows
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold
from tests.plants import project_of, samples_of, simulate

TASK = load_task(project_of(), "day_ahead")


def build(name, **context):
    return TASK.models[name].build(replace(TASK.model_context(name, 0), **context))


def fit(model, train):
    with silenced():
        model.fit(training_rows(train))
    return model


def error(forecast, test):
    return np.abs(forecast - test["actual"])[test["is_scored"]].mean(skipna=False)


@pytest.fixture(scope="module")
def periods():
    samples = samples_of(simulate(TASK.project))
    return Fold("test", date(2024, 4, 20), date(2024, 4, 29)).split(samples)


@pytest.fixture(
    scope="module",
    params=["physical", "lightgbm", "mlp", "seasonal_mlp", "lstm", "tft", "tft_joint"],
)
def fitted(request, periods):
    return request.param, fit(build(request.param), periods[0])


def test_it_learns_the_weather(fitted, periods):
    test = periods[1]
    usual = error(forecast_with(build("climatology"), test)[:, 1], test)
    assert error(forecast_with(fitted[1], test)[:, 1], test) < 0.7 * usual


def test_a_saved_fit_gives_one_issue_the_same_forecast(fitted, periods, tmp_path):
    (name, model), test = fitted, periods[1]
    model.save(tmp_path)
    assert {path.suffix for path in tmp_path.rglob("*.*")} <= {".json", ".safetensors"}
    restored = build(name)
    restored.load(tmp_path)
    first = (test["issued_at"] == test["issued_at"].min()).to_numpy()
    alone = forecast_with(restored, test[first].assign(schedule=99.0))
    np.testing.assert_allclose(alone, forecast_with(model, test)[first], atol=1e-4)


def test_explanations(fitted, periods):
    name, model = fitted
    table = model.explain(prediction_rows(periods[1]))
    networks = {"pearson", "encoder", "decoder", "attention"}
    expected = {
        "physical": set(),
        "lightgbm": {"pearson", "gain"},
    }
    expected |= {"tft": networks | {"static"}, "tft_joint": networks | {"plants"}}
    assert set(table["method"]) == expected.get(name, {"pearson"})
    for method, rows in table.groupby("method"):
        if method == "pearson":
            assert rows.set_index("feature")["value"]["clearness"] > 0.7
        else:
            assert rows["value"].sum() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("name", ["lightgbm", "mlp", "tft"])
def test_a_seed_decides_the_fit(name, periods):
    train, test = periods[0].head(24 * 12), periods[1].head(24)
    first, again, other = (forecast_with(fit(build(name, seed=s), train), test) for s in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_warm_start_continues_only_a_fit_of_the_same_inputs(periods, tmp_path):
    train, test = periods
    fit(build("tft"), train).save(tmp_path)

    def warm(rows):
        model = build("tft")
        model.warm_start(tmp_path)
        return fit(model, rows)

    # Too little training to learn anything anew: what is right comes from the earlier weights.
    few = train[train["target_day"] >= "2024-04-12"]
    cold, resumed = (
        forecast_with(model, test)[:, 1] for model in (fit(build("tft"), few), warm(few))
    )
    assert error(resumed, test) < error(cold, test)
    assert warm(few[few["site_id"] == "plant.0"]).state["warm_starts"] == 0
    state = json.loads((tmp_path / "model.json").read_text())
    (tmp_path / "model.json").write_text(json.dumps(state | {"warm_starts": 4}))
    assert warm(few).state["warm_starts"] == 0


@pytest.mark.parametrize("name", ["climatology", "physical", "lightgbm", "lstm"])
def test_any_set_of_quantiles(name, periods):
    model = fit(build(name, quantiles=tuple(np.arange(1, 20) / 20)), periods[0])
    forecast = forecast_with(model, periods[1])[periods[1]["is_scored"]]
    assert forecast.shape[1] == 19
    assert np.all(np.diff(forecast.mean(axis=0)) > 0)


def test_weather_with_no_history_is_left_out(periods):
    model = fit(build("lightgbm"), samples_of(simulate(TASK.project, days=20), basis="none"))
    test = periods[1].assign(fallback_reason="weather_missing")
    assert np.isfinite(forecast_with(model, test)).all()


def test_polar_day_and_night():
    project = project_of(1, site={"latitude": 78.0})
    model = fit(build("lstm", project=project), samples_of(simulate(project, "2024-06-01", 15)))
    summer, winter = (samples_of(simulate(project, day, 4)) for day in ("2024-06-20", "2024-12-20"))
    assert (forecast_with(model, summer)[-24:, 2] > 0).all()
    assert (forecast_with(model, winter) == 0).all()


def test_too_few_rows_and_wrong_options(periods):
    with pytest.raises(UserError, match="add earlier data"):
        fit(build("lightgbm"), periods[0].head(24))
    with pytest.raises(UserError, match="tres: is not a known key"):
        build("lightgbm", options={"tres": 3})
