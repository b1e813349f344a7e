"""Time and memory of a `solar-pipeline` command, with all the processes it starts."""

import subprocess
import sys
import time

import psutil


def measure(*arguments: object) -> tuple[float, float]:
    """Seconds, and the peak of the summed resident GB. Shared libraries count once per process."""
    command = [sys.executable, "-m", "solar_pipeline", *map(str, arguments)]
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"{arguments[0]} failed")
    return time.perf_counter() - started, peak / 1e9
