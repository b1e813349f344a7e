"""A simulated hourly fleet, as its operator's systems would export it."""

from datetime import date
from pathlib import Path

import duckdb
import pandas as pd
import tomlkit

from solar_pipeline.config.site import Site
from solar_pipeline.templates.demo import demo_plants
from solar_pipeline.templates.simulation import is_in_gap, simulate_generation, simulate_weather

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
_RUN_HOURS = 54  # from a midnight UTC to the end of the plants' next day
_SOURCES = """
[[sources]]
kind = "file"
role = "generation"
path = "power/*.csv"
site_column = "site"
time_column = "time"
timezone = "UTC"
step = "1h"
columns = { power_mw = "mw" }

[[sources]]
kind = "file"
role = "weather_forecast"
path = "weather/*.csv"
site_column = "site"
time_column = "time"
issue_column = "run"
timezone = "UTC"
delay = "6h"
columns = { ghi_wm2 = "ghi", temp_air_c = "temp" }
"""


def write_fleet(folder: Path, plants: int, days: int, end: date, tasks: str) -> Path:
    """A project with its history up to `end`'s midnight UTC, in a file a month."""
    sites = [site.model_dump(mode="json", exclude_defaults=True) for site in demo_plants(plants)]
    folder.mkdir(parents=True)
    file = folder / "solar.toml"
    file.write_text(tomlkit.dumps({"name": "fleet", "sites": sites}) + _SOURCES + tasks)
    stop = pd.Timestamp(end, tz="UTC")
    write_period(folder, plants, stop - days * DAY, stop, "%Y-%m")
    return file


def write_period(
    folder: Path, plants: int, start: pd.Timestamp, stop: pd.Timestamp, name: str = "%Y-%m-%d-%H"
) -> None:
    """The readings and runs from `start` up to `stop`, in files named by their first time."""
    hours = pd.date_range(start, stop, freq="h", inclusive="left")
    runs = hours[hours.hour == 0]
    fleet = demo_plants(plants)
    tables = {"power": ("time", pd.concat(_power(plant, hours) for plant in fleet))}
    if len(runs):
        tables["weather"] = ("run", pd.concat(_weather(plant, runs) for plant in fleet))
    for kind, (column, table) in tables.items():
        (folder / kind).mkdir(exist_ok=True)
        months = table[column].to_numpy("M8[M]").astype(int)
        for _, rows in table.groupby(months if name == "%Y-%m" else 0 * months):
            path = folder / kind / f"{rows[column].min():{name}}.csv"
            duckdb.from_df(rows).write_csv(str(path), header=True)


def _power(plant: Site, hours: pd.DatetimeIndex) -> pd.DataFrame:
    power = simulate_generation(plant, hours)["power_mw"].to_numpy()
    rows = pd.DataFrame({"site": plant.id, "time": hours.tz_localize(None), "mw": power})
    return rows[~is_in_gap(hours, 0.004, plant.id)]


def _weather(plant: Site, runs: pd.DatetimeIndex) -> pd.DataFrame:
    issued_at = runs.repeat(_RUN_HOURS)
    valid_at = issued_at + pd.to_timedelta(list(range(_RUN_HOURS)) * len(runs), unit="h")
    sky = simulate_weather(plant, valid_at, issued_at=issued_at)
    return pd.DataFrame(
        {
            "site": plant.id,
            "run": issued_at.tz_localize(None),
            "time": valid_at.tz_localize(None),
            "ghi": sky["ghi_wm2"].to_numpy(),
            "temp": sky["temp_air_c"].to_numpy(),
        }
    )
