"""`serve` under a steady load on loopback, first alone and then while a forecast is published.

python -m benchmarks.serving [PROJECT.toml] [--rate 200] [--seconds 60]

A given project must have run; without one, the demo is made and run.
Requests are sent on a timetable, and each is timed from when it was due.
They ask for every site's forecasts, energy and scores, and now and then for the health.
"""

import argparse
import http.client
import itertools
import json
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd

from benchmarks.measuring import measure
from benchmarks.results import record
from solar_pipeline.api import open_project

COMMAND = [sys.executable, "-m", "solar_pipeline"]
own = threading.local()


def ask(address: str, path: str, due: float) -> tuple[object, float, str | None]:
    """The status, the seconds since it was due, and the issue that it got."""
    try:
        if not hasattr(own, "connection") or time.monotonic() - own.used_at > 2:
            own.connection = http.client.HTTPConnection(address, timeout=30)
        own.connection.request("GET", path)
        reply = own.connection.getresponse()
        body, own.used_at = reply.read(), time.monotonic()
    except (OSError, http.client.HTTPException) as error:
        del own.connection
        return repr(error), time.monotonic() - due, None
    is_forecast = reply.status == 200 and path.startswith("/v1/forecasts") and "csv" not in path
    issue = json.loads(body)["forecasts"][0]["issued_at"] if is_forecast else None
    return reply.status, time.monotonic() - due, issue


def load(address: str, paths: list[str], rate: int, seconds: int) -> dict[str, float]:
    started, sent = time.monotonic(), []
    with ThreadPoolExecutor(32) as pool:
        for number, path in zip(range(rate * seconds), itertools.cycle(paths)):
            due = started + number / rate
            time.sleep(max(0, due - time.monotonic()))
            sent.append(pool.submit(ask, address, "/metrics" if number % rate == 0 else path, due))
    statuses, waits, issues = zip(*(future.result() for future in sent), strict=True)
    p50, p99, longest = 1000 * np.quantile(waits, [0.5, 0.99, 1])
    return {
        "Requests": len(sent),
        "A second": round(len(sent) / (time.monotonic() - started)),
        "Errors": sum(status != 200 for status in statuses),
        "Issues seen": len(set(filter(None, issues))),
        "Median, ms": p50,
        "99th percentile, ms": p99,
        "Longest, ms": longest,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", nargs="?")
    parser.add_argument("--rate", type=int, default=200)
    parser.add_argument("--seconds", type=int, default=60)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        file = arguments.project or Path(scratch, "solar.toml")
        if not arguments.project:
            measure("init", scratch, "--template", "demo")
            measure("run", "--project", file)
        serve(str(file), arguments.rate, arguments.seconds)


def serve(file: str, rate: int, seconds: int) -> None:
    pipeline, flags = open_project(file), ["--project", file]
    paths = [
        f"/v1/{table}?site={quote(plant.id)}{form}"
        for plant in pipeline.project.plants
        for table in ("forecasts", "energy", "scores")
        for form in ("", "&format=csv")
    ]
    newest = pipeline.query("select max(issued_at) as at from day_ahead_forecasts")["at"][0]
    later = (newest + pd.Timedelta(minutes=1)).isoformat()
    line = [*COMMAND, "serve", "--port", "0", *flags]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().split("//")[1].split(";")[0]
            ask(address, "/metrics", 0)
            rows = {"Nothing else runs": load(address, paths, rate, 10)}
            line = [*COMMAND, "forecast", "--issue-time", later, *flags]
            with subprocess.Popen(line, stdout=subprocess.DEVNULL) as run:
                rows["`forecast` runs and publishes"] = load(address, paths, rate, seconds)
            if run.returncode:
                sys.exit("`forecast` failed")
            record("serving", pd.DataFrame.from_dict(rows, orient="index").rename_axis("While"), 1)
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
