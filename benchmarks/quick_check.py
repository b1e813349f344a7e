"""One backtest beside its recorded errors, for a change that should move nothing.

python -m benchmarks.quick_check PROJECT.toml

It exits with status 1 if the ensemble's error has moved by more than its noise.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks import results
from benchmarks.day_ahead_accuracy import figures
from benchmarks.measuring import measure
from solar_pipeline.api import open_project

NOISE = 0.05  # points of capacity: the same code has given 0.03 apart on two machines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path, help="one of those in the table `day_ahead`")
    file = parser.parse_args().project
    header, *rows = (row.split(" | ") for row in results.load()["day_ahead"]["rows"])
    recorded = {row[0]: row[header.index(file.stem)] for row in rows}
    with tempfile.TemporaryDirectory() as data_dir:
        seconds, _ = measure("backtest", "--project", file, "--data-dir", data_dir)
        found = figures(open_project(file, data_dir))
    for name, value in found.items():
        if value is not None:
            print(f"{name:30}{float(value):10.2f}, recorded {recorded[name]}")
    moved = found["`ensemble`"] - float(recorded["`ensemble`"])
    print(f"The ensemble's error moved by {moved:+.2f} points, in {seconds:.0f} s")
    sys.exit(int(abs(moved) > NOISE))


if __name__ == "__main__":
    main()
