"""Error and coverage by step and lead, each case from one `backtest`.

python -m benchmarks.steps_and_leads PROJECT.toml WEATHERLESS.toml [--only CASE ...] [--keep FOLDER]

quarters   the project a day ahead, in 15-minute steps
rolling    that, and 4 hours every 15 minutes, from telemetry without delay
week       7 days, on a simulated fleet
real_week  7 days, on the second project, with one fit
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measuring import measure
from benchmarks.projects import read_project, write_project
from benchmarks.results import record
from solar_pipeline.api import Pipeline, open_project
from solar_pipeline.templates.demo import write_demo

LEADS = [0, 15, 45, 120, 180, 225]
FIGURES = """
    100 * avg(abs(p50_mw - actual_mw) / capacity_mw) as "MAE",
    round(100 * avg((actual_mw between p10_mw and p90_mw)::int))::int as "Inside the interval, %",
    count(*) as "Rows"
"""
DAY_AHEAD = f"select {FIGURES} from day_ahead_backtest where model = 'ensemble' and is_scored"
BY_LEAD = f"""
    select model, lead_minutes, {FIGURES} from intraday_backtest where is_scored group by all
"""
BY_DAY = f"""
    select timezone(timezone, valid_at)::date - timezone(timezone, issued_at)::date as "Days ahead",
        100 * avg((p90_mw - p10_mw) / capacity_mw) as "Width of the interval", {FIGURES}
    from day_ahead_backtest join (select site_id, timezone from sites) using (site_id)
    where model = 'ensemble' and is_scored group by 1 order by 1
"""
ENERGY = """
    select round(100 * avg((actual_mwh between p10_mwh and p90_mwh)::int))::int
        as "Inside the interval, %", count(*) as "Rows"
    from daily_energy_backtest where is_scored
"""


def backtested(file: Path) -> Pipeline:
    measure("backtest", "--project", file)
    return open_project(file)


def quarters(project: dict, folder: Path) -> None:
    project["day_ahead"]["resolution"] = "15min"
    pipeline = backtested(write_project(project, folder))
    rows = pd.concat([pipeline.query(DAY_AHEAD), pipeline.query(ENERGY)])
    record("quarters", rows.set_axis(["Quarter-hours", "A day's energy"]))


def rolling(project: dict, folder: Path) -> None:
    project["day_ahead"]["resolution"] = "15min"
    project["intraday"] = {"resolution": "15min", "every": "15min", "ahead": "4h"}
    project["intraday"]["backtest"] = project["day_ahead"]["backtest"]
    for source in project["sources"]:
        source.pop("delay", None)
    pipeline = backtested(write_project(project, folder))
    rows = pipeline.query(BY_LEAD).set_index(["model", "lead_minutes"])
    table = rows.loc["ensemble"].loc[LEADS]
    table.insert(1, "MAE of `smart_persistence`", rows.loc["smart_persistence", "MAE"])
    table = pd.concat([table, pipeline.query(DAY_AHEAD).set_axis(["A day ahead"])])
    record("rolling", table.rename_axis("Lead, minutes"))


def week(_: dict, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_demo(folder, days=270, station_days=0, tasks="[day_ahead]\ndays = 7\n", run_days=7)
    record("week", backtested(folder / "solar.toml").query(BY_DAY).set_index("Days ahead"), 1)


def real_week(project: dict, folder: Path) -> None:
    project["day_ahead"]["days"] = 7
    project["day_ahead"]["backtest"]["refit"] = "never"
    pipeline = backtested(write_project(project, folder))
    table = pipeline.query(BY_DAY).set_index("Days ahead")
    usual = pipeline.query(BY_DAY.replace("'ensemble'", "'climatology'"))
    table.insert(2, "MAE of `climatology`", usual["MAE"].to_numpy())
    record("real_week", table, 1)


CASES = {case.__name__: case for case in (quarters, rolling, week, real_week)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("project", type=Path)
    parser.add_argument("weatherless", type=Path)
    parser.add_argument("--only", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--keep", type=Path, help="a folder to leave the projects in")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.only:
            file = arguments.weatherless if name == "real_week" else arguments.project
            CASES[name](read_project(file), (arguments.keep or Path(scratch)) / name)


if __name__ == "__main__":
    main()
