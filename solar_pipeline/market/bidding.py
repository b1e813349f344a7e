"""Every strategy's bids for some issues, alike in a backtest and live."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from solar_pipeline.config.market import BID, MEDIAN
from solar_pipeline.features.as_of import ticks
from solar_pipeline.features.notices import Notices
from solar_pipeline.features.sun import SunTable
from solar_pipeline.market.bidders import INTERVAL, averaged, bidders, with_bidder
from solar_pipeline.market.costs import best_bid, tiers
from solar_pipeline.market.prices import Prices, expected_tier
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.solar.grid import MINUTE
from solar_pipeline.tasks.assumptions import as_text, assumptions
from solar_pipeline.tasks.plant_power.shaping import RIVAL, shaped
from solar_pipeline.tasks.task import Task

_GAP = "gap_"  # beside each rival's column: whether it had no forecast
_LABELS = [*INTERVAL, "step_minutes", "timezone", "is_group", "capacity", "is_fallback"]


def rivals(task: Task) -> list[str]:
    """The listed baselines and vendors."""
    listed = (name for name in task.listed_models() if name in task.models)
    return [name for name in listed if task.models[name].is_baseline]


def make_bids(
    task: Task,
    final: pd.DataFrame,
    others: Mapping[str, np.ndarray],
    totals: pd.DataFrame,
    prices: Prices,
    notices: pd.DataFrame,
) -> pd.DataFrame:
    """One row for each plant and group, issue, market interval and `strategy`.

    `final` has the live model's rows, `others` each rival's power for them, and `totals` the
    groups' rows. Where a rival has no forecast it bids our median, so all can be scored alike.
    """
    project, levels = task.project, quantile_columns(task.settings.quantiles)
    market, step = project.market, pd.Timedelta(project.market_step)
    assert market is not None
    final = _shapeable(final)
    theirs = {RIVAL + name: np.minimum(power, final["ceiling"]) for name, power in others.items()}
    plants = _at_market_step(task, task.at_resolution(final.assign(**theirs)))
    plants = _with_gaps_filled(_with_limit(task, plants, notices), others)
    rows = pd.concat([plants, *_groups(task, totals, plants, others)], ignore_index=True)

    is_lit = rows["limit"] > 0
    lit, bid_mw = rows[is_lit], np.zeros(len(rows))
    rule = [expected_tier(market, prices, lit, step)] if market.prices else tiers(market, {})
    bid_mw[is_lit] = best_bid(
        rule,
        lit[levels].to_numpy(float),
        task.settings.quantiles,
        *lit[["capacity", "limit"]].to_numpy(float).T,
    )
    offers = {BID: bid_mw, MEDIAN: rows["p50"], **{name: rows[RIVAL + name] for name in others}}
    bids = pd.concat(
        rows[_LABELS].assign(
            strategy=name,
            bid_mw=np.clip(power, 0, rows["capacity"]).round(6),
            is_filled=rows.get(_GAP + name, False),
            assumptions=_assumed(task, name),
        )
        for name, power in offers.items()
    )
    return bids.sort_values(INTERVAL, kind="stable", ignore_index=True)


def _shapeable(rows: pd.DataFrame) -> pd.DataFrame:
    """With what `shaped` reads, which stored rows lack in part."""
    lacking = dict.fromkeys(("error_scale", "ceiling"), rows["capacity"])
    lacking = {name: values for name, values in lacking.items() if name not in rows}
    return rows.assign(**lacking, actual=np.nan, first_actual=np.nan)


def _at_market_step(task: Task, rows: pd.DataFrame) -> pd.DataFrame:
    """A longer interval gets its parts' mean quantiles, as errors within an hour go together."""
    project, step = task.project, pd.Timedelta(task.project.market_step)
    rows = with_bidder(project, rows)
    if step >= task.step:
        return averaged(rows, step // MINUTE)
    parts = rows.groupby(["site_id", "priced_as"])
    return pd.concat(
        [shaped(project.site(plant_id), own, step) for (_, plant_id), own in parts],
        ignore_index=True,
    )


def _with_limit(task: Task, plants: pd.DataFrame, notices: pd.DataFrame) -> pd.DataFrame:
    """`limit` is the capacity that is left under notices, and under a cap seen in the readings."""
    limit = plants.filter(["capacity", "ceiling", "likely_limit"]).min(axis="columns")
    # A notice may begin within the interval that a row was shaped from.
    by_site = plants[plants["is_shaped"]].groupby("site_id").groups
    for site_id, own in notices.groupby("site_id") if by_site else ():
        if site_id in by_site:
            rows, step = plants.loc[by_site[site_id]], pd.Timedelta(task.project.market_step)
            first, last = rows["valid_at"].agg(["min", "max"])
            sun = SunTable(task.project.site(site_id), first, last, step)
            times = ticks(rows["valid_at"]), ticks(rows["issued_at"])
            left = Notices(own, sun).ceiling(*times, rows["capacity"].to_numpy())
            limit[rows.index] = np.fmin(limit[rows.index], left)
    return plants.assign(limit=limit)


def _with_gaps_filled(rows: pd.DataFrame, others: Mapping[str, np.ndarray]) -> pd.DataFrame:
    for name in others:
        is_gap = rows[RIVAL + name].isna() & (rows["p50"] > 0)
        rows[_GAP + name] = is_gap | (rows.get(_GAP + name, 0) > 0)
        rows[RIVAL + name] = rows[RIVAL + name].fillna(rows["p50"])
    return rows


def _groups(
    task: Task, totals: pd.DataFrame, plants: pd.DataFrame, others: Mapping[str, np.ndarray]
) -> list[pd.DataFrame]:
    """The groups' own quantiles, with the sums of their plants' limits and rivals."""
    if totals.empty:
        return []
    groups = _at_market_step(task, _shapeable(totals.assign(site_id=totals["group_id"])))
    members = bidders(task.project).query("is_group")[["site_id", "plant_id"]]
    theirs = [prefix + name for prefix in (RIVAL, _GAP) for name in others]
    parts = plants[[*INTERVAL, *theirs]].assign(
        withheld=plants["capacity"] - plants["limit"], present=1
    )
    parts = members.merge(parts.rename(columns={"site_id": "plant_id"})).drop(columns="plant_id")
    groups = groups.merge(parts.groupby(INTERVAL).sum(), how="left", on=INTERVAL)
    # Plants in other time zones are issued at other instants, so their rivals are not at hand.
    groups[theirs] = groups[theirs].where(groups["present"] == groups["site_count"])
    groups["limit"] = (groups["capacity"] - groups["withheld"].fillna(0)).round(6)
    return [_with_gaps_filled(groups, others)]


def _assumed(task: Task, strategy: str) -> str | None:
    model = task.live_model() if strategy in (BID, MEDIAN) else strategy
    found = [*assumptions(task, [model], task.weather_bases()[0]).values()]
    if strategy == BID and task.project.market and task.project.market.prices:
        sources = (source for source in task.project.sources if "price" in source.roles)
        found += [{source.assumption} for source in sources if source.assumption]
    return as_text(found)
