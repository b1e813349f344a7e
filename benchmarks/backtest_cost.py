"""CPU time and error of the default day-ahead backtest, beside an earlier commit's.

python -m benchmarks.backtest_cost PROJECT.toml ... [--commit 09017de]

Each side runs the command `backtest` on an empty data directory, in one process.
"""

import argparse
import resource
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from benchmarks.beside_release import both_sides
from benchmarks.measuring import measure
from benchmarks.projects import read_project, write_project
from benchmarks.results import record

ERROR = """
    select value from scores
    where model = 'ensemble' and site_id = 'all' and metric = 'nmae' and weather_basis <> 'observed'
"""


def fit_seconds(data: Path) -> float:
    """Each fit's result has them: once in NumPy's format, and now in a Parquet file's footer."""
    then = (np.load(path)["seconds"] for path in data.glob("cache/**/*.npz"))
    now = (pq.read_schema(p).metadata[b"seconds"] for p in data.glob("lake/*_folds/*/*/*.parquet"))
    return sum(map(float, (*then, *now)))


def cost(code: Path, original: Path, folder: Path) -> dict[str, float]:
    file = write_project(read_project(original) | {"compute": {"workers": 1}}, folder)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    measure("backtest", "--project", file, release=code)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    with duckdb.connect(folder / "data" / "warehouse.duckdb", read_only=True) as db:
        return {
            "CPU seconds": after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime,
            "seconds in fits": fit_seconds(folder / "data"),
            "MAE": db.execute(ERROR).fetchone()[0],
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("projects", type=Path, nargs="+")
    parser.add_argument("--commit", default="09017de")
    arguments, rows = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as scratch:
        sides = both_sides(arguments.commit, Path(scratch))
        for original in arguments.projects:
            for side, code in sides.items():
                for name, value in cost(code, original, Path(scratch, original.stem, side)).items():
                    rows.setdefault(f"{original.stem}: {name}", {})[side] = value
    table = pd.DataFrame(rows).T
    record("backtest_cost", table.assign(Ratio=table["Now"] / table[arguments.commit]))


if __name__ == "__main__":
    main()
