"""Time and memory of `run` on the demo or on given projects, from an empty data directory.

python -m benchmarks.commands [PROJECT.toml ...] [--keep FOLDER]
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measuring import measure
from solar_pipeline.templates import write_template


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("projects", nargs="*", type=Path)
    parser.add_argument("--keep", type=Path, help="a new folder to leave the results in")
    arguments = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        if not arguments.projects:
            write_template("demo", folder / "demo")
        for file in arguments.projects or [folder / "demo" / "solar.toml"]:
            line = ("run", "--project", file, "--data-dir", folder / file.stem)
            rows.append((file.name, *measure(*line)))
        rows.append(("--help", *measure("--help")))
    columns = ["project", "seconds", "peak GB"]
    print(pd.DataFrame(rows, columns=columns).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
