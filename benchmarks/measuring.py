"""Time and memory of a `solar-pipeline` command, with all the processes it starts."""

import subprocess
import sys
import time
from pathlib import Path

import psutil


def measure(*arguments: object, release: Path | None = None) -> tuple[float, float]:
    """Seconds and peak GB of a command: this checkout's, or that of the one in `release`."""
    return measure_python("-m", "solar_pipeline", *arguments, folder=release)


def measure_python(*arguments: object, folder: Path | None = None) -> tuple[float, float]:
    """Seconds, and the peak of the summed resident GB. Shared libraries count once per process."""
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, cwd=folder
    )
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"{arguments} failed")
    return time.perf_counter() - started, peak / 1e9
