"""Simulated plants with several weather feeds, vendors and notices, as a user's own files."""

import numpy as np
import pandas as pd
import tomlkit

from solar_pipeline.config.site import Site
from solar_pipeline.solar import pv
from solar_pipeline.solar.grid import DAY, HOUR
from solar_pipeline.solar.position import sun_over
from solar_pipeline.templates.simulation import chance, is_in_gap, simulate_weather

START = pd.Timestamp("2024-02-01", tz="UTC")
_FILE = {"kind": "file", "site_column": "site", "time_column": "time", "timezone": "UTC"}


def plant(number, name=None):
    """Far enough apart to have their own weather. Their local days are those of UTC."""
    place = {"latitude": 16.0 + 5 * number, "longitude": 1.0, "timezone": "UTC"}
    return Site(id=name or f"p{number}", capacity_mw=10, is_simulated=True, **place)


def truth(site, days):
    """Hourly `ghi` and `mw`, with `day` counted from the start."""
    hours = pd.date_range(START, periods=24 * days, freq="h", unit="us")
    ghi = simulate_weather(site, hours)["ghi_wm2"].to_numpy()
    wobble = np.random.default_rng(int(site.latitude)).normal(1, 0.03, len(hours))
    rows = pd.DataFrame({"site": site.id, "time": hours, "day": (hours - START).days, "ghi": ghi})
    return rows.assign(mw=(output_mw(site, hours, ghi) * wobble).round(4))


def output_mw(site, hours, ghi):
    return 9 * pv.dc_output(pv.plane_irradiance(pv.likely_mount(site), sun_over(site, hours), ghi))


def forecast_of(site, rows, seed, error=0.2, bias=1.0):
    """`ghi` and `mw` with an error that lasts for hours, issued at midnight on the day before."""
    random = np.random.default_rng([seed, int(site.latitude)])
    knots = random.normal(0, error, len(rows) // 8 + 2)
    miss = np.interp(np.arange(len(rows)) / 8, np.arange(len(knots)), knots)
    hours = pd.DatetimeIndex(rows["time"])
    clear = pv.clear_sky_ghi(sun_over(site, hours)["cos_zenith"].to_numpy())
    ghi = bias * (rows["ghi"].to_numpy() + miss * clear).clip(0.05 * clear, 1.3 * clear)
    return rows.assign(ghi=ghi, mw=output_mw(site, hours, ghi), run=hours.floor("D") - DAY)


def with_gaps(rows, site):
    return rows[~is_in_gap(pd.DatetimeIndex(rows["time"]), 0.01, site.id)]


def on_some_days(rows, share, key):
    return rows[chance(rows["day"].to_numpy(), key) < share]


def write_project(folder, sites, tables, **sections):
    """`tables` are by name: power, mast, notices, `vendor_*`, and else a weather feed."""
    folder.mkdir(parents=True, exist_ok=True)
    sources = []
    for name, rows in tables.items():
        rows.to_csv(folder / f"{name}.csv", index=False, float_format="%.4f")
        sources.append(_FILE | {"path": f"{name}.csv"} | _source_keys(name))
    project = {
        "name": "changing",
        "sites": [site.model_dump(mode="json", exclude_defaults=True) for site in sites],
        "sources": sources,
    }
    (folder / "solar.toml").write_text(tomlkit.dumps(project | sections))
    return folder / "solar.toml"


def day(number, hours=0):
    return START + number * DAY + hours * HOUR


def _source_keys(name):
    weather, power = {"columns": {"ghi_wm2": "ghi"}}, {"columns": {"power_mw": "mw"}}
    if name in ("power", "mast"):
        role, columns = ("generation", power) if name == "power" else ("weather_observed", weather)
        return {"role": role, "step": "1h", "delay": "2h", **columns}
    if name == "notices":
        times = {"end_column": "to", "issue_column": "announced"}
        return {"role": "availability", "columns": {"available_mw": "mw"}, **times}
    issued = {"feed": name, "issue_column": "run", "delay": "6h"}
    if name.startswith("vendor"):
        return {"role": "power_forecast", **issued, **power}
    return {"role": "weather_forecast", **issued, **weather}
