import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import skops.io
from sklearn.preprocessing import FunctionTransformer

from solar_pipeline.config.operations import ComputeSettings
from solar_pipeline.config.own import OwnModel
from solar_pipeline.errors import UserError
from solar_pipeline.features.own import with_own_features
from solar_pipeline.forecasting.fits import cache_path, run_fits
from solar_pipeline.forecasting.fitting import fit_model, forecast_with
from solar_pipeline.forecasting.parts import Part
from solar_pipeline.models.own_storage import load_object
from solar_pipeline.own_code import resolve
from solar_pipeline.schema.samples import OUTCOMES
from solar_pipeline.tables.graph import project_graph
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold
from solar_pipeline.workers import release_workers
from tests import builders
from tests.stages import issue, past_samples
from tests.station_builders import station_inputs

TASK = """
[models.mine]
estimator = "my_models:Mean"

[day_ahead]
models = ["mine"]
features = ["my_features:weekend"]
"""
MODELS = """
import numpy as np
from my_levels import FACTOR

class Mean:
    def fit(self, x, y):
        self.level = FACTOR * y.mean()

    def predict(self, x):
        return np.full(len(x), self.level)

class Levels:
    def __init__(self, quantiles):
        self.quantiles = quantiles

    def fit(self, x, y):
        self.values = np.quantile(y, self.quantiles)

    def predict(self, x):
        return np.tile(self.values, (len(x), 1))

    def save(self, folder):
        np.save(folder / "values.npy", self.values)

    def load(self, folder):
        self.values = np.load(folder / "values.npy")

class Short(Mean):
    def predict(self, x):
        return [1.0]
"""
FEATURES = """
import os

def weekend(rows):
    assert "CALENDAR_IS_DOWN" not in os.environ
    return {"weekend": rows["target_day"].dt.dayofweek >= 5}
"""
AT = pd.Timestamp("2024-04-10 16:00", tz="UTC")


def write_project(folder):
    files = {"my_models": MODELS, "my_features": FEATURES, "my_levels": "FACTOR = 1\n"}
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    return builders.project_without_weather(folder, TASK)


@pytest.fixture(scope="module")
def task(tmp_path_factory):
    return load_task(write_project(tmp_path_factory.mktemp("own")), "day_ahead")


@pytest.fixture(scope="module")
def rows(task):
    days = pd.to_datetime(["2024-04-05", "2024-04-10"]).date
    return Fold("", *days).split(past_samples(task))


def with_estimator(task, estimator, **options):
    own = task.project.models["mine"].model_copy(
        update={"estimator": estimator, "options": options}
    )
    return load_task(task.project.model_copy(update={"models": {"mine": own}}), task.name)


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        ("my_models:Mean", {}),
        ("my_models:Levels", {}),
        ("sklearn.ensemble:HistGradientBoostingRegressor", {"max_iter": 5}),
        ("sklearn.ensemble:GradientBoostingRegressor", {"n_estimators": 5}),
        ("sklearn.neighbors:KNeighborsRegressor", {"algorithm": "kd_tree"}),
        ("sklearn.neural_network:MLPRegressor", {"hidden_layer_sizes": [4], "max_iter": 30}),
        ("sklearn.gaussian_process:GaussianProcessRegressor", {"alpha": 0.1}),
        ("sklearn.svm:SVR", {}),
        ("lightgbm:LGBMRegressor", {"n_estimators": 5, "verbose": -1}),
        ("xgboost:XGBRegressor", {"n_estimators": 5}),
    ],
)
def test_an_estimator_gets_quantiles_and_is_stored(task, rows, estimator, options, tmp_path):
    fit = Part("mine", 0).fit(with_estimator(task, estimator, **options), *rows)
    model, result = fit_model(fit)
    assert result.error is None
    lit = result.forecast[rows[1]["is_scored"]]
    assert (lit[:, 2] > lit[:, 0]).mean() > 0.8
    model.save(tmp_path)
    loaded = fit.spec.build(fit.context)
    loaded.load(tmp_path)
    np.testing.assert_array_equal(forecast_with(loaded, rows[1]), result.forecast)


@pytest.mark.parametrize(
    ("estimator", "options", "cause"),
    [
        ("no_such_module:Model", {}, "could not be imported.*no_such_module"),
        ("sklearn.svm:SVR", {"trees": 3}, "could not be made.*trees"),
        ("sklearn.svm:SVC", {}, "is a classifier"),
        ("my_models:Short", {}, r"gave the shape \(1,\)"),
    ],
)
def test_a_wrong_estimator_fails_only_its_own_fit(task, rows, estimator, options, cause):
    _, result = fit_model(Part("mine", 0).fit(with_estimator(task, estimator, **options), *rows))
    with pytest.raises(UserError, match=cause):
        raise UserError(result.error)


def test_a_stored_estimator_may_not_name_a_foreign_function(tmp_path):
    skops.io.dump(FunctionTransformer(os.path.basename), tmp_path / "estimator.skops")
    with pytest.raises(UserError, match=r"basename, which is not safe to load"):
        load_object(tmp_path / "estimator.skops", ["sklearn"])


def test_an_edit_of_a_module_outdates_its_fits_and_no_others(rows, tmp_path):
    task = load_task(write_project(tmp_path), "day_ahead")

    def state():
        fits = [cache_path(tmp_path, Part(m, 0).fit(task, *rows)) for m in ("mine", "lightgbm")]
        folds = project_graph(task.project)["day_ahead_folds"].settings
        factor = resolve("my_models:Mean", tmp_path).fit.__globals__["FACTOR"]
        return [*fits, task.definition(), repr(folds), factor]

    before = state()
    assert state() == before
    (tmp_path / "my_levels.py").write_text("FACTOR = 2\n")
    assert [old == new for old, new in zip(before, state(), strict=True)] == [0, 1, 0, 0, 0]
    assert not list(tmp_path.glob("__pycache__"))


def test_a_feature_sees_one_issue_and_no_outcome(rows):
    seen = []
    with_own_features(rows[1], [lambda given: seen.append(given) or {"one": 1}], Path())
    assert sum(map(len, seen)) == len(rows[1])
    assert {given["issued_at"].nunique() for given in seen} == {1}
    assert "schedule" in rows[1]
    assert not set(seen[0]) & {*OUTCOMES, "schedule"}


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda rows: rows["actual"], "KeyError('actual')"),
        (lambda rows: rows.assign(x=1).iloc[1:], "one row for each"),
        (lambda rows: {"name": rows["site_id"]}, "not numbers"),
        (lambda rows: rows, "no new column"),
        (lambda rows: None, "NoneType"),
        ("no_such_module:function", "could not be imported"),
    ],
)
def test_a_wrong_feature_marks_its_rows_and_says_why(rows, function, cause, caplog):
    marked = with_own_features(rows[1], [function], Path())
    assert set(marked["fallback_reason"]) == {"feature_failed"}
    assert cause in caplog.text


def test_the_forecast_goes_out_when_a_feature_fails(tmp_path, monkeypatch):
    task = load_task(write_project(tmp_path), "day_ahead")
    usual = issue(task, AT)["forecasts"]
    assert not usual["is_fallback"].any()
    monkeypatch.setenv("CALENDAR_IS_DOWN", "1")
    marked = issue(task, AT)["forecasts"]
    assert set(marked["fallback_reason"]) == {"feature_failed"}
    np.testing.assert_array_equal(marked["p50"], usual["p50"])

    (tmp_path / "my_features.py").write_text("def weekend(")
    broken = issue(task, AT)["forecasts"]
    assert set(broken["fallback_reason"]) == {"feature_failed"}
    assert broken["p50"].max() > 3
    with pytest.raises(UserError, match=r"my_features:weekend could not be imported: SyntaxError"):
        task.check_models()


def test_an_own_model_nowcasts_better_than_persistence():
    inputs = station_inputs(days=24)
    own = {"line": OwnModel(estimator="sklearn.linear_model:Ridge")}
    task = load_task(inputs.project.model_copy(update={"models": own}), "nowcast")
    days = pd.to_datetime(["2021-05-20", "2021-05-24"]).date
    train, test = Fold("", *days).split(task.past_samples(inputs, "none"))
    test = test[test["is_scored"]]
    errors = [
        np.abs(fit_model(Part(name, 0).fit(task, train, test))[1].forecast[:, 1] - test["actual"])
        for name in ("line", "smart_persistence")
    ]
    assert errors[0].mean(skipna=False) < errors[1].mean()


def test_a_helper_process_finds_a_module_beside_the_project_file(task, rows):
    fits = [Part("mine", seed).fit(task, *rows) for seed in range(2)]
    project = task.project.model_copy(update={"compute": ComputeSettings(workers=2)})
    try:
        assert [result.error for result in run_fits(project, fits)] == [None, None]
    finally:
        release_workers()
