"""A night and a rolling issue of a large simulated fleet, with the default models.

python -m benchmarks.fleet_scale [--plants 1000] [--days 365] [--keep FOLDER]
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
ISSUED = """
    select count(distinct site_id) from {task}_forecasts where issued_at = ? and not is_fallback
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=1000)
    parser.add_argument("--days", type=int, default=365)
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
    record("fleet_scale", pd.DataFrame.from_dict(rows, orient="index").rename_axis("Run"))


if __name__ == "__main__":
    main()
