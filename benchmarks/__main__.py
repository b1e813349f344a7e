"""Run the manual's benchmarks, keep their figures in results.json, and rewrite its tables.

python -m benchmarks [NAME ...] [--shared FOLDER]

Without a name it only rewrites the tables. A figure is a dated fact: rerun its benchmark when a
change is meant to move it, and `quick_check` when a change should move nothing.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import results
from benchmarks.datasets import write_dataset_project

DAY_AHEAD = ("pvod", "dangjin", "trondheim", "bom-jesus", "alex", "gb", "ons-fleet")
# Each module's arguments. `data/` is the real data, and `projects/` has datasets.py's projects.
# Names in braces stand for a folder with those projects.
BENCHMARKS = {
    "quick_check": ["projects/pvod.toml"],
    "day_ahead_accuracy": [f"projects/{name}.toml" for name in DAY_AHEAD],
    "default_members": ["projects/{pvod,dangjin,bangkok,bom-jesus,ons-fleet}"],
    "joint_tft": ["projects/ons-fleet.toml", "projects/pvod.toml"],
    "backtest_cost": ["projects/pvod.toml", "projects/dangjin.toml"],
    "gefcom2014": ["data/gefcom2014"],
    "level_changes": ["projects/pvod.toml", "2019-04-20"],
    "several_feeds": [],
    "market": ["projects/gb.toml"],
    "scenarios": ["projects/pvod.toml"],
    "new_plants": ["projects/pvod.toml"],
    "imputation": ["projects/pvod.toml"],
    "steps_and_leads": ["projects/pvod.toml", "projects/bom-jesus.toml"],
    "intraday_accuracy": ["projects/intraday.toml"],
    "cloud_index": ["projects/bangkok.toml", "data/bangkok/cloudindex.csv.gz"],
    "weather_outage": ["projects/pvod.toml"],
    "nowcast": ["projects/dtu.toml"],
    "surfrad_published": ["projects/surfrad.toml", "data/surfrad"],
    "peers": ["projects/pvod.toml", "projects/dangjin.toml"],
    "tft_speed": ["projects/pvod.toml"],
    "sky_real": ["data/skippd"],
    "sky_simulated": [],
    "studies": ["projects/{pvod,intraday,dtu}"],
    "first_forecast": [],
    "serving": [],
    "large_files": [],
    "ons_parse": [],
    "grid_reading": [],
    "sky_ingestion": [],
    "swarm_speed": [],
    "beside_release": [],
    "fleet_scale": [],
    "nights": [],
}


def resolved(argument: str, shared: Path, scratch: Path) -> str | Path:
    folder, _, name = argument.partition("/")
    if folder == "data":
        return shared / argument
    if folder != "projects":
        return argument
    if name.endswith(".toml"):
        return write_dataset_project(Path(name).stem, shared / "data", scratch)
    for project in name.strip("{}").split(","):
        write_dataset_project(project, shared / "data", scratch)
    return scratch


def run(name: str, shared: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        given = [resolved(argument, shared, Path(scratch)) for argument in BENCHMARKS[name]]
        line = [sys.executable, "-m", f"benchmarks.{name}", *given]
        environment = os.environ | {results.RECORDED_AS: name}
        subprocess.run(line, check=True, cwd=results.ROOT, env=environment)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}")
    parser.add_argument(
        "--shared", type=Path, default=results.ROOT.parent / "shared", help="it holds data/"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - BENCHMARKS.keys():
        parser.error(f"{unknown.pop()!r} is no benchmark; choose from {', '.join(BENCHMARKS)}")
    for name in arguments.names:
        run(name, arguments.shared.absolute())
    results.PAGE.write_text(results.with_results(results.PAGE.read_text(), results.load()))


if __name__ == "__main__":
    main()
