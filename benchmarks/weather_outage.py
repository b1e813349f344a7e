"""A backtest whose weather, forecast and measured, is cut off in the middle of the test period.

python -m benchmarks.weather_outage PROJECT.toml [--start DAY --end DAY] [--keep FOLDER]

The project gets an `[intraday]` task, and telemetry without delay. `--start` and `--end` replace
its test period, to choose settings on earlier days.
"""

import argparse
import sys
import tempfile
from datetime import date
from pathlib import Path

from benchmarks.measuring import measure
from benchmarks.projects import read_project, write_project
from benchmarks.results import record
from solar_pipeline.api import open_project

AFTER_THE_CUT = """
    with forecasts as (
        select 'day_ahead' as task, * from day_ahead_backtest
        union all by name
        select 'intraday' as task, * from intraday_backtest
    ),
    scored as (
        from forecasts join sites using (site_id)
        where is_scored and timezone(timezone, valid_at)::date > ?
            and model in ('ensemble', 'climatology', 'smart_persistence')
        qualify count(*) over (partition by task, site_id, issued_at, valid_at) = 2
    )
    select format('{}, `{}`', task, model) as "Task and model", count(*) as "Rows",
        100 * avg(abs(p50_mw - actual_mw) / scored.capacity_mw) as "MAE",
        100 * sqrt(avg(((p50_mw - actual_mw) / scored.capacity_mw) ** 2)) as "RMSE",
        round(100 * avg((actual_mw between p10_mw and p90_mw)::int))::int as "Inside, %",
        round(100 * avg(is_fallback::int))::int as "Marked, %"
    from scored group by all order by all
"""
COUNTED = """
    select n = (
        select count(*) from (
            select 'day_ahead' as of_task, model, is_scored from day_ahead_backtest
            union all select 'intraday', model, is_scored from intraday_backtest
        ) as rows where of_task = task and rows.model = 'ensemble' and is_scored
    ) as counts_every_row
    from scores where site_id = 'all' and model = 'ensemble' and metric = 'nmae'
"""


def write_variant(original: Path, folder: Path, period: dict[str, date]) -> date:
    """Returns the last day with weather."""
    project = read_project(original)
    backtest = project["day_ahead"]["backtest"] | period
    project["day_ahead"]["backtest"], project["intraday"] = backtest, {"backtest": backtest}
    cut = backtest["start"] + (backtest["end"] - backtest["start"]) / 2
    for source in project["sources"]:
        source.pop("delay", None)
        if source["role"] != "generation":
            source["end"] = cut
    write_project(project, folder)
    return cut


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path)
    for name in ("--start", "--end"):
        parser.add_argument(name, type=date.fromisoformat)
    parser.add_argument("--keep", type=Path, help="a folder to leave the project and its data in")
    arguments = parser.parse_args()
    period = {key: day for key in ("start", "end") if (day := getattr(arguments, key))}
    with tempfile.TemporaryDirectory() as scratch:
        file = (arguments.keep or Path(scratch)) / "solar.toml"
        cut = write_variant(arguments.project, file.parent, period)
        measure("backtest", "--project", file)
        pipeline = open_project(file)
        if not pipeline.query(COUNTED)["counts_every_row"].all():
            sys.exit("`scores` leaves out some of the ensemble's measured daylight rows")
        print(f"After {cut}, on the rows that both models forecast:")
        record("weather_outage", pipeline.query(AFTER_THE_CUT, cut).set_index("Task and model"))


if __name__ == "__main__":
    main()
