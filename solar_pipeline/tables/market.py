"""Bids beside their outcomes. Like the groups' totals, they have no rows unless asked for."""

import functools

from solar_pipeline.backtest.bids import BID_BACKTESTS, store_bid_backtests
from solar_pipeline.config.project import Project
from solar_pipeline.lake.storage import in_lake
from solar_pipeline.lake.table import Table, alone
from solar_pipeline.service.bids import ISSUED_BIDS, SETTLED_BIDS, store_settled_bids
from solar_pipeline.tables.settings import site_settings, source_settings


def market_tables(project: Project) -> list[Table]:
    """The live bids themselves are made with their issue."""
    target = project.day_ahead and project.day_ahead.target
    settings = project.market and (
        *(project.market, project.groups, target),
        *(site_settings(project), source_settings(project, "price")),
    )
    outcomes = ("clean_generation", "raw_price") if project.market else ()
    forecasts = ("backtests", "group_backtests")
    return [
        Table(
            BID_BACKTESTS,
            "backtests",
            "Each strategy's bids in the day-ahead backtest, with what they cost.",
            alone(functools.partial(store_bid_backtests, project)),
            in_lake(project, BID_BACKTESTS),
            inputs=(*forecasts, *outcomes, *(["raw_availability"] if project.market else [])),
            settings=settings,
            current_inputs=forecasts if project.market else (),
        ),
        Table(
            SETTLED_BIDS,
            "forecasts",
            "Each strategy's live bids that have been measured, with what they cost.",
            alone(functools.partial(store_settled_bids, project)),
            in_lake(project, SETTLED_BIDS, "month"),
            inputs=(ISSUED_BIDS, *outcomes),
            settings=settings,
            look_back_months=1,
        ),
    ]
