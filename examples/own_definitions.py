"""Two projects in a team's own Dagster code location, between two of its own assets.

    dagster dev -f examples/own_definitions.py

It writes two small simulated projects into ./solar-example, or into $SOLAR_EXAMPLE.
"""

import os
from pathlib import Path

import dagster as dg
import pandas as pd

from solar_pipeline.api import build_definitions, open_project

FOLDER = Path(os.environ.get("SOLAR_EXAMPLE", "solar-example")).absolute()
LONGITUDES = {"east": 14.0, "west": 7.0}
PROJECT = """
name = "{name}"

[[sites]]
id = "{name}"
latitude = 50
longitude = {longitude}
timezone = "Europe/Berlin"
capacity_mw = 10
is_simulated = true

[[sources]]
kind = "file"
role = "generation"
path = "telemetry.csv"
upstream = "scada/telemetry"
site = "{name}"
time_column = "time"
delay = "1h"
columns = {{ power_mw = "mw" }}

[day_ahead]
models = ["persistence", "climatology"]
"""


@dg.asset(key=["scada", "telemetry"])
def telemetry() -> None:
    """Stands for the team's export. It writes the last 30 days of a simulated plant."""
    from pvlib.location import Location

    hours = pd.date_range(end=pd.Timestamp.now("UTC").floor("h"), periods=30 * 24, freq="h")[:-2]
    for name, longitude in LONGITUDES.items():
        sky = Location(50, longitude).get_clearsky(hours + pd.Timedelta("30min"))
        rows = pd.DataFrame({"time": hours, "mw": sky["ghi"].to_numpy() / 100})
        rows.to_csv(FOLDER / name / "telemetry.csv", index=False)


@dg.asset(deps=[[name, "daily_energy_forecasts"] for name in LONGITUDES])
def energy_to_sell() -> float:
    """Tomorrow's MWh of both projects. The team's own IO manager stores it."""
    newest = "select arg_max(p50_mwh, issued_at) from daily_energy_forecasts"
    projects = (open_project(FOLDER / name / "solar.toml") for name in LONGITUDES)
    return float(sum(project.query(newest).iat[0, 0] for project in projects))


@dg.definitions
def defs() -> dg.Definitions:
    for name, longitude in LONGITUDES.items():
        (FOLDER / name).mkdir(parents=True, exist_ok=True)
        (FOLDER / name / "solar.toml").write_text(PROJECT.format(name=name, longitude=longitude))
    own = dg.Definitions(
        assets=[telemetry, energy_to_sell],
        resources={"io_manager": dg.FilesystemIOManager(base_dir=str(FOLDER / "storage"))},
        executor=dg.in_process_executor,
    )
    solar = (build_definitions(FOLDER / name / "solar.toml", prefix=name) for name in LONGITUDES)
    return dg.Definitions.merge(own, *solar)
