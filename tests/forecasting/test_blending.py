import numpy as np
import pandas as pd
import pytest

from solar_pipeline.forecasting.blending import (
    _cautious_weights,
    blend,
    fit_weights,
    mean_over_seeds,
)
from solar_pipeline.forecasting.calibration_rows import past_forecasts
from solar_pipeline.tasks.configured import load_task
from tests.plants import project_of

TASK = load_task(project_of(), "day_ahead")
HOURS = pd.date_range("2024-01-01", periods=24 * 40, freq="h", tz="UTC")
SAMPLES = pd.DataFrame(
    {
        "issued_at": HOURS.normalize() - pd.Timedelta(hours=11),
        "valid_at": HOURS,
        "target_day": HOURS.normalize().tz_localize(None),
        "actual_available_at": HOURS + pd.Timedelta(hours=15),
        **{
            "site_id": "a",
            "horizon_minutes": 60,
            "lead_bucket": 60,
            "capacity": 100.0,
            "ceiling": 100.0,
            "error_scale": 1.0,
        },
        **{"actual": 50.0, "is_scored": True, "fallback_reason": None},
        **{"is_daylight": True, "revised_at": pd.NaT, "first_actual": np.nan},
    }
)


def members(**deviations):
    random = np.random.default_rng(0)
    return {
        name: random.normal(50, deviation, (len(HOURS), 1)) + np.array([-1, 0, 1])
        for name, deviation in deviations.items()
    }


def rolling_blend(rows, forecasts):
    return blend(TASK.settings, rows, forecasts, past_forecasts(rows, forecasts))


def test_each_lead_has_its_own_weights_and_interval():
    near, far = members(a=1, b=6), members(a=9, b=3)
    rows = pd.concat([SAMPLES, SAMPLES.assign(horizon_minutes=240, lead_bucket=240)])
    sky = np.random.default_rng(1).uniform(-20, 20, (len(rows), 1))
    both = {name: np.vstack([near[name], far[name]]) + sky for name in near}
    blended = rolling_blend(rows.assign(actual=50 + sky[:, 0]), both) - sky
    last_days = blended.reshape(2, -1, 3)[:, -240:]
    assert np.std(last_days[..., 1], axis=1) == pytest.approx([1, 3], rel=0.15)
    assert np.mean(last_days[..., 2] - last_days[..., 0], axis=1) == pytest.approx(
        [2.56, 7.7], rel=0.15
    )


def test_equals_share_the_weight_and_a_laggard_gets_next_to_none():
    weights = fit_weights(TASK.settings, past_forecasts(SAMPLES, members(a=1, b=1, c=5))(HOURS[-1]))
    assert min(weights["a"], weights["b"]) > 0.35
    assert weights["c"] < 0.03
    assert sum(weights.values()) == pytest.approx(1)


def test_later_outcomes_change_only_later_blends():
    forecasts, issue = members(a=1, b=2), pd.Timestamp("2024-01-20 13:00Z")
    changed = SAMPLES.assign(actual=np.where(SAMPLES["actual_available_at"] > issue, 55.0, 50.0))
    before, after = (rolling_blend(rows, forecasts) for rows in (SAMPLES, changed))
    is_early = SAMPLES["issued_at"] <= issue
    np.testing.assert_array_equal(before[is_early], after[is_early])
    assert not np.allclose(before[-24:], after[-24:])


def test_any_member_stands_in_for_the_absent():
    forecasts = members(a=1, b=9)
    forecasts["a"][-1] = np.nan
    assert rolling_blend(SAMPLES, forecasts)[-1, 1] == pytest.approx(forecasts["b"][-1, 1])
    assert mean_over_seeds(list(forecasts.values()))[-1] == pytest.approx(forecasts["b"][-1])


def test_members_that_are_seldom_there_together_are_each_judged_on_their_own_rows():
    forecasts, day = members(own=3, good=1, useless=20), np.arange(len(HOURS)) // 24
    forecasts["good"][day % 3 != 0] = forecasts["useless"][day % 3 != 1] = np.nan
    weights = fit_weights(TASK.settings, past_forecasts(SAMPLES, forecasts)(HOURS[-1]))
    assert weights["good"] > 4 * weights["own"] > 40 * weights["useless"]


def test_recentring_takes_out_part_of_one_sites_bias_and_leaves_the_other_alone():
    rows = pd.concat([SAMPLES, SAMPLES.assign(site_id="b", actual=55.0)], ignore_index=True)
    both = {name: np.vstack([values] * 2) for name, values in members(a=1, b=1).items()}
    blended = blend(TASK.settings, rows, both, past_forecasts(rows, both), recentres=True)
    last_day = blended[:, 1].reshape(2, -1)[:, -24:].mean(axis=1)
    assert last_day == pytest.approx([50, 52], abs=0.4)


def test_a_poor_member_that_shares_no_row_with_the_others_is_not_taken_for_their_equal():
    present = np.array([[1.0, 0.0]] * 60 + [[0.0, 1.0]] * 40)
    weights = _cautious_weights(present * [1.0, 2.0], present, is_squared=False)
    assert weights[1] < 0.01


def test_the_median_is_calibrated_where_its_error_depends_on_the_sun():
    random = np.random.default_rng(0)
    scale = np.resize([10.0, 40.0, 80.0], len(HOURS))
    rows = SAMPLES.assign(error_scale=scale, actual=scale * random.normal(0.6, 0.1, len(HOURS)))
    too_high_at_dawn = scale * np.resize([0.7, 0.66, 0.58], len(HOURS))
    own = {"a": np.outer(too_high_at_dawn, [0.8, 1, 1.2])}
    blended = blend(TASK.settings, rows, own, past_forecasts(rows, own), recentres=True)
    last_days = (blended[:, 1] / scale)[-120:].reshape(-1, 3).mean(axis=0)
    assert last_days == pytest.approx([0.66, 0.636, 0.588], abs=0.008)

    dead = {"a": np.where(np.arange(len(HOURS))[:, None] < 24 * 39, 0.7 * own["a"], 0)}
    blended = blend(TASK.settings, rows, dead, past_forecasts(rows, dead), recentres=True)
    assert not blended[-24:, 1].any()
