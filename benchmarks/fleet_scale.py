"""What ten times the plants costs, and what one new day costs, on a simulated fleet.

python benchmarks/fleet_scale.py [--days 120] [--keep FOLDER]
"""

import argparse
import tempfile
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
from measuring import measure

from solar_pipeline.templates.demo import write_demo, write_demo_inputs

END = date(2025, 6, 20)
TASKS = '[day_ahead]\nbacktest = { refit = "never" }\n'


def partitions(folder: Path) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in folder.glob("data/lake/raw_*/*/*.parquet")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=120)
    parser.add_argument("--keep", type=Path, help="a new folder to leave the results in")
    arguments = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for plants in (10, 100):
            folder = (arguments.keep or Path(scratch)) / str(plants)
            project = ("--project", folder / "solar.toml")
            write_demo(
                folder, plants=plants, days=arguments.days, end=END, station_days=0, tasks=TASKS
            )
            run = measure("run", *project)

            before = partitions(folder)
            later = END + timedelta(days=1)
            write_demo_inputs(folder / "input", plants=plants, days=arguments.days + 1, end=later)
            seconds, _ = measure("ingest", *project)
            after = partitions(folder)
            months = {path.parent.name for path in after if after[path] != before.get(path)}
            stored = len({path.parent.name for path in after})
            rows.append((plants, *run, seconds, f"{', '.join(sorted(months))} of {stored}"))
    columns = ["plants", "run, s", "peak GB", "ingest a new day, s", "months rewritten"]
    print(pd.DataFrame(rows, columns=columns).round(2).to_string(index=False))
    print(f"100 plants take {rows[1][1] / rows[0][1]:.1f} times as long as 10 (simulated data)")


if __name__ == "__main__":
    main()
