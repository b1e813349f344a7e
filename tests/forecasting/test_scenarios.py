import tracemalloc

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.forecasting.scenarios import draw_scenarios

LEVELS = (0.1, 0.5, 0.9)
FIRST, NOON = pd.Timestamp("2024-05-01", tz="UTC"), 12


def forecasts(site_ids, days):
    """From 06:00 to 17:00 each plant gives 5 MW, give or take 1."""
    times = FIRST + pd.to_timedelta([24 * day + hour for day in days for hour in range(24)], "h")
    rows = pd.MultiIndex.from_product([site_ids, times], names=["site_id", "valid_at"])
    rows = rows.to_frame(index=False)
    day, is_lit = rows["valid_at"].dt.floor("D"), rows["valid_at"].dt.hour.between(6, 17)
    values = {"p10": 3.72, "p50": 5.0, "p90": 6.28, "ceiling": 10.0}
    return rows.assign(
        issued_at=day - pd.Timedelta(hours=12),
        target_day=day.dt.tz_localize(None),
        **{name: value * is_lit for name, value in values.items()},
    )


def past(signs, days=60):
    """Each day has one error for all its hours, which each plant shares with its sign."""
    rows = forecasts(list(signs), range(-days, 0))
    error = np.random.default_rng(0).normal(size=days)[pd.factorize(rows["target_day"])[0]]
    return rows.assign(actual=rows["p50"] + error * rows["site_id"].map(signs))


def paths(forecast, errors, count=500, seed=0):
    rows = draw_scenarios(forecast, errors, LEVELS, count, seed)
    rows["hour"] = rows["valid_at"].dt.hour
    return rows.pivot(index="scenario", columns=["site_id", "hour"], values="power_mw")


@pytest.mark.parametrize("days", [0, 1, 60])
def test_margins_are_the_quantiles_within_the_ceiling(days):
    forecast = forecasts(["a", "b"], [0])
    forecast.loc[NOON, ["p90", "ceiling"]] = 5.5
    drawn = paths(forecast, past({"a": 1, "b": 1}, days))
    assert drawn.quantile(LEVELS).T.to_numpy() == pytest.approx(
        forecast[["p10", "p50", "p90"]].to_numpy(), abs=0.01
    )
    assert (drawn.min() >= 0).all()
    assert (drawn.max().to_numpy() <= forecast["ceiling"]).all()


def test_a_seed_gives_the_same_paths_and_another_seed_others():
    draws = [paths(forecasts(["a"], [0]), past({"a": 1}), 20, seed) for seed in (1, 1, 2)]
    assert draws[0].equals(draws[1])
    assert not draws[0].equals(draws[2])


def test_hours_and_plants_go_together_as_their_past_errors_did():
    signs = {"a": 1, "b": 1, "c": 1, "d": 1, "contrary": -1}
    together = paths(forecasts([*signs, "new"], [0]), past(signs)).corr()["a", 6]
    assert together["a", 17] > 0.8
    assert together["b", 6] > 0.8
    assert together["contrary", 6] < -0.5
    assert together["new", 6] > 0.6


def test_without_a_past_the_dependence_is_a_typical_one():
    together = paths(forecasts(["a", "b"], [0]), past({"a": 1}, 0)).corr()["a", 6]
    assert 0.9 > together["a", 7] > 0.6 > together["a", 17] > 0.2
    assert together["b", 6] == pytest.approx(0.5, abs=0.1)


def test_a_thousand_plants_need_no_matrix_of_all_pairs():
    signs = dict.fromkeys(map(str, range(1000)), 1)
    forecast, errors = forecasts(list(signs), [0]), past(signs, 5)
    tracemalloc.start()
    rows = draw_scenarios(forecast, errors, LEVELS, 20, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(rows) == 20 * 24_000
    assert peak < 0.1 * 8 * 12_000**2
