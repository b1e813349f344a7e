import pandas as pd
import pytest

from solar_pipeline.config.project import load_project
from solar_pipeline.errors import UserError
from solar_pipeline.tables.graph import project_graph
from tests.market.markets import PENALTIES, write_market

BANDS = 'rule = "bands"\nbands = '


@pytest.mark.parametrize(
    ("market", "message"),
    [
        ("shortfall_cost = 1", "market.rule: is missing"),
        ('rule = "penalties"\nshortfall_cost = 40', "needs `surplus_cost`"),
        (PENALTIES.replace("40", "-40"), "market.shortfall_cost"),
        (PENALTIES.replace("40", "0").replace("10", "0"), "every cost is 0"),
        (
            PENALTIES.replace("penalties", "dual_price"),
            '`shortfall_cost` is for rule = "penalties"',
        ),
        ('rule = "single_price"', "needs imbalance_price; map"),
        ('rule = "dual_price"', "needs shortfall_price and surplus_price"),
        ('rule = "bands"', "needs `bands`"),
        (BANDS + "[{ above_pct = 5 }]", "either `cost`, or both"),
        (BANDS + "[{ above_pct = 5, cost = 1, surplus_cost = 1 }]", "either `cost`, or both"),
        (
            BANDS + "[{ above_pct = 5, cost = 2 }, { above_pct = 9, cost = 1 }]",
            "above 9 % costs less",
        ),
        (BANDS + "[{ above_pct = 5, cost = 1 }, { above_pct = 5, cost = 2 }]", "two bands"),
        (PENALTIES + '\nstep = "20min"', "do not fit into each other"),
        (PENALTIES + '\ngate_closure = "09:00"', "closes at 09:00, before any forecast"),
        (PENALTIES + '\n[[groups]]\nid = "a"\nsites = ["b"]', "'a' cannot be a group's id"),
    ],
)
def test_a_missing_or_contradictory_key_is_named(tmp_path, market, message):
    price = pd.DataFrame(columns=["time", "day_ahead_price"])
    with pytest.raises(UserError, match=message):
        load_project(write_market(tmp_path, market, day_ahead='resolution = "30min"', price=price))


def test_a_market_adds_its_quantiles_to_the_projects_own(tmp_path):
    project = load_project(write_market(tmp_path, PENALTIES, day_ahead="quantiles = [0.25]"))
    assert {0.01, 0.1, 0.2, 0.25, 0.5, 0.9, 0.99} < set(project.day_ahead.quantiles)


def test_other_costs_make_only_the_settlements_stale(tmp_path):
    def recipes(market):
        tables = project_graph(load_project(write_market(tmp_path, market))).tables
        return {(name, table.recipe) for name, table in tables.items()}

    changed = recipes(PENALTIES) - recipes(BANDS + "[{ above_pct = 15, cost = 500 }]")
    assert {name for name, _ in changed} == {"bid_backtests", "settled_bids"}
