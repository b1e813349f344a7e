"""A small simulated project in users' own file formats, and ways to run it."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd

from solar_pipeline.api import open_project
from solar_pipeline.cleaning import series
from solar_pipeline.config.project import load_project
from solar_pipeline.config.site import Site
from solar_pipeline.lake.monthly import replace_from
from solar_pipeline.lake.watermark import BEGINNING
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.solar.grid import HOUR
from solar_pipeline.solar.position import sun_over

ZONE = "America/Bahia"
START = pd.Timestamp("2024-03-01", tz=ZONE).tz_convert("UTC")
PLANTS = {"north": 10.0, "<b>=O'Hara</b>": 20.0}
PLACE = {"latitude": -13.3, "longitude": -43.3, "timezone": ZONE}
DELAYS = {"power": "0h", "observed": "2h", "forecast": "6h", "station": "0h"}
STATION_STEP = pd.Timedelta(minutes=15)

LIGHT_TASK = """
[day_ahead]
models = ["persistence", "climatology", "lightgbm", "ensemble"]
options.lightgbm.trees = 15
backtest = { start = 2024-03-27, end = 2024-04-14 }
"""
SERVICE = f'{LIGHT_TASK}[[outputs]]\nkind = "file"\npath = "out"\n'
ISSUE_DAYS = ("2024-04-09", "2024-04-10")
ALL_TASKS = """
[[groups]]
id = "both"
sites = ["north", "<b>=O'Hara</b>"]

[day_ahead]
models = ["persistence", "climatology", "physical", "lightgbm", "mlp", "tft", "ensemble"]
quantiles = [0.025, 0.75]
options.lightgbm.trees = 15
options.mlp = { networks = 1, epochs = 2 }
options.tft = { epochs = 1, hidden_size = 4 }
backtest = { start = 2024-03-27, end = 2024-04-14, refit = "never" }

[intraday]
horizons = ["1h", "3h"]
options.ftdnn.epochs = 2
options.lightgbm.trees = 5
options.quantile_mlp = { epochs = 1, hidden = [8] }
backtest = { start = 2024-04-05, refit = "never" }

[nowcast]
resolution = "15min"
horizons = ["15min"]
backtest = { start = 2024-04-05, refit = "never" }
"""


def simulate(days=45):
    """The project's four tables, by file name."""
    random = np.random.default_rng(0)
    site = Site(id="any", **PLACE)
    hours = pd.date_range(START, periods=24 * (days + 4), freq="h")
    clearness = np.repeat(random.uniform(0.35, 1, days + 4), 24) * random.uniform(
        0.9, 1, len(hours)
    )
    ghi = 1000 * sun_over(site, hours)["cos_zenith"].to_numpy() * clearness
    sky = pd.DataFrame({"time": hours, "ghi": ghi, "temp": 20 + ghi / 100})
    known = sky.iloc[: 24 * days]

    power = pd.concat(
        known.assign(site=name, mw=mw * known["ghi"] / 1050 * random.uniform(0.95, 1, len(known)))
        for name, mw in PLANTS.items()
    )[["site", "time", "mw"]].reset_index(drop=True)
    power["limited"] = power.index.isin(range(24 * 9 + 10, 24 * 9 + 13))
    power.loc[power["limited"], "mw"] = 1.0
    power = power.drop(index=range(24 * 20 + 10, 24 * 20 + 13))

    runs = []
    for run in pd.date_range(START.normalize(), periods=days + 1, freq="D"):
        ahead = sky[sky["time"].between(run, run + 59 * HOUR)]
        runs.append(ahead.assign(run=run, ghi=ahead["ghi"] * random.uniform(0.9, 1.1)))
    steps = pd.date_range(START, periods=96 * days, freq=STATION_STEP)
    station = 1000 * sun_over(site, steps, STATION_STEP)["cos_zenith"].to_numpy()
    station *= np.repeat(clearness[: 24 * days], 4) * random.uniform(0.85, 1, len(steps))
    return {
        "power": power,
        "observed": pd.concat(known.assign(site=name) for name in PLANTS),
        "forecast": pd.concat(pd.concat(runs).assign(site=name) for name in PLANTS),
        "station": pd.DataFrame({"time": steps, "ghi": station}),
    }


def write_project(folder, tasks=LIGHT_TASK, tables=None):
    """Writes the project file and its input, and returns the file's path."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in (tables or simulate()).items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.4f")
    place = "\n".join(f"{key} = {value!r}" for key, value in PLACE.items())
    text = 'name = "small"\n'
    for name, mw in [*PLANTS.items(), ("mast", None)]:
        capacity = f"capacity_mw = {mw}" if mw else ""
        text += f'[[sites]]\nid = "{name}"\n{place}\nis_simulated = true\n{capacity}\n'
    weather = 'site_column = "site"\ncolumns = { ghi_wm2 = "ghi", temp_air_c = "temp" }'
    for name, role, keys in [
        (
            "power",
            "generation",
            'site_column = "site"\ncolumns = { power_mw = "mw", is_curtailed = "limited" }',
        ),
        ("observed", "weather_observed", weather),
        ("forecast", "weather_forecast", f'issue_column = "run"\n{weather}'),
        ("station", "weather_observed", 'site = "mast"\ncolumns = { ghi_wm2 = "ghi" }'),
    ]:
        text += f'[[sources]]\nkind = "file"\nrole = "{role}"\npath = "{name}.csv"\n'
        text += f'time_column = "time"\ntimezone = "UTC"\ndelay = "{DELAYS[name]}"\n{keys}\n'
    (folder / "solar.toml").write_text(f"{text}\n[compute]\nworkers = 1\n{tasks}")
    return folder / "solar.toml"


def copy_of(pipeline, folder):
    """The project with its data directory, copied into the folder."""
    shutil.copytree(pipeline.project.file.parent, folder / "copy")
    return open_project(folder / "copy" / "solar.toml")


def edited(pipeline, old, new):
    """The project, opened again after this edit of its file."""
    file = pipeline.project.file
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))
    return open_project(file)


def reported(power, delay="0h", step=HOUR):
    """Rows as `staged_rows` gives them, from site, time and mw."""
    return pd.DataFrame(
        {
            "site_id": power["site"],
            "valid_at": power["time"].dt.as_unit("us"),
            "step_s": int(step.total_seconds()),
            "priority": 0,
            "available_at": (power["time"] + step + pd.Timedelta(delay)).dt.as_unit("us"),
            "power_mw": power["mw"],
            "is_curtailed": power.get("limited", False),
            **{"capacity_mw": np.nan, "scheduled_mw": np.nan},
            **{"has_conflict": False, "duplicate_rows": 0},
        }
    )


def cleaned(project, generation, observed=None, forecast=None):
    """The `clean_*` and `earlier_*` tables, from rows by source."""
    generation = unrevised(generation)
    observed, forecast = (
        unrevised(pd.concat([empty_table(f"raw_{role}").assign(priority=0), rows]))
        for role, rows in (("weather_observed", observed), ("weather_forecast", forecast))
    )
    own = series.own_steps(project, generation)
    steps = series.weather_steps(project, own.values())
    return {
        **series.clean_plants(project, generation, observed, own),
        **series.clean_weather(project, "weather_observed", observed, steps),
        **series.clean_weather(project, "weather_forecast", forecast, steps),
    }


def unrevised(rows):
    never = pd.Series(pd.NaT, range(len(rows)), "datetime64[us, UTC]")
    return rows.reset_index(drop=True).assign(is_first=True, is_newest=True, revised_at=never)


def store_clean(project, tables):
    """Puts them in the lake, in place of all that was there."""
    starts = pd.Series(BEGINNING, [site.id for site in project.sites], "datetime64[us, UTC]")
    for name, table in tables.items():
        replace_from(project, name, "0", table, starts)


def project_without_weather(folder, tasks=LIGHT_TASK, power=None):
    """A project whose clean generation is in the lake, put there without Dagster or dbt."""
    tables = simulate()
    project = load_project(write_project(folder, tasks, tables))
    project = project.model_copy(update={"sources": project.sources[:1]})
    rows = reported(tables["power"] if power is None else power)
    store_clean(project, cleaned(project, rows))
    return project


def command(*arguments, **options):
    """Runs the command line in a process of its own."""
    line = [sys.executable, "-m", "solar_pipeline", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=900, **options)
