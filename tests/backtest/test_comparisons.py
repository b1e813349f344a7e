import numpy as np
import pandas as pd
import pytest

from solar_pipeline.backtest.comparisons import compare_models

DAYS = pd.date_range("2024-01-01", periods=20)


def rows(model, error, basis="forecast", seeds=(0,), capacity=50.0):
    return pd.concat(
        pd.DataFrame({"issued_at": DAYS, "valid_at": DAYS, "target_day": DAYS}).assign(
            **{"site_id": "a", "model": model, "seed": seed, "weather_basis": basis},
            **{"capacity": capacity, "actual": 0.0, "is_scored": True},
            p50=error + np.random.default_rng([seed, error]).normal(0, 0.01, len(DAYS)),
        )
        for seed in seeds
    )


def compared(*tables):
    result = compare_models(pd.concat(tables, ignore_index=True))
    return result.set_index(["model_a", "model_b", "weather_basis", "test"])


def test_days_are_always_tested_and_seeds_where_both_have_several():
    result = compared(
        rows("a", 1, seeds=range(6)), rows("b", 2, seeds=range(6)), rows("rule", 4, "none")[5:]
    )
    assert result["n"].to_dict() == {
        ("a", "b", "forecast", "diebold_mariano"): 20,
        ("a", "b", "forecast", "paired_t"): 6,
        ("a", "b", "forecast", "wilcoxon"): 6,
        ("a", "rule", "forecast", "diebold_mariano"): 15,
        ("b", "rule", "forecast", "diebold_mariano"): 15,
    }
    assert list(result["difference"]) == pytest.approx([-2, -2, -2, -6, -4], abs=0.02)
    assert (result["p_value"] < 0.05).all()


def test_a_hindcast_meets_only_hindcasts_and_models_without_weather():
    fits = [("a", 5, "none"), ("b", 7, "none"), ("a", 1, "observed"), ("b", 2, "observed")]
    result = compared(*(rows(*fit, capacity=np.nan) for fit in fits))
    assert list(result["difference"]) == pytest.approx([-2, -1], abs=0.02)


def test_nothing_to_compare():
    assert compared(rows("a", 1)).empty
    assert compared(rows("a", 1), rows("b", 2).assign(is_scored=False)).empty
