"""The `demo` template: a simulated fleet and station, written as providers and users write them."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd
import tomlkit

from solar_pipeline.config.site import Site
from solar_pipeline.solar.grid import HOUR
from solar_pipeline.sources.providers.ons_sets import ID, SETS, TIME
from solar_pipeline.templates import template_text, write_project
from solar_pipeline.templates.ons_format import simulate_ons_table
from solar_pipeline.templates.simulation import is_in_gap, simulate_prices, simulate_weather

_ZONE = "America/Bahia"
_REGIONS = (("north", -7.5, -42.5), ("south", -17.5, -42.5))
_CAPACITIES_MW = (60, 90, 30, 120, 45)
_RUN_DAYS = 2  # local days after its own that a weather run covers
_METER_STEP = pd.Timedelta(minutes=15)
_STATION_STEP = pd.Timedelta(minutes=5)
_STATION = Site(id="station", latitude=-7.4, longitude=-42.6, timezone=_ZONE, is_simulated=True)
_HEADERS = {
    "ghi_wm2": "GHI",
    "dni_wm2": "DNI",
    "dhi_wm2": "DHI",
    "temp_air_c": "Temperature",
    "relative_humidity_pct": "Humidity",
    "wind_speed_ms": "Wind",
    "cloud_cover_pct": "Cloud",
}


def demo_plants(count: int = 5) -> list[Site]:
    """Plants that alternate between two weather regions. A larger fleet begins with a smaller."""
    plants = []
    for index in range(count):
        rank, region = divmod(index, len(_REGIONS))
        name, latitude, longitude = _REGIONS[region]
        plants.append(
            Site(
                id=f"{name}_{rank + 1}",
                # Irrational strides spread any number of plants over the region.
                latitude=round(latitude + 2 * (rank * 0.618 % 1) - 1, 3),
                longitude=round(longitude + 2 * (rank * 0.414 % 1) - 1, 3),
                timezone=_ZONE,
                capacity_mw=_CAPACITIES_MW[index % len(_CAPACITIES_MW)],
                tilt_deg=15,
                azimuth_deg=0,
                ons_ids=(f"SIM_{index + 1:03}",),
                is_simulated=True,
            )
        )
    return plants


def write_demo(
    folder: Path,
    *,
    plants: int = 5,
    days: int = 122,
    end: date = date(2025, 6, 30),
    station_days: int = 61,
    seed: int = 0,
    tasks: str | None = None,
    run_days: int = _RUN_DAYS,
) -> None:
    """Write the project and its inputs. `tasks` replaces the three task sections and the market."""
    sites = [*demo_plants(plants), *([_STATION] if station_days else [])]
    parts = Template(template_text("demo")).substitute(
        sites=tomlkit.dumps(
            {"sites": [site.model_dump(mode="json", exclude_defaults=True) for site in sites]}
        ).strip(),
        groups=tomlkit.dumps({"groups": _regions(demo_plants(plants))}).strip(),
        test_start=end - timedelta(days=min(42, days // 4) - 1),
        station_test_start=end - timedelta(days=max(1, station_days // 4) - 1),
    )
    # The text is marked where the optional parts begin.
    fleet, station, fleet_tasks, nowcast = parts.split("#<part>\n")
    if not station_days:
        station = nowcast = ""
    write_project(
        folder,
        fleet + station + (fleet_tasks + nowcast if tasks is None else tasks),
        lambda inputs: write_demo_inputs(
            inputs,
            plants=plants,
            days=days,
            end=end,
            station_days=station_days,
            seed=seed,
            run_days=run_days,
        ),
    )


def write_demo_inputs(
    folder: Path,
    *,
    plants: int,
    days: int,
    end: date,
    station_days: int = 0,
    seed: int = 0,
    run_days: int = _RUN_DAYS,
) -> None:
    """Write `days` local days up to `end`, a file a month, over any that are there.

    With one more day and a later `end`, only the newest month's files change. The weather runs
    reach further than the measurements, as they do when a forecast is issued.
    """
    fleet = demo_plants(plants)
    hours = _intervals(end, days, HOUR)
    for dataset in ("capacity_factor", "curtailment"):
        table = simulate_ons_table(dataset, fleet, hours, seed)
        name = f"{SETS[dataset].monthly_stem}_%Y_%m.csv"
        _write_months(table, TIME, folder / "ons", name, ";")
        if dataset == "capacity_factor":
            _write_months(_metered(fleet, table, seed), "Time", folder / "meters", "%Y-%m.csv")
    observed = [_measured(plant, hours, HOUR, seed).drop(columns=["DNI", "DHI"]) for plant in fleet]
    _write_months(pd.concat(observed), "Time", folder / "masts", "%Y-%m.csv")
    runs = pd.date_range(end=end + timedelta(days=1), periods=days + 2, tz="UTC")
    _write_months(_forecasts(fleet, runs, run_days, seed), "Run", folder / "forecasts", "%Y-%m.csv")
    prices = simulate_prices(hours, _STATION.longitude, seed).tz_convert(_ZONE).tz_localize(None)
    _write_months(
        prices.reset_index(names="Time"), "Time", folder / "simulated_prices", "%Y-%m.csv"
    )
    if station_days:
        starts = _intervals(end, station_days, _STATION_STEP)
        station = _measured(_STATION, starts, _STATION_STEP, seed).drop(columns="Site")
        _write_months(station, "Time", folder / "station", "%Y-%m.csv")


def _regions(fleet: Sequence[Site]) -> list[dict[str, object]]:
    members = {name: [p.id for p in fleet if p.id.startswith(name)] for name, *_ in _REGIONS}
    return [{"id": name, "sites": sites} for name, sites in members.items() if sites]


def _intervals(end: date, days: int, step: pd.Timedelta) -> pd.DatetimeIndex:
    first, stop = end - timedelta(days=days - 1), end + timedelta(days=1)
    return pd.date_range(first, stop, freq=step, tz=_ZONE, inclusive="left").tz_convert("UTC")


def _metered(fleet: Sequence[Site], reported: pd.DataFrame, seed: int) -> pd.DataFrame:
    """The readings behind the operator's table: the same gaps, and each hour's same energy."""
    parts, tables = HOUR // _METER_STEP, []
    for plant in fleet:
        hours = reported[reported[ID] == plant.ons_ids[0]]
        times = pd.DatetimeIndex(hours[TIME]).repeat(parts)
        times += np.tile(np.arange(parts), len(hours)) * _METER_STEP
        sky = simulate_weather(plant, times.tz_localize(_ZONE).tz_convert("UTC"), _METER_STEP, seed)
        light = sky["ghi_wm2"].to_numpy().reshape(-1, parts) + 1e-6
        power_mw = hours[[SETS["capacity_factor"].required["power_mw"]]].to_numpy()
        # The inverter holds a plant at its capacity, however bright the sky.
        room = (plant.capacity_mw - power_mw) / (power_mw + 1e-9)
        swing = light / light.mean(axis=1, keepdims=True) - 1
        swing *= np.minimum(1, room.clip(min=0) / (swing.max(axis=1, keepdims=True) + 1e-9))
        energy_kwh = 1000 * power_mw * (1 + swing) / parts
        tables.append(
            pd.DataFrame({"Site": plant.id, "Time": times, "Energy": energy_kwh.ravel().round()})
        )
    return pd.concat(tables)


def _measured(site: Site, starts: pd.DatetimeIndex, step: pd.Timedelta, seed: int) -> pd.DataFrame:
    starts = starts[~is_in_gap(starts, 0.004, seed, site.id, "logger")]
    values = simulate_weather(site, starts, step, seed).drop(columns="cloud_cover_pct")
    return _labelled(values, Site=site.id, Time=starts.tz_convert(_ZONE).tz_localize(None))


def _forecasts(fleet: Sequence[Site], runs: pd.DatetimeIndex, days: int, seed: int) -> pd.DataFrame:
    hours = 24 * (days + 1) + 6  # the plants' days end a few hours after UTC's
    issued_at = runs.repeat(hours)
    valid_at = issued_at + pd.to_timedelta(np.tile(np.arange(hours), len(runs)), unit="h")
    return pd.concat(
        _labelled(
            simulate_weather(plant, valid_at, HOUR, seed, issued_at),
            Site=plant.id,
            Run=issued_at.tz_localize(None),
            Time=valid_at.tz_localize(None),
        )
        for plant in fleet
    )


def _labelled(weather: pd.DataFrame, **keys: object) -> pd.DataFrame:
    values = {
        theirs: weather[ours].to_numpy() for ours, theirs in _HEADERS.items() if ours in weather
    }
    return pd.DataFrame(keys | values)


def _write_months(
    table: pd.DataFrame, time_column: str, folder: Path, pattern: str, separator: str = ","
) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for month, rows in table.groupby(table[time_column].dt.to_period("M").array):
        path = folder / month.strftime(pattern)
        rows.to_csv(path, sep=separator, index=False, date_format="%Y-%m-%d %H:%M:%S")
