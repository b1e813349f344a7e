"""A backtest and two issues, around the day on which London's clocks go back."""

import pandas as pd
import pytest
from fastapi.testclient import TestClient

from solar_pipeline.api import open_project
from solar_pipeline.cli.main import main
from solar_pipeline.server.app import create_app
from solar_pipeline.tasks.configured import load_task
from tests import builders
from tests.market.markets import LONDON, PENALTIES, power, write_market
from tests.stages import build, issue, run_job

MADE = power(LONDON, "2023-09-10", "2023-10-29")
VENDOR = MADE[MADE["time"].dt.day % 4 > 0].assign(mw=lambda rows: 1.2 * rows["mw"])
TIMES = pd.date_range("2023-09-10", "2023-10-31", freq="30min", tz="UTC")
PRICE = pd.DataFrame({"time": TIMES, "day_ahead_price": 50, "shortfall_price": 90}).assign(
    surplus_price=40
)
TESTED = 'backtest = { start = 2023-10-10, end = 2023-10-26, refit = "never" }'


def write(folder, market, made=MADE, price=PRICE):
    tables = {"generation": made, "power_forecast": VENDOR, "price": price}
    return open_project(write_market(folder, market, day_ahead=TESTED, **tables))


def backtest_and_issue(project, issued_at):
    """Without the seconds that dbt takes."""
    run_job(project, "prepare")
    build(project, "samples", "backtests")
    issue(load_task(project, "day_ahead"), issued_at)


@pytest.fixture(scope="module")
def traded(tmp_path_factory):
    pipeline = write(tmp_path_factory.mktemp("traded"), PENALTIES + '\ncurrency = "GBP"')
    backtest_and_issue(pipeline.project, pd.Timestamp("2023-10-27 09:00Z"))
    assert run_job(pipeline.project, "forecast", issue_time="2023-10-28").failures == {}
    return pipeline


def export(pipeline, path, *flags):
    return main(["export", str(path), "--project", str(pipeline.project.file), *flags])


def test_a_plant_and_a_group_each_bid_their_own_quantile(traded):
    rows = traded.query(
        """from bids join (
            select site_id, issued_at, valid_at, p20_mw from day_ahead_forecasts union all
            select group_id, issued_at, valid_at, p20_mw from group_forecasts
        ) using (site_id, issued_at, valid_at)"""
    )
    assert len(rows) == 3 * (24 + 25)
    assert list(rows["bid_mw"]) == pytest.approx(list(rows["p20_mw"]), abs=2e-6)
    total = rows.groupby("is_group")["bid_mw"].sum()
    assert total[True] != pytest.approx(total[False], rel=0.001)


def test_every_strategy_is_scored_on_the_same_measured_rows(traded):
    scores = traded.query("from market_scores").set_index(["is_live", "site_id", "strategy"])
    strategies = ["bid", "climatology", "p50", "perfect_foresight", "persistence", "vendor"]
    days = MADE["time"].dt.strftime("%m-%d")
    for is_live, first, last in ((False, "10-10", "10-26"), (True, "10-28", "10-29")):
        own, made = scores.loc[is_live, "all"], MADE[days.between(first, last)]
        assert list(own.index) == strategies
        assert set(own["n"]) == {len(made)}
        assert list(own["energy_mwh"]) == pytest.approx([made["mw"].sum()] * 6)
        assert list(own["revenue"]) == pytest.approx(50 * own["energy_mwh"] - own["imbalance_cost"])
        assert list(own.index[own["n_filled"] > 0]) == ["vendor"]
    cost = scores.loc[False, "both"]["imbalance_cost"]
    assert 0 == cost["perfect_foresight"] < cost["bid"] < cost["p50"]
    by_hand = traded.query(
        """select sum(40 * greatest(bid_mw - actual_mw, 0) + 10 * greatest(actual_mw - bid_mw, 0))
        from bids_backtest where site_id = 'both' and strategy = 'bid'"""
    )
    assert cost["bid"] == pytest.approx(by_hand.iat[0, 0])


def test_export_and_serve_number_the_25_hours_on_the_local_clock(traded, tmp_path):
    assert export(traded, tmp_path / "bids.csv", "--bids", "--local-time") == 0
    rows = pd.read_csv(tmp_path / "bids.csv").query("site_id == 'both'")
    assert list(rows["period"]) == list(range(1, 26))
    assert list(rows["valid_at"]) == list(rows["local_time"])
    assert list(rows["local_time"].str[11:][1:3]) == ["01:00:00+01:00", "01:00:00+00:00"]
    client = TestClient(create_app(traded.project), "http://127.0.0.1")
    served = pd.DataFrame(client.get("/v1/bids?group=both").json()["bids"])
    assert list(served["bid_mw"]) == list(rows["bid_mw"])
    assert len(client.get("/v1/bids").json()["bids"]) == 3 * 25
    assert len(client.get("/v1/bids?site=a&issued_at=2023-10-27T09:00").json()["bids"]) == 24
    assert client.get("/v1/bids?site=c").status_code == 404
    assert client.get("/v1/market-scores").json()["scores"][0]["currency"] == "GBP"


def test_export_picks_an_issue_or_names_the_nearest(traded, tmp_path, capsys):
    for flags in ([], ["--bids"], ["--scenarios", "2"]):
        assert export(traded, tmp_path / "f.csv", "--issue-time", "2023-10-27", *flags) == 0
        assert pd.read_csv(tmp_path / "f.csv")["valid_at"].max() == "2023-10-28T22:00:00+00:00"
    assert export(traded, tmp_path / "f.csv", "--issue-time", "2023-10-27T11:00") != 0
    assert "such as 2023-10-27T10:00:00+01:00" in capsys.readouterr().err


def test_scenarios_have_the_published_margins(traded):
    paths = traded.scenarios(200, seed=3).groupby(["site_id", "valid_at"])["power_mw"]
    newest = traded.query("from day_ahead_forecasts where issued_at > '2023-10-28' order by 1, 5")
    for level in (10, 50, 90):
        wanted = list(newest[f"p{level}_mw"])
        assert list(paths.quantile(level / 100)) == pytest.approx(wanted, abs=0.03)


def test_later_prices_and_outcomes_leave_an_issues_bids_as_they_were(traded, tmp_path):
    folder = builders.copy_of(traded, tmp_path).project.file.parent
    issued_at = pd.Timestamp("2023-10-20 09:00Z")

    def bids(**tables):
        project = write(folder, 'rule = "dual_price"', **tables).project
        backtest_and_issue(project, issued_at)
        lake = project.data_dir / "lake"
        tested = pd.read_parquet(lake / "bid_backtests/all.parquet").query("strategy == 'bid'")
        live = pd.read_parquet(lake / "issued_bids/day_ahead/2023-10-20.parquet")
        return tested.groupby("issued_at")["bid_mw"].sum(), live

    tested, live = bids()
    by_penalties = traded.query("select sum(bid_mw) from bids_backtest where strategy = 'bid'")
    assert tested.sum() == pytest.approx(by_penalties.iat[0, 0])  # the prices imply 40 and 10
    made, price = MADE.copy(), PRICE.copy()
    made.loc[made["time"] >= issued_at, "mw"] *= 0.8
    price.loc[price["time"] >= issued_at, "surplus_price"] = -900
    tested_again, live_again = bids(made=made, price=price)
    assert live_again.equals(live)
    assert tested_again[:issued_at].equals(tested[:issued_at])
    assert tested_again.iloc[-1] > tested.iloc[-1]
