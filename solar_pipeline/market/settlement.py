"""What bids cost and earned, once the plants' output and the prices are in."""

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.market import BID, PERFECT
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.features.as_of import ticks
from solar_pipeline.market.bidders import averaged, bidders, with_bidder
from solar_pipeline.market.costs import hourly_cost, tiers
from solar_pipeline.market.prices import Prices
from solar_pipeline.schema.columns import PRICE_COLUMNS
from solar_pipeline.solar.grid import DAY, MINUTE, to_local
from solar_pipeline.tasks.task import Task

_DELIVERY = ["site_id", "valid_at", "step_minutes"]


def standing(project: ProjectSettings, bids: pd.DataFrame) -> pd.DataFrame:
    """For each bidder and local day, the rows of the last issue before the gate closed.

    Of live issues, one that was made in time goes before any replay.
    """
    assert project.market is not None
    gate = project.market.gate_closure
    before_midnight = DAY - pd.Timedelta(str(gate)) if gate is not None else pd.Timedelta(0)
    bids = bids.assign(target_day=_local(bids, "valid_at").dt.normalize())
    bids = bids[_local(bids, "issued_at") <= bids["target_day"] - before_midnight]
    order = {"is_replay": False, "issued_at": True, "revision": True}
    order = {name: is_rising for name, is_rising in order.items() if name in bids}
    issues = bids[["site_id", "target_day", *order]].drop_duplicates()
    issues = issues.sort_values(list(order), ascending=list(order.values()))
    return bids.merge(issues.drop_duplicates(["site_id", "target_day"], keep="last"))


def settled(task: Task, bids: pd.DataFrame, inputs: Inputs, prices: Prices) -> pd.DataFrame:
    """`standing` bids and perfect foresight's, with `actual_mw`, `imbalance_cost` and `revenue`.

    Those are NaN where a measurement is missing, or a price that they need. A plant that reports
    more coarsely than the market trades is settled on its mean bid over each reading.
    """
    market = task.project.market
    assert market is not None
    bids = with_bidder(task.project, bids)
    bids = averaged(bids, _reading_minutes(task, bids, inputs))
    deliveries = bids.drop_duplicates(_DELIVERY, ignore_index=True)
    facts = _prices(deliveries, prices).assign(actual_mw=_measured(task, deliveries, inputs))
    rows = bids.merge(deliveries[_DELIVERY].join(facts))
    perfect = rows[(rows["strategy"] == BID) & rows["actual_mw"].notna()]
    perfect = perfect.assign(strategy=PERFECT, bid_mw=perfect["actual_mw"], assumptions=None)
    rows = pd.concat([rows, perfect], ignore_index=True)

    hours = rows["step_minutes"] / 60
    rule = tiers(market, {name: rows[name].to_numpy() for name in PRICE_COLUMNS})
    powers = rows[["bid_mw", "actual_mw", "capacity"]].to_numpy(float).T
    cost = hours * hourly_cost(rule, *powers)
    return rows.assign(
        imbalance_cost=cost,
        revenue=hours * rows["actual_mw"] * rows["day_ahead_price"] - cost,
        currency=market.currency,
    )


def _local(rows: pd.DataFrame, column: str) -> pd.Series:
    clock = np.zeros(len(rows), "M8[us]")
    for zone, at in rows.groupby("timezone").indices.items():
        clock[at] = to_local(rows[column].iloc[at], zone)
    return pd.Series(clock, rows.index)


def _reading_minutes(task: Task, bids: pd.DataFrame, inputs: Inputs) -> pd.Series:
    """The shortest step that holds each bid, and at which all its bidder's plants are measured."""
    members, minutes = bidders(task.project), bids["step_minutes"].copy()
    for length, own in bids.groupby("step_minutes")["site_id"]:
        steps = members["plant_id"].map(inputs.plant_steps(length * MINUTE)) // MINUTE
        minutes[own.index] = own.map(steps.groupby(members["site_id"]).max())
    return minutes


def _measured(task: Task, deliveries: pd.DataFrame, inputs: Inputs) -> pd.Series:
    """A group's output is known once all its plants' is. What a plant draws is no delivery."""
    parts = deliveries[[*_DELIVERY, "target_day"]].reset_index(names="delivery")
    parts = parts.merge(bidders(task.project)[["site_id", "plant_id"]])
    parts = task.in_service(parts.assign(site_id=parts["plant_id"]))
    found = task.outcomes(inputs, parts)
    actual = found["actual"].where(found["is_scored"] | ~found["is_daylight"]).clip(lower=0)
    return actual.groupby(parts["delivery"]).sum(skipna=False)


def _prices(deliveries: pd.DataFrame, prices: Prices) -> pd.DataFrame:
    starts = ticks(deliveries["valid_at"])
    ends = starts + deliveries["step_minutes"].to_numpy() * MINUTE.value
    found = np.full((len(deliveries), len(PRICE_COLUMNS)), np.nan)
    for area, at in deliveries.groupby(prices.areas(deliveries["priced_as"])).indices.items():
        found[at] = np.column_stack([*prices.newest(area, starts[at], ends[at]).values()])
    return pd.DataFrame(found, columns=list(PRICE_COLUMNS))
