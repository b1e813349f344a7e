"""A night and a rolling issue of a large simulated fleet, with the default models.

python -m benchmarks.fleet_scale [--plants 1000] [--days 90] [--keep FOLDER]

Each run's forecast is scored against the simulation, beside the same hours of the last whole day.
"""

import argparse
import tempfile
from datetime import date
from pathlib import Path

import pandas as pd

from benchmarks.fleets import DAY, HOUR, write_fleet, write_period
from benchmarks.measuring import measure_python
from benchmarks.results import record
from solar_pipeline.api import open_project
from solar_pipeline.metrics import nmae
from solar_pipeline.templates.demo import demo_plants
from solar_pipeline.templates.simulation import simulate_generation

END = date(2025, 6, 20)
ISSUE_TIME = pd.Timestamp(END, tz="UTC") + 16 * HOUR  # 13:00 at the plants
TASKS = '[day_ahead]\n[intraday]\nresolution = "1h"\nevery = "1h"\nahead = "4h"\n'
RUNS = (
    ("The first night, on an empty lake", ISSUE_TIME, ["nightly"]),
    (
        "A night: ingest a day, retrain both tasks, forecast and publish",
        ISSUE_TIME + DAY,
        ["nightly"],
    ),
    ("A rolling issue, four hours ahead", ISSUE_TIME + DAY + HOUR, ["forecast", "intraday"]),
)
MEDIANS = "select site_id, valid_at, p50_mw from {task}_forecasts where issued_at = ?"
ISSUED = """
    select count(distinct site_id) from {task}_forecasts where issued_at = ? and not is_fallback
"""


def errors(forecast: pd.DataFrame, plants: int, age: pd.Timedelta) -> dict[str, float]:
    """In percent of capacity, over the hours with output. Persistence is `age` old."""
    hours = pd.DatetimeIndex(forecast["valid_at"].unique()).sort_values()
    truth = pd.concat(
        pd.DataFrame(
            {
                "site_id": plant.id,
                "valid_at": hours,
                "actual": simulate_generation(plant, hours)["power_mw"].to_numpy(),
                "before": simulate_generation(plant, hours - age)["power_mw"].to_numpy(),
                "capacity": plant.capacity_mw,
            }
        )
        for plant in demo_plants(plants)
    )
    rows = forecast.merge(truth).query("actual > 0")
    return {
        label: nmae(rows["actual"], rows[column], rows["capacity"])
        for label, column in (("MAE", "p50_mw"), ("Persistence's", "before"))
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=1000)
    parser.add_argument("--days", type=int, default=90)
    parser.add_argument("--keep", type=Path, help="a new folder to leave the results in")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)) / "fleet"
        file = write_fleet(folder, arguments.plants, arguments.days, END, TASKS)
        written = pd.Timestamp(END, tz="UTC")
        rows = {}
        for name, now, job in RUNS:
            write_period(folder, arguments.plants, written, now)
            written, line = now, ("-m", "benchmarks.scheduled_run", file, now.isoformat(), *job)
            seconds, gigabytes = measure_python(*line)
            plants = min(
                open_project(file).query(ISSUED.format(task=task), now).iat[0, 0]
                for task in job[1:] or ["day_ahead", "intraday"]
            )
            rows[name] = {"Seconds": round(seconds), "GB": gigabytes, "Without a fallback": plants}
            task, age = ("intraday", DAY) if job[1:] else ("day_ahead", 2 * DAY)
            forecast = open_project(file).query(MEDIANS.format(task=task), now)
            rows[name] |= errors(forecast, arguments.plants, age)
    record("fleet_scale", pd.DataFrame.from_dict(rows, orient="index").rename_axis("Run"))


if __name__ == "__main__":
    main()
