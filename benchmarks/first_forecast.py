"""From coordinates alone to tomorrow's forecast, against the loopback provider.

python -m benchmarks.first_forecast
"""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measuring import measure
from benchmarks.results import record
from solar_pipeline.api import open_project
from tests.providers import Providers


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Providers(now=pd.Timestamp.now("UTC")) as server:
        file = Path(folder) / "solar.toml"
        place = ["--latitude", 48.1, "--longitude", 11.6, "--capacity-mw", 2]
        weather = ["--weather", "open-meteo", "--weather-url", server.url]
        init, run = measure("init", folder, *place, *weather), measure("run", "--project", file)
        seconds = {"`init`": init[0], "`run`": run[0], "Both": init[0] + run[0]}
        seconds["`--version`, for comparison"] = measure("--version")[0]
        record("first_forecast", pd.Series(seconds).to_frame("Seconds"), 1)
        print(open_project(file).query("from daily_energy_forecasts").T)


if __name__ == "__main__":
    main()
