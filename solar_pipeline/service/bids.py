"""The bids of a live issue, and their settlement."""

import logging

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from solar_pipeline.cleaning.store import read_notices
from solar_pipeline.config.project import Project
from solar_pipeline.errors import DamagedFileError
from solar_pipeline.forecasting.history import recent_inputs
from solar_pipeline.lake.monthly import clear_if_total, replace_from, starting_at
from solar_pipeline.lake.partitions import partition_files, read_files
from solar_pipeline.lake.watermark import Change
from solar_pipeline.market.bidders import bidders
from solar_pipeline.market.bidding import make_bids, rivals
from solar_pipeline.market.prices import HISTORY, Prices
from solar_pipeline.market.settlement import settled, standing
from solar_pipeline.market.stored_prices import read_prices
from solar_pipeline.schema.samples import prediction_rows
from solar_pipeline.schema.tables import conform, empty_table
from solar_pipeline.service.outcomes import LONGEST_LEAD
from solar_pipeline.solar.grid import DAY, MINUTE
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.task import Task

logger = logging.getLogger(__name__)
ISSUED_BIDS, SETTLED_BIDS = "issued_bids", "settled_bids"
_ALWAYS_IN_TIME = 15 * MINUTE  # as in the marts' `standing_forecasts`


def issued_bids(
    task: Task[Project], samples: pd.DataFrame, final: pd.DataFrame, totals: pd.DataFrame | None
) -> dict[str, pd.DataFrame]:
    """The issue's rows by table: none without a market. The rivals' are kept to be scored later."""
    project = task.project
    if not (project.market and task.is_daily):
        return {}
    # The operator's schedule is published afterwards, though a replay would find it.
    known = prediction_rows(samples).assign(schedule=np.nan)
    others = {name: _median(task, name, known) for name in rivals(task)}
    prices = Prices(empty_table("raw_price").assign(priority=0))
    try:
        if project.market.prices:
            prices = read_prices(project, final["issued_at"].min() - HISTORY)
    except DamagedFileError as error:  # a bid is still owed
        logger.warning("%s", error)
    groups = pd.DataFrame() if totals is None else totals
    bids = make_bids(task, final, others, groups, prices, read_notices(project))
    return {ISSUED_BIDS: conform(ISSUED_BIDS, bids.assign(task=task.name))}


def store_settled_bids(project: Project, change: Change) -> None:
    """Settle the live bids, from the first new bid, measurement or price on."""
    clear_if_total(project, SETTLED_BIDS, change)
    since = change.since - DAY
    issued = partition_files(project, ISSUED_BIDS, "*/*")
    paths = [path for path in issued if path.stem >= f"{since - LONGEST_LEAD:%Y-%m-%d}"]
    if not (project.market and paths):
        return
    site_ids = list(bidders(project)["site_id"].unique())
    bids = _with_replays_marked(read_files(paths, pc.field("site_id").isin(site_ids)))
    bids, rows = standing(project, bids[bids["valid_at"] >= since - DAY]), empty_table(SETTLED_BIDS)
    if len(bids):
        task, first = load_task(project, "day_ahead"), bids["valid_at"].min()
        rows = settled(task, bids, recent_inputs(task, first), read_prices(project, first))
    rows = rows.dropna(subset="imbalance_cost")
    replace_from(project, SETTLED_BIDS, "all", rows, starting_at(since, site_ids), change)


def _median(task: Task, model: str, rows: pd.DataFrame) -> np.ndarray:
    """A baseline learns nothing, so it needs no fit."""
    power = task.models[model].build(task.model_context(model, 0)).predict(rows)
    power = power if power.ndim == 1 else power[:, task.settings.quantiles.index(0.5)]
    return np.asarray(power)


def _with_replays_marked(bids: pd.DataFrame) -> pd.DataFrame:
    ends = bids["valid_at"] + bids["step_minutes"] * MINUTE
    first_end = ends.groupby([bids[key] for key in ("site_id", "issued_at", "revision")])
    is_late = bids["created_at"] > first_end.transform("min")
    return bids.assign(
        is_replay=is_late & (bids["created_at"] > bids["issued_at"] + _ALWAYS_IN_TIME)
    )
