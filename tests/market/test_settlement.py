"""Settlements worked by hand, on the 25 hours of 29 October 2023 in London."""

import pandas as pd
import pytest

from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.config.project import load_project
from solar_pipeline.market.settlement import settled, standing
from solar_pipeline.market.stored_prices import read_prices
from solar_pipeline.tasks.configured import load_task
from tests.market.markets import LONDON, PENALTIES, PRICES, power, write_market
from tests.stages import run_job

ISSUE = pd.Timestamp("2023-10-28 09:00", tz="UTC")
# All other hours have no deviation, and prices of zero. The clock shows 01:00 twice.
HOURS = pd.DataFrame(
    [
        ("01:00+01:00", 2, 0, 50, 70, 80, 40),
        ("01:00+00:00", 1, 0, 30, 20, 35, 10),
        ("11:00+00:00", 7, 4, -10, -25, 5, -30),
        ("12:00+00:00", 1, 5, -20, -60, -20, -45),
    ],
    columns=["time", "bid", "mw", *PRICES],
)
HOURS.index = pd.to_datetime("2023-10-29 " + HOURS.pop("time"), utc=True)
BANDS = """rule = "bands"
bands = [
  { above_pct = 15, cost = 100 },
  { above_pct = 25, shortfall_cost = 300, surplus_cost = 200 },
]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, made = tmp_path_factory.mktemp("settled"), power(LONDON, "2023-10-20", "2023-10-30")
    is_a = made["site"] == "a"
    made.loc[is_a, "mw"] = made["time"].map(HOURS["mw"]).fillna(made["mw"])
    made = made[is_a | (made["time"] != "2023-10-29 13:00Z")]
    times = made.loc[is_a, "time"]
    price = HOURS[list(PRICES)].reindex(times, fill_value=0).reset_index()
    price = price.assign(time=price["time"].dt.tz_localize(None))[
        times.array != "2023-10-29 14:00Z"
    ]
    file = write_market(folder, PENALTIES, generation=made, price=price)
    assert run_job(load_project(file), "prepare").failures == {}
    return folder


def settle(folder, market, site_id="a"):
    """Each strategy's rows, where the bid is plant a's output but for the hours above."""
    file = write_market(folder, market, **{"price": pd.read_csv(folder / "price.csv")})
    project = load_project(file)
    inputs = load_inputs(project)
    day = inputs.generation.query("site_id == 'a' and '2023-10-28 23:00Z' <= valid_at").head(25)
    bids = day[["valid_at", "step_minutes"]].assign(
        bid_mw=day["valid_at"].map(HOURS["bid"]).fillna(day["measured_mw"]),
        **{"site_id": site_id, "issued_at": ISSUE, "strategy": "bid", "capacity": 10.0},
        timezone=LONDON["timezone"],
    )
    task, prices = load_task(project, "day_ahead"), read_prices(project, ISSUE)
    rows = settled(task, standing(project, bids), inputs, prices)
    return {name: own.set_index("valid_at") for name, own in rows.groupby("strategy")}


@pytest.mark.parametrize(
    ("market", "costs"),
    [
        (PENALTIES, [2 * 40, 1 * 40, 3 * 40, 4 * 10]),
        # Short at 70 for 50; short at 20 for 30; short at -25 for -10; long at -60 for -20.
        ('rule = "single_price"', [2 * 20, 1 * -10, 3 * -15, 4 * 40]),
        # Short at 80 for 50; short at 35 for 30; short at 5 for -10; long at -45 for -20.
        ('rule = "dual_price"', [2 * 30, 1 * 5, 3 * 15, 4 * 25]),
        # Of 10 MW, 1.5 are free, the next 1 costs 100, and the rest 300 or 200.
        (BANDS, [0.5 * 100, 0, 100 + 0.5 * 300, 100 + 1.5 * 200]),
    ],
    ids=["penalties", "single_price", "dual_price", "bands"],
)
def test_each_rule_settles_as_worked_by_hand(folder, market, costs):
    rows = settle(folder, market)
    ours, perfect, worth = rows["bid"], rows["perfect_foresight"], 4 * -10 + 5 * -20
    assert len(ours) == 25
    assert list(ours.loc[HOURS.index, "imbalance_cost"]) == pytest.approx(costs)
    assert ours["imbalance_cost"].sum() == pytest.approx(sum(costs))
    assert ours["revenue"].sum() == pytest.approx(worth - sum(costs))
    assert (perfect["imbalance_cost"].abs().sum(), perfect["revenue"].sum()) == (0, worth)


def test_only_what_is_measured_and_priced_is_settled(folder):
    def unsettled(market, site_id, column="imbalance_cost"):
        rows = settle(folder, market, site_id)["bid"]
        return list(rows.index[rows[column].isna()].hour)

    assert unsettled(PENALTIES, "a") == []
    assert unsettled(PENALTIES, "a", "revenue") == [14]
    assert unsettled(PENALTIES, "both") == [13]  # though the gap has been imputed
    assert unsettled('rule = "single_price"', "b") == [13, 14]


@pytest.mark.parametrize(
    ("gate", "chosen"), [("", "28 17:00"), ('gate_closure = "12:00"', "28 12:00")]
)
def test_a_day_is_settled_on_the_last_issue_in_time_before_the_gate(tmp_path, gate, chosen):
    project = load_project(write_market(tmp_path, f"{PENALTIES}\n{gate}"))
    times = ["27 10:00", "28 12:00", "28 17:00", "28 20:00", "29 08:00"]
    issued_at = pd.to_datetime([f"2023-10-{time}" for time in times]).tz_localize("Europe/London")
    bids = pd.DataFrame({"name": times, "issued_at": issued_at.tz_convert("UTC")}).assign(
        **{"site_id": "a", "valid_at": HOURS.index[-1], "timezone": "Europe/London"},
        is_replay=lambda rows: rows["name"] == "28 20:00",
    )
    assert list(standing(project, bids)["name"]) == [chosen]
