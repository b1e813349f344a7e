"""Time and memory of whole commands, beside an earlier commit's in the same environment.

python -m benchmarks.beside_release [CASE ...] [--commit 09017de] [--plants 1000] [--days 45]

A forecast counts as out when its file is in the output folder. `large_fleet` takes as long as the
other cases together, and runs only if it is named.
"""

import argparse
import compileall
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import pandas as pd

from benchmarks.fleets import DAY, HOUR, write_fleet, write_period
from benchmarks.measuring import measure, measure_python
from benchmarks.results import record

CHECKOUT = Path(__file__).resolve().parents[1]
END = date(2025, 6, 20)
MIDNIGHT = pd.Timestamp(END, tz="UTC")
REPEATS = 3
ROLLING = '[intraday]\nresolution = "1h"\nevery = "1h"\nahead = "4h"\n'
# Issues at each time that it is sent, and answers when it is done.
OPEN_PIPELINE = """
import sys
from solar_pipeline.api import open_project
pipeline = open_project(sys.argv[1])
for line in sys.stdin:
    pipeline.forecast(line.strip())
    print(flush=True)
"""

Row = tuple[str, float]


def new_day(code: Path, folder: Path, sizes: argparse.Namespace) -> Iterator[Row]:
    file = write_fleet(folder, 20, 182, END, "[day_ahead]\n" + _outbox(code))
    times = [MIDNIGHT + 16 * HOUR + day * DAY for day in range(REPEATS + 1)]
    seconds, out, gigabytes = _forecasts(code, file, 20, times)
    yield "`forecast` after a new day, 20 plants: seconds in all", seconds
    yield "`forecast` after a new day: seconds until it is out", out
    yield "`forecast` after a new day: GB", gigabytes


def open_pipeline(code: Path, folder: Path, sizes: argparse.Namespace) -> Iterator[Row]:
    file, written, waits = write_fleet(folder, 20, 182, END, ROLLING + _outbox(code)), MIDNIGHT, []
    line, pipes = [sys.executable, "-c", OPEN_PIPELINE, file], subprocess.PIPE
    with subprocess.Popen(line, stdin=pipes, stdout=pipes, text=True, cwd=code) as process:
        for now in pd.date_range(MIDNIGHT + 13 * HOUR, periods=REPEATS + 2, freq="h"):
            write_period(folder, 20, written, now)
            written, started = now, time.time()
            print(now.isoformat(), file=process.stdin, flush=True)
            process.stdout.readline()
            waits.append(_out_at(folder, now) - started)
    yield "An open `Pipeline`, 20 plants: seconds until its next issue is out", _median(waits[2:])
    imports = [measure_python("-c", "import torch, dagster, pandas")[0] for _ in range(REPEATS)]
    yield "Importing torch, Dagster and pandas: seconds", _median(imports)


def large_fleet(code: Path, folder: Path, sizes: argparse.Namespace) -> Iterator[Row]:
    file = write_fleet(folder, sizes.plants, sizes.days, END, ROLLING + _outbox(code))
    times = list(pd.date_range(MIDNIGHT + 14 * HOUR, periods=3, freq="h"))
    seconds, out, gigabytes = _forecasts(code, file, sizes.plants, times)
    yield f"A rolling issue, {sizes.plants:,} plants: seconds in all", seconds
    yield "A rolling issue: seconds until it is out", out
    yield "A rolling issue: GB", gigabytes


def demo(code: Path, folder: Path, sizes: argparse.Namespace) -> Iterator[Row]:
    measure("init", folder, "--template", "demo", release=code)
    seconds, gigabytes = measure("run", "--project", folder / "solar.toml", release=code)
    stored = sum(path.stat().st_size for path in (folder / "data").rglob("*") if path.is_file())
    yield "`run` on the demo: seconds", seconds
    yield "`run` on the demo: GB", gigabytes
    yield "The demo's data directory: MB", stored / 2**20


def _outbox(code: Path) -> str:
    if code == CHECKOUT:
        return '[[outputs]]\nkind = "file"\npath = "out"\n'
    return '[operations]\nissue_folder = "out"\n'


def _forecasts(code: Path, file: Path, plants: int, times: list[pd.Timestamp]) -> list[float]:
    """The median seconds in all, seconds until out, and GB. The first run also trains."""
    written, runs = MIDNIGHT, []
    for now in times:
        write_period(file.parent, plants, written, now)
        written, started = now, time.time()
        line = ("forecast", "--project", file, "--issue-time", now.isoformat())
        seconds, gigabytes = measure(*line, release=code)
        runs.append((seconds, _out_at(file.parent, now) - started, gigabytes))
    return [_median(figures) for figures in zip(*runs[1:], strict=True)]


def _out_at(folder: Path, issued_at: pd.Timestamp) -> float:
    [path] = folder.glob(f"out/*/{issued_at:%Y%m%dT%H%M%SZ}.csv")
    return path.stat().st_mtime


_median = statistics.median
CASES = {case.__name__: case for case in (new_day, open_pipeline, large_fleet, demo)}


def both_sides(commit: str, scratch: Path) -> dict[str, Path]:
    """The folders of that commit's code and of this checkout's."""
    archive, earlier = scratch / "code.tar", scratch / "code"
    subprocess.check_call(["git", "archive", "-o", archive, commit], cwd=CHECKOUT)
    shutil.unpack_archive(archive, earlier)
    for code in (earlier, CHECKOUT):  # as an installation would have done
        compileall.compile_dir(code / "solar_pipeline", quiet=1)
    return {commit: earlier, "Now": CHECKOUT}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}")
    parser.add_argument("--commit", default="09017de")
    parser.add_argument("--plants", type=int, default=1000)
    parser.add_argument("--days", type=int, default=45, help="of the large fleet's history")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sides, figures = both_sides(arguments.commit, Path(scratch)), {}
        for case in arguments.cases or [name for name in CASES if name != "large_fleet"]:
            for side, code in sides.items():
                for name, value in CASES[case](code, Path(scratch, side, case), arguments):
                    figures.setdefault(name, {})[side] = value
                    print(f"{side}: {name} {value:.2f}", flush=True)
    table = pd.DataFrame.from_dict(figures, orient="index").rename_axis("Work")
    record("beside_release", table.assign(Ratio=table[arguments.commit] / table["Now"]))


if __name__ == "__main__":
    main()
