"""A small market: plants with a vendor, notices and prices, in files as users keep them."""

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.solar.position import sun_over

PENALTIES = 'rule = "penalties"\nshortfall_cost = 40\nsurplus_cost = 10'
LONDON = {"latitude": 51.5, "longitude": 0.0, "timezone": "Europe/London"}
JAIPUR = {"latitude": 26.9, "longitude": 75.8, "timezone": "Asia/Kolkata"}
PRICES = ("day_ahead_price", "imbalance_price", "shortfall_price", "surplus_price")


def power(place, first, last, step="1h", plants=("a", "b")):
    """Plants of 10 MW under one sky, from one local day to another."""
    random, step = np.random.default_rng(0), pd.Timedelta(step)
    stop = pd.Timestamp(last) + pd.Timedelta(days=1)
    times = pd.date_range(first, stop, freq=step, tz=place["timezone"], inclusive="left")
    sun = sun_over(Site(id="any", **place), times.tz_convert("UTC"), step)["cos_zenith"].to_numpy()
    sky = random.uniform(0.3, 1, 367)[times.dayofyear]
    tables = [
        pd.DataFrame({"site": name, "time": times, "mw": 9 * sun * sky * own})
        for name, own in zip(plants, random.uniform(0.8, 1, (len(plants), len(times))), strict=True)
    ]
    return pd.concat(tables, ignore_index=True).round({"mw": 3})


def source(role, columns, keys=""):
    mapped = ", ".join(f'{ours} = "{theirs}"' for ours, theirs in columns.items())
    return (
        f'[[sources]]\nkind = "file"\nrole = "{role}"\npath = "{role}.csv"\n'
        f'time_column = "time"\ncolumns = {{ {mapped} }}\n{keys}\n'
    )


def write_market(folder, market, place=LONDON, day_ahead="", more="", **tables):
    """`tables` are by role. Returns the project file."""
    where = "\n".join(f"{key} = {value!r}" for key, value in place.items())
    text = 'name = "market"\n[compute]\nworkers = 1\n'
    for name in ("a", "b"):
        text += f'[[sites]]\nid = "{name}"\ncapacity_mw = 10\n{where}\n'
    text += '[[groups]]\nid = "both"\nsites = ["a", "b"]\n'
    by_site = 'site_column = "site"\n'
    text += source("generation", {"power_mw": "mw"}, by_site + 'delay = "1h"')
    if "price" in tables:
        given = {name: name for name in PRICES if name in tables["price"]}
        text += source("price", given, 'delay = "1h"')
    if "power_forecast" in tables:
        keys = by_site + 'feed = "vendor"\nassume_available = true'
        text += source("power_forecast", {"power_mw": "mw"}, keys)
    if "availability" in tables:
        keys = by_site + 'end_column = "end"\nissue_column = "announced"'
        text += source("availability", {"available_mw": "mw"}, keys)
    text += (
        f'[day_ahead]\nmodels = ["persistence", "climatology"]\nissue_time = "10:00"\n{day_ahead}\n'
    )
    folder.mkdir(parents=True, exist_ok=True)
    for role, table in tables.items():
        table.to_csv(folder / f"{role}.csv", index=False)
    (folder / "solar.toml").write_text(f"{text}[market]\n{market}\n{more}")
    return folder / "solar.toml"
