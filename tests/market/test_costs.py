import numpy as np
import pytest
from scipy.stats import beta

from solar_pipeline.config.market import MARKET_QUANTILES, MarketSettings
from solar_pipeline.market.costs import best_bid, hourly_cost, tiers

OUTPUT = beta(5, 2, scale=10)  # of a 10 MW plant, with a long tail of dull days


def rule_of(**keys):
    return tiers(MarketSettings(rule="bands" if "bands" in keys else "penalties", **keys), {})


def bid_under(rule, scale=1.0, limit=10.0):
    forecast = scale * OUTPUT.ppf([MARKET_QUANTILES])
    return best_bid(rule, forecast, MARKET_QUANTILES, np.array([10.0]), np.array([limit]))[0]


@pytest.mark.parametrize(("shortfall", "surplus"), [(40, 10), (10, 40), (7, 7), (100, 1), (1, 100)])
def test_penalties_call_for_the_quantile_of_their_ratio(shortfall, surplus):
    bid = bid_under(rule_of(shortfall_cost=shortfall, surplus_cost=surplus))
    assert OUTPUT.cdf(bid) == pytest.approx(surplus / (shortfall + surplus), abs=0.002)


@pytest.mark.parametrize(
    "bands",
    [
        [{"above_pct": 15, "cost": 1}, {"above_pct": 25, "cost": 2}, {"above_pct": 35, "cost": 3}],
        [{"above_pct": 5, "shortfall_cost": 9, "surplus_cost": 1}, {"above_pct": 20, "cost": 10}],
    ],
)
def test_no_other_bid_costs_less_under_bands(bands):
    rule, outcomes = rule_of(bands=bands), OUTPUT.ppf(np.linspace(0, 1, 4001))

    def expected(bid):
        return hourly_cost(rule, np.full(len(outcomes), bid), outcomes, 10).mean()

    least = min(map(expected, np.linspace(0, 10, 401)))
    assert expected(bid_under(rule)) < 1.01 * least < expected(OUTPUT.median())


def test_where_every_outcome_lies_in_the_free_band_the_bid_is_the_median():
    bid = bid_under(rule_of(bands=[{"above_pct": 15, "cost": 500}]), scale=0.05)
    assert bid == pytest.approx(0.05 * OUTPUT.median(), abs=1e-6)


def test_a_bid_stays_between_zero_and_what_is_available():
    eager = rule_of(shortfall_cost=0, surplus_cost=9)
    assert [bid_under(eager, limit=4.0), bid_under(eager, scale=0)] == [4, 0]
    assert 0 <= bid_under(rule_of(shortfall_cost=9, surplus_cost=0)) < OUTPUT.ppf(0.01)
