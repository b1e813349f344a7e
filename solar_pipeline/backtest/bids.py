"""The bids that the day-ahead backtest's forecasts would have led to, settled."""

import pandas as pd
import pyarrow.compute as pc

from solar_pipeline.config.project import Project
from solar_pipeline.forecasting.history import recent_inputs
from solar_pipeline.lake.partitions import partition_files, read_files, write_partition
from solar_pipeline.lake.watermark import Change
from solar_pipeline.market.bidders import INTERVAL
from solar_pipeline.market.bidding import make_bids, rivals
from solar_pipeline.market.prices import HISTORY
from solar_pipeline.market.settlement import settled, standing
from solar_pipeline.market.stored_prices import read_prices
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.task import Task

BID_BACKTESTS = "bid_backtests"


def store_bid_backtests(project: Project, change: Change) -> None:
    """It has no rows without a market, or without a backtest."""
    rows = _settled_bids(load_task(project, "day_ahead")) if project.market else pd.DataFrame()
    write_partition(project, BID_BACKTESTS, rows)


def _settled_bids(task: Task[Project]) -> pd.DataFrame:
    project, is_first_seed = task.project, pc.field("seed") == task.settings.seeds[0]
    final = _tested(task, "backtests", is_first_seed & (pc.field("model") == task.live_model()))
    if final.empty:
        return final
    others = {}
    for name in rivals(task):
        theirs = _tested(task, "backtests", pc.field("model") == name)[[*INTERVAL, "p50"]]
        others[name] = final[INTERVAL].merge(theirs, how="left")["p50"].to_numpy()
    totals = _tested(task, "group_backtests", pc.field("model") == task.live_model())
    first = final["issued_at"].min()
    inputs, prices = recent_inputs(task, first), read_prices(project, first - HISTORY)
    bids = make_bids(task, final, others, totals, prices, inputs.availability)
    return settled(task, standing(project, bids), inputs, prices)


def _tested(task: Task[Project], table: str, where: pc.Expression) -> pd.DataFrame:
    """A hindcast on measured weather could not have been bid."""
    paths = partition_files(task.project, table, task.name)
    return read_files(paths, where & (pc.field("weather_basis") != "observed"))
