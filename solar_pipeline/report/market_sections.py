"""The coming day's bids, and what the bids have been worth."""

from datetime import date, datetime, time, timedelta

import pandas as pd

from solar_pipeline.config.market import BID, MEDIAN, PERFECT
from solar_pipeline.report import figures
from solar_pipeline.report.blocks import Block, Chart, Section, Table, Verdict
from solar_pipeline.report.morning_forecast import coming_day
from solar_pipeline.report.reading import Reader, energy_text
from solar_pipeline.tasks.assumptions import explained
from solar_pipeline.warehouse.export import labelled_bids

_STRATEGIES = {BID: "Our bids", MEDIAN: "Our median", PERFECT: "Perfect foresight"}


def market(read: Reader) -> Section:
    """The bids for the `coming_day`, and the plants' pooled cost so far."""
    day, pooled = coming_day(read), _pooled(read)
    bids = _bids(read, day) if day and read.has("bids") else pd.DataFrame()
    worth = [_worth(scores) for scores in pooled]
    if day is None or bids.empty:
        return Section("Market", [*worth], ["No bid has been issued for this forecast."])
    mwh = bids.groupby("name", sort=False)["bid_mwh"].sum()
    issued = bids["issued_at"].max().tz_convert(read.project.zone)
    how = f"Bid at {issued:%Y-%m-%d %H:%M}. `solar-pipeline export --bids` writes them to a file."
    table = pd.DataFrame({"": mwh.index, "MWh": map(energy_text, mwh)})
    note = "The fleet's is the sum of its plants' bids. A group bids on its own total."
    blocks: list[Block] = [
        Verdict(f"{energy_text(mwh.iloc[0])} MWh bid", how),
        *worth,
        Chart("Bids", figures.for_each(bids, "name", figures.bids)),
        Table("Energy bid", table, note * (len(mwh) > 1), is_wide=False, numbers=("MWh",)),
    ]
    notes = ["These bids were issued after the gate had closed."] * bool(bids["is_late"].any())
    return Section(f"Bids for {day:%a %Y-%m-%d}", blocks, notes, when=read.when(day))


def market_scores(read: Reader) -> Section:
    """Every strategy, live and in the backtest, and our bids at each plant and group."""
    blocks: list[Block] = []
    for scores in _pooled(read):
        names = _columns(scores)
        rows = scores.assign(strategy=scores["strategy"].replace(_STRATEGIES))
        note = " ".join(
            ["All are settled on the same intervals.", *explained(scores["assumptions"])]
        )
        blocks.append(Table(_period(scores), rows[list(names)].rename(columns=names), note))
    if blocks:
        bidders = read(
            """select if(is_group, 'Group ', '') || site_id as "Bidder",
                if(is_live, 'live', 'backtest') as "Period",
                max(cost_per_mwh) filter (strategy = ?) as "Our bids",
                max(cost_per_mwh) filter (strategy = ?) as "Our median",
                max(energy_mwh) as "MWh"
            from market_scores where site_id <> 'all'
            group by is_live, is_group, site_id order by is_live desc, is_group desc, site_id""",
            BID,
            MEDIAN,
        )
        blocks.append(Table("Cost per MWh by bidder", bidders))
    return Section("Market scores", blocks)


def _bids(read: Reader, day: date) -> pd.DataFrame:
    """Each bidder's last before the gate, or else its newest, after the fleet's sum."""
    assert read.project.market is not None
    rows = read(
        f"""select own.*, timezone(coalesce(sites.timezone, $1), valid_at) as time,
            timezone(coalesce(sites.timezone, $1), issued_at) > $3 as is_late,
            if(is_group, 'Group ', '') || site_id as name
        from {labelled_bids(is_newest=False)} as own left join sites using (site_id)
        where local_day = $2
        qualify rank() over (partition by site_id, is_group order by is_late, issued_at desc) = 1
        order by is_group desc, site_id, valid_at""",
        read.project.zone,
        day,
        datetime.combine(day - timedelta(days=1), read.project.market.gate_closure or time.max),
    )
    groups = [group.id for group in read.project.groups]
    rows = rows[~rows["is_group"] | rows["site_id"].isin(groups)]
    if (plants := rows[~rows["is_group"]])["site_id"].nunique() < 2:
        return rows
    how = {"bid_mw": "sum", "bid_mwh": "sum", "issued_at": "max", "is_late": "any"}
    fleet = plants.groupby("valid_at").agg(how).assign(name="Fleet total")
    local = fleet.index.tz_convert(read.project.zone).tz_localize(None)
    return pd.concat([fleet.assign(time=local), rows], ignore_index=True)


def _pooled(read: Reader) -> list[pd.DataFrame]:
    """The live scores and the backtest's, where there are any. The cheapest comes first."""
    if not read.has("market_scores"):
        return []
    rows = read("from market_scores where site_id = 'all' order by is_live desc, imbalance_cost")
    return [scores for _, scores in rows.groupby("is_live", sort=False)]


def _period(scores: pd.DataFrame) -> str:
    first = scores.iloc[0]
    kind = "Backtest"
    if first["is_live"]:
        kind = "Issued bids, replays among them" if first["is_replay"] else "Issued bids"
    return f"{kind}, {first['first_valid_at']:%Y-%m-%d} to {first['last_valid_at']:%Y-%m-%d} UTC"


def _currency(scores: pd.DataFrame) -> str:
    return "".join(scores["currency"].dropna()[:1])


def _worth(scores: pd.DataFrame) -> Verdict:
    cost = scores.set_index("strategy")["cost_per_mwh"].dropna()
    if BID not in cost:
        return Verdict("Nothing was produced", f"{_period(scores)}.")
    others = cost.drop([BID, PERFECT], errors="ignore").rename({MEDIAN: "our median"})
    rivals = ", ".join(f"{name} {value:,.2f}" for name, value in others.items())
    headline = f"Cost {cost[BID]:,.2f} {_currency(scores)}".strip() + " per MWh"
    detail = f"{_period(scores)}: our bids' imbalance cost, beside {rivals}."
    detail = " ".join([detail, *explained(scores["assumptions"])])
    return Verdict(headline, detail, "good" if cost[BID] < others.min() else "plain")


def _columns(scores: pd.DataFrame) -> dict[str, str]:
    unit = f", {currency}" if (currency := _currency(scores)) else ""
    names = {"strategy": "Strategy", "cost_per_mwh": "Cost per MWh"}
    names["imbalance_cost"] = f"Cost{unit}"
    if scores["revenue"].notna().any():
        names["revenue"] = f"Revenue{unit}"
    names |= {"energy_mwh": "MWh", "n": "Intervals"}
    return names | ({"n_filled": "Bid as our median"} if scores["n_filled"].any() else {})
