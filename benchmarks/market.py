"""What bidding by a market's rule saves against bidding the median, on real British data.

python -m benchmarks.market gb.toml [--keep FOLDER] [--models NAME ...]

The models are fitted once. Each further rule only settles the same forecasts again.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.projects import read_project, write_project
from benchmarks.results import record
from solar_pipeline.api import open_project
from solar_pipeline.tasks.configured import load_task

BANDS = [{"above_pct": 5, "shortfall_cost": 40, "surplus_cost": 10}, {"above_pct": 15, "cost": 80}]
MARKETS = {
    "Penalties of 40 and 10": {"rule": "penalties", "shortfall_cost": 40, "surplus_cost": 10},
    "Penalties of 100 and 1": {"rule": "penalties", "shortfall_cost": 100, "surplus_cost": 1},
    "Bands": {"rule": "bands", "bands": BANDS},
    "Single price": {"rule": "single_price"},
}
PRICES = {"day_ahead_price": "price", "imbalance_price": "imbalance_price"}
SCORES = "from market_scores where site_id = 'all' and not is_live"


def with_prices(project: dict) -> dict:
    """They lie beside the generation. Settlement publishes an imbalance price the day after."""
    folder = Path(project["sources"][0]["path"]).parent
    timing = {"kind": "file", "role": "price", "time_column": "timestamp_utc", "delay": "1d"}
    for name, column in PRICES.items():
        path = str(folder / f"{name}.csv.gz")
        project["sources"].append(timing | {"path": path, "columns": {name: column}})
    return project


def figures(scores: pd.DataFrame) -> dict[str, object]:
    cost = scores.set_index("strategy")["cost_per_mwh"]
    shown = [name for name in ("bid", "p50", "climatology", "persistence") if name in cost]
    return {
        **{f"`{name}`": cost[name] for name in shown},
        "Saved against the median, %": f"{100 * (1 - cost['bid'] / cost['p50']):.1f}",
        "Half-hours": int(scores["n"].max()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path)
    parser.add_argument("--keep", type=Path, help="a folder to leave the project in")
    parser.add_argument("--models", nargs="+", help="default: the project's")
    arguments = parser.parse_args()
    project, rows = with_prices(read_project(arguments.project)), {}
    if arguments.models:
        project["day_ahead"]["models"] = arguments.models
        project["compute"] = {"workers": 1}
    with tempfile.TemporaryDirectory() as scratch:
        for name, market in MARKETS.items():
            file = write_project(project | {"market": market}, arguments.keep or Path(scratch))
            pipeline = open_project(file)
            pipeline.backtest()
            rows[name] = figures(pipeline.query(SCORES))
            print(name, rows[name], flush=True)
    title = f"GBP per MWh, by `{load_task(pipeline.project, 'day_ahead').live_model()}`"
    record("market", pd.DataFrame.from_dict(rows, orient="index").rename_axis(title))


if __name__ == "__main__":
    main()
