"""Weather feeds and vendors side by side, on simulated plants with the default models.

python -m benchmarks.several_feeds [--keep FOLDER]

Three feeds have independent errors of one size. Each case is one `backtest` of the last 45 days.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measuring import measure
from benchmarks.results import record
from solar_pipeline.api import open_project
from tests import changing_plants as plants

DAYS, FIRST_TESTED = 165, 120
SITES = [plants.plant(number) for number in range(3)]
CASES = {
    **{f"Feed {name} alone": (name,) for name in "abc"},
    "a and b": ("a", "b"),
    "All three, with c lost for the whole test": ("a", "b", "lost"),
    "All three": ("a", "b", "c"),
    "And a vendor that forecasts another place's weather": ("a", "b", "c", "vendor_useless"),
    "And a vendor with half the error, 15 % low, four days in five": ("a", "b", "c", "vendor_good"),
}
SCORES = """
    pivot (
        select metric, value from scores where site_id = 'all' and model = 'ensemble'
    ) on metric in (nmae, coverage) using first(value)
"""


def tables_of(site) -> dict[str, pd.DataFrame]:
    rows = plants.truth(site, DAYS)
    feeds = {name: plants.forecast_of(site, rows, seed) for seed, name in enumerate("abc")}
    # The useless vendor forecasts well, but for the weather of another place.
    elsewhere = plants.truth(site.model_copy(update={"longitude": site.longitude - 2}), DAYS)
    return feeds | {
        "power": plants.with_gaps(rows, site),
        "lost": feeds["c"].query(f"day < {FIRST_TESTED}"),
        "vendor_useless": plants.forecast_of(site, elsewhere, 3),
        "vendor_good": plants.on_some_days(plants.forecast_of(site, rows, 4, 0.1, 0.85), 0.8, "v"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder to leave the projects in")
    arguments = parser.parse_args()
    each = [tables_of(site) for site in SITES]
    task = {"backtest": {"start": plants.day(FIRST_TESTED).date(), "refit": "never"}}
    rows = {}
    with tempfile.TemporaryDirectory() as scratch:
        for case, names in CASES.items():
            tables = {name: pd.concat(own[name] for own in each) for name in ("power", *names)}
            folder = (arguments.keep or Path(scratch)) / "_".join(names)
            file = plants.write_project(folder, SITES, tables, day_ahead=task)
            measure("backtest", "--project", file)
            error, coverage = open_project(file).query(SCORES).iloc[0]
            rows[case] = {"MAE, % of capacity": error, "Inside the interval, %": round(coverage)}
    record("several_feeds", pd.DataFrame.from_dict(rows, orient="index").rename_axis("Inputs"))


if __name__ == "__main__":
    main()
