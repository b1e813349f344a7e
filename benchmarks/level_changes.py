"""How fast the day-ahead forecast follows plants whose output is halved or raised by 60 %.

python -m benchmarks.level_changes PROJECT.toml DAY [--keep FOLDER]

The project's first source is a CSV file of power for each plant. From DAY on, every other plant is
halved and the rest are raised; a second case swaps them. Each case is one `backtest`.
"""

import argparse
import tempfile
from datetime import date
from pathlib import Path

import pandas as pd

from benchmarks.measuring import measure
from benchmarks.projects import read_project, write_project
from benchmarks.results import record
from solar_pipeline.api import open_project

FACTORS = {"unchanged": (1, 1), "not-followed": (1, 1), "odd": (0.5, 1.6), "even": (1.6, 0.5)}
NAMES = {1: "Unchanged", 0.5: "Halved", 1.6: "Raised by 60 %"}
BIAS = """
    select site_id, 100 * (sum(p50_mw) / sum(actual_mw) - 1) as bias_pct
    from day_ahead_backtest join sites using (site_id)
    where model = 'ensemble' and is_scored
        and timezone(timezone, valid_at)::date - ? between 3 and 16
    group by site_id order by site_id
"""
ERROR = "select value from scores where site_id = 'all' and model = 'ensemble' and metric = 'nmae'"


def write_variant(original: Path, folder: Path, case: str, day: date) -> dict[str, float]:
    """Returns each plant's factor."""
    project = read_project(original)
    project["day_ahead"]["follow_changes"] = case != "not-followed"
    meters, factors = project["sources"][0], {}
    folder.mkdir(parents=True, exist_ok=True)
    for number, site in enumerate(project["sites"]):
        factors[site["id"]] = FACTORS[case][number % 2]
        rows = pd.read_csv(meters["path"].replace("{site}", site["id"]))
        times = pd.to_datetime(rows[meters["time_column"]]).dt.tz_localize(meters["timezone"])
        is_changed = times >= pd.Timestamp(day, tz=site["timezone"])
        rows.loc[is_changed, meters["columns"]["power_mw"]] *= factors[site["id"]]
        rows.to_csv(folder / f"{site['id']}.csv", index=False)
    meters["path"] = "{site}.csv"
    write_project(project, folder)
    return factors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path)
    parser.add_argument("day", type=date.fromisoformat)
    parser.add_argument("--keep", type=Path, help="a folder to leave the projects in")
    arguments = parser.parse_args()
    biases, errors = [], {}
    with tempfile.TemporaryDirectory() as scratch:
        for case in FACTORS:
            folder = (arguments.keep or Path(scratch)) / case
            factors = write_variant(arguments.project, folder, case, arguments.day)
            measure("backtest", "--project", folder / "solar.toml")
            pipeline = open_project(folder / "solar.toml")
            errors[case] = pipeline.query(ERROR)["value"][0]
            if case != "not-followed":
                rows = pipeline.query(BIAS, arguments.day)
                biases.append(rows.assign(factor=rows["site_id"].map(factors)))
    table = pd.concat(biases).pivot(index="factor", columns="site_id", values="bias_pct")
    table["Furthest from unchanged"] = (table - table.loc[1]).abs().max(axis="columns")
    record("level_changes", table.loc[list(NAMES)].rename(NAMES).rename_axis(None), 1)
    cost = pd.Series({"Cost of `follow_changes`": errors["unchanged"] - errors["not-followed"]})
    record("following_cost", cost.to_frame("Points of MAE").rename_axis("On the unchanged data"), 3)


if __name__ == "__main__":
    main()
