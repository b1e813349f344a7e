"""Time and memory of whole commands, beside an earlier commit's in the same environment.

python -m benchmarks.beside_release [CASE ...] [--commit 8c751c2] [--backtest PROJECT.toml]
"""

import argparse
import compileall
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import pandas as pd

from benchmarks.fleets import DAY, HOUR, write_fleet, write_period
from benchmarks.measuring import measure
from benchmarks.results import record

CHECKOUT = Path(__file__).resolve().parents[1]
END = date(2025, 6, 20)
REPEATS = 3

Row = tuple[str, float, float]  # what, seconds and peak GB


def nothing_new(code: Path, folder: Path) -> Iterator[Row]:
    line = ("ingest", "--project", write_fleet(folder / "one", 1, 182, END, "[day_ahead]\n"))
    measure(*line, release=code)
    runs = [measure(*line, release=code) for _ in range(REPEATS)]
    yield "`ingest` of one plant, with nothing new", *_median(runs)


def new_day(code: Path, folder: Path, days: int = 182) -> Iterator[Row]:
    file = write_fleet(folder / str(days), 20, days, END, "[day_ahead]\n")
    written, runs = pd.Timestamp(END, tz="UTC"), []
    for day in range(REPEATS + 1):  # the first also ingests the history, and trains
        now = pd.Timestamp(END, tz="UTC") + day * DAY + 16 * HOUR
        write_period(file.parent, 20, written, now)
        line = ("forecast", "--project", file, "--issue-time", now.isoformat())
        written, runs = now, [*runs, measure(*line, release=code)]
    yield f"`forecast` after a new day, for 20 plants with {days:,} days", *_median(runs[1:])


def long_history(code: Path, folder: Path) -> Iterator[Row]:
    if code == CHECKOUT:
        yield from new_day(code, folder, 1820)


def demo(code: Path, folder: Path) -> Iterator[Row]:
    """The earlier commit's demo, and with this checkout its own as well."""
    measure("init", folder / "demo", "--template", "demo", release=code)
    earlier = folder.with_name("earlier") / "demo"
    yield "`run` on the earlier commit's demo", *_run(code, earlier, folder / "same")
    if code == CHECKOUT:
        yield "`run` on the present demo", *_run(code, folder / "demo", folder / "own")


def _run(code: Path, project: Path, data_dir: Path) -> tuple[float, float]:
    return measure("run", "--project", project / "solar.toml", "--data-dir", data_dir, release=code)


def _median(runs: list[tuple[float, float]]) -> tuple[float, float]:
    return statistics.median(run[0] for run in runs), max(run[1] for run in runs)


CASES = {case.__name__: case for case in (nothing_new, new_day, long_history, demo)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}")
    parser.add_argument("--commit", default="8c751c2")
    parser.add_argument("--backtest", type=Path, help="a project to backtest with both")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        archive = Path(scratch, "code.zip")
        subprocess.check_call(["git", "archive", "-o", archive, arguments.commit], cwd=CHECKOUT)
        shutil.unpack_archive(archive, Path(scratch, "code"))
        sides = {"earlier": Path(scratch, "code"), "now": CHECKOUT}
        for code in sides.values():  # as an installation would have done
            compileall.compile_dir(code / "solar_pipeline", quiet=1)
        rows = []
        for case in arguments.cases or ([] if arguments.backtest else CASES):
            for side, code in sides.items():
                rows += [(side, *row) for row in CASES[case](code, Path(scratch, side))]
        if project := arguments.backtest:
            for side, code in sides.items():
                flags = (
                    "--project",
                    project.resolve(),
                    "--data-dir",
                    Path(scratch, f"{side}-data"),
                )
                figures = measure("backtest", *flags, release=code)
                rows.append((side, f"`backtest` of {project.stem}", *figures))
    record("beside_release", side_by_side(rows), 1)


def side_by_side(rows: list[tuple[str, str, float, float]]) -> pd.DataFrame:
    runs = pd.DataFrame(rows, columns=["side", "Command", "seconds", "GB"])
    runs["cell"] = runs.apply("{0[seconds]:.1f} s, {0[GB]:.2f} GB".format, axis="columns")
    wide = runs.pivot(index="Command", columns="side").reindex(runs["Command"].unique())
    table = wide["cell"].rename(columns=str.capitalize).rename_axis("Command")
    return table.assign(**{"Times faster": wide["seconds", "earlier"] / wide["seconds", "now"]})


if __name__ == "__main__":
    main()
