import pytest

from solar_pipeline import metrics

ACTUAL, FORECAST = [0, 2, 4], [1, 2, 1]


def test_point_measures():
    assert metrics.mae(ACTUAL, FORECAST) == pytest.approx(4 / 3)
    assert metrics.rmse(ACTUAL, FORECAST) == pytest.approx((10 / 3) ** 0.5)
    assert metrics.bias(ACTUAL, FORECAST) == pytest.approx(-2 / 3)
    assert metrics.nmae(ACTUAL, FORECAST, [10, 10, 30]) == pytest.approx(20 / 3)
    assert metrics.mape(ACTUAL, FORECAST) == pytest.approx(37.5)
    assert metrics.r2(ACTUAL, FORECAST) == pytest.approx(-0.25)
    assert metrics.skill(3, 4) == 25


def test_interval_measures():
    assert metrics.pinball([5], [[3, 8]], [0.1, 0.9]) == pytest.approx((0.2 + 0.3) / 2)
    assert metrics.coverage([0, 1, 2, 3], [0] * 4, [2] * 4) == 75
