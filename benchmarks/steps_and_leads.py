"""Error and coverage by step and lead, each from a whole `run`.

python benchmarks/steps_and_leads.py quarters PROJECT.toml   a day ahead, in 15-minute steps
python benchmarks/steps_and_leads.py rolling PROJECT.toml    that, and 4 hours every 15 minutes,
                                                             from telemetry without delay
python benchmarks/steps_and_leads.py week                    7 days, on a simulated fleet
"""

import argparse
import tempfile
from pathlib import Path

import tomlkit
from measuring import measure

from solar_pipeline.api import open_project
from solar_pipeline.templates.demo import write_demo

BY_LEAD = """
    pivot (
        select task, lead_minutes, model, metric, value, n from scores_by_lead
        where site_id = 'all' and model in ('ensemble', 'persistence', 'smart_persistence')
    ) on metric in (nmae, coverage) using first(value) order by task, model, lead_minutes
"""
WIDTH = """
    select valid_at::date - issued_at::date as days_ahead,
        100 * avg((p90_mw - p10_mw) / capacity_mw) as interval_width_pct
    from day_ahead_backtest where model = 'ensemble' and is_scored group by 1 order by 1
"""
ENERGY = """
    select 100 * avg((actual_mwh between p10_mwh and p90_mwh)::int) as coverage, count(*) as days
    from daily_energy_backtest where is_scored
"""


def write_variant(case: str, original: Path, file: Path) -> None:
    project = tomlkit.parse(original.read_text()).unwrap()
    project["day_ahead"]["resolution"] = "15min"
    for source in project["sources"]:
        source["path"] = str(original.absolute().parent / source["path"])
        if case == "rolling":
            source.pop("delay", None)
    if case == "rolling":
        project["intraday"] = {"resolution": "15min", "every": "15min", "ahead": "4h"}
        project["intraday"]["backtest"] = project["day_ahead"]["backtest"]
    file.write_text(tomlkit.dumps(project))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", choices=["quarters", "rolling", "week"])
    parser.add_argument("project", type=Path, nargs="?")
    parser.add_argument(
        "--keep", type=Path, help="a new folder to leave the project and its data in"
    )
    arguments = parser.parse_args()
    if (arguments.project is None) != (arguments.case == "week"):
        parser.error("quarters and rolling need a project, and week takes none")
    with tempfile.TemporaryDirectory() as scratch:
        file = (arguments.keep or Path(scratch)) / "solar.toml"
        file.parent.mkdir(parents=True, exist_ok=True)
        if arguments.case == "week":
            write_demo(
                file.parent, days=270, station_days=0, tasks="[day_ahead]\ndays = 7\n", run_days=7
            )
        else:
            write_variant(arguments.case, arguments.project, file)
        seconds, gigabytes = measure("run", "--project", file)
        print(f"run: {seconds:.0f} s, peak {gigabytes:.2f} GB")
        for sql in (BY_LEAD, ENERGY, *([WIDTH] if arguments.case == "week" else [])):
            print(open_project(file).query(sql).round(2).to_string(index=False), end="\n\n")


if __name__ == "__main__":
    main()
