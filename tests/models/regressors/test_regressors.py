import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor

from solar_pipeline.models.regressors.boosted_trees import LightGbm, XgBoost
from solar_pipeline.models.regressors.perceptron import Perceptron
from solar_pipeline.models.regressors.ridge import Ridge
from solar_pipeline.models.regressors.search import grid, random_draws, search
from solar_pipeline.models.regressors.trees import Forest, Tree

SMALL = {
    Ridge: {},
    Tree: {},
    Forest: {"n_estimators": 10, "max_features": 1.0},
    LightGbm: {"n_estimators": 40, "learning_rate": 0.2, "num_leaves": 6},
    XgBoost: {"n_estimators": 40, "learning_rate": 0.2},
    Perceptron: {"hidden": [16], "epochs": 25, "learning_rate": 0.03},
}


def problem(rows=800):
    random = np.random.default_rng(0)
    x = random.normal(size=(rows, 3)).astype(np.float32)
    y = 50 + 4 * x[:, 0] + random.normal(size=rows)
    x[::7, 1] = np.nan
    return x, y


@pytest.mark.parametrize("kind", SMALL)
def test_learns_repeats_and_reloads(kind, tmp_path):
    x, y = problem()
    targets = np.column_stack([y, -y])
    targets[5] = np.nan
    fitted = kind(seed=1, **SMALL[kind]).fit(x, targets)
    forecast = fitted.predict(x)
    assert np.nanmean(np.abs(forecast - targets)) < 1.1
    np.testing.assert_array_equal(kind(seed=1, **SMALL[kind]).fit(x, targets).predict(x), forecast)
    fitted.save(tmp_path / "fit")
    np.testing.assert_array_equal(kind.load(tmp_path / "fit").predict(x), forecast)
    assert fitted.predict(x[:0]).shape == (0, 2)


@pytest.mark.parametrize("kind", [Ridge, LightGbm, XgBoost, Perceptron])
def test_quantiles_cover_their_share(kind):
    x, y = problem()
    forecast = kind("pinball", (0.1, 0.5, 0.9), **SMALL[kind]).fit(x, y).predict(x)
    np.testing.assert_allclose((y[:, None] < forecast).mean(axis=0), [0.1, 0.5, 0.9], atol=0.05)


@pytest.mark.parametrize("kind", SMALL)
def test_rows_without_weight_are_ignored(kind):
    x, y = problem()
    is_good = np.arange(len(y)) % 4 > 0
    fitted = kind(**SMALL[kind]).fit(x, np.where(is_good, y, y + 10), is_good)
    assert abs(np.mean(fitted.predict(x) - y)) < 0.3


def test_stored_forest_predicts_as_scikit_learn_does():
    x, y = problem()
    ours = Forest(n_estimators=5).fit(x, y)
    theirs = RandomForestRegressor(random_state=0, **ours.params).fit(x, y, np.ones(len(y)))
    x[::3, 0] = np.nan
    np.testing.assert_allclose(ours.predict(x), theirs.predict(x))


def test_search_judges_on_the_last_rows():
    x, y = problem()
    candidates = grid({"alpha": [0.1, 1e9]})
    assert search(lambda p: Ridge(**p), candidates, x, y)[0].params == {"alpha": 0.1}
    y[-160:] = 50
    assert search(lambda p: Ridge(**p), candidates, x, y)[0].params == {"alpha": 1e9}


def test_random_draws_do_not_repeat():
    assert sorted(p["a"] for p in random_draws({"a": [1, 2, 3]}, 10)) == [1, 2, 3]
