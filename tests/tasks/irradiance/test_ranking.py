import numpy as np
import pandas as pd
import pytest

from solar_pipeline.tasks.irradiance.analyses import ANALYSES
from solar_pipeline.tasks.irradiance.phi_k import phi_k
from solar_pipeline.tasks.irradiance.ranking import METHODS, rank_features
from tests.station_builders import START, station_inputs


def problem():
    random = np.random.default_rng(0)
    x = pd.DataFrame(random.normal(size=(200, 5)), columns=["a", "b", "signal", "c", "weak"])
    y = (3 * x["signal"] + 1.5 * x["weak"]).to_numpy()
    x.loc[::9, "a"] = np.nan
    return x.assign(constant=1.0, empty=np.nan), y


@pytest.mark.parametrize("method", [name for name in METHODS if name != "pca"])
def test_the_cause_ranks_first(method):
    ranked = rank_features(*problem(), [method])["feature"].tolist()
    assert ranked[0] == "signal"
    assert len(ranked) == 5


@pytest.mark.parametrize(
    ("counts", "expected"),  # the values of the authors' package, phik 0.12.5
    [
        ([[30, 5, 0], [10, 40, 8], [1, 6, 25]], 0.91937),
        ([[20, 0, 20], [0, 0, 0], [2, 40, 3]], 0.61883),
        ([[12, 11], [10, 13]], 0),
    ],
)
def test_phi_k(counts, expected):
    assert phi_k(np.array(counts)) == pytest.approx(expected, abs=1e-4)


def test_cfs_prefers_new_information_to_a_copy():
    x, y = problem()
    ranked = rank_features(x.assign(twin=x["signal"] + 0.2 * x["b"]), y, ["cfs"])
    assert ranked["feature"].tolist()[:2] == ["signal", "weak"]


def test_pca_favours_features_that_move_together():
    x, y = problem()
    twins = x.assign(b2=x["b"], b3=x["b"], b4=x["b"])
    assert rank_features(twins, y, ["pca"])["feature"][0].startswith("b")


def test_the_table_ignores_the_test_period():
    inputs = station_inputs(days=2, lags=1, backtest={"start": "2021-05-02"})
    before = ANALYSES[2].compute(inputs)
    inputs.station.loc[inputs.station["valid_at"] > START + pd.Timedelta("1D"), "ghi_wm2"] *= 0.3
    pd.testing.assert_frame_equal(ANALYSES[2].compute(inputs), before)
    assert set(before["method"]) == set(METHODS)
