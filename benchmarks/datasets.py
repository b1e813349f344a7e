"""The benchmarks' projects on real data. docs/datasets.md says where that data is published.

python -m benchmarks.datasets DATA FOLDER [NAME ...]

Writes FOLDER/NAME.toml for the data sets in DATA, so that any command can run on them.
"""

import argparse
import math
import re
import unicodedata
from datetime import date
from pathlib import Path

import pandas as pd
import tomlkit

# Latitude, longitude, MW and tilt, from the data set's metadata.
PVOD = {
    "station00": (38.04778, 114.95139, 6.6, 33),
    "station02": (38.05728, 114.19887, 17, 29),
    "station03": (38.10956, 114.11494, 20, 33),
    "station04": (39.5155, 114.86767, 20, 37),
    "station05": (38.2355, 114.1236, 35, 33),
    "station06": (36.89891, 114.54841, 15, 34),
    "station09": (38.731417, 115.059855, 20, 31),
}
# Latitude, longitude, altitude and hours west of Greenwich.
SURFRAD = {
    "bon": (40.05192, -88.37309, 230, 6),
    "dra": (36.62373, -116.01947, 1007, 8),
    "psu": (40.72012, -77.93085, 376, 5),
    "tbl": (40.12498, -105.2368, 1689, 7),
}
# ONS's file has no coordinates, so a plant is placed amid its state's solar plants.
STATES = {
    "BA": (-12.5, -42.8, "America/Bahia"),
    "CE": (-5.3, -38.5, "America/Fortaleza"),
    "MG": (-16.3, -44.6, "America/Sao_Paulo"),
    "PB": (-7.0, -37.4, "America/Fortaleza"),
    "PE": (-8.0, -38.7, "America/Recife"),
    "PI": (-8.6, -43.0, "America/Fortaleza"),
    "RN": (-5.4, -36.9, "America/Fortaleza"),
    "SP": (-21.0, -50.8, "America/Sao_Paulo"),
}
SMALLEST_MW = 5  # leaves out one plant of about 1 MW


def site(name: str, north: float, east: float, zone: str, **keys: object) -> dict:
    return {"id": name, "latitude": north, "longitude": east, "timezone": zone, **keys}


def table(role: str, path: Path, time: str, columns: dict[str, str], **keys: object) -> dict:
    source = {"kind": "file", "role": role, "path": str(path), "time_column": time}
    return source | {"columns": columns, **keys}


def tested(start: str, end: str, refit: str, **keys: object) -> dict:
    period = {"start": date.fromisoformat(start), "end": date.fromisoformat(end), "refit": refit}
    return keys | {"backtest": period}


def pvod_measurements(data: Path, **keys: object) -> list[dict]:
    path, utc = data / "pvod/{site}.csv", {"timezone": "UTC", "label": "start", **keys}
    sensors = {
        "ghi_wm2": "lmd_totalirrad",
        "temp_air_c": "lmd_temperature",
        "wind_speed_ms": "lmd_windspeed",
    }
    return [
        table("generation", path, "date_time", {"power_mw": "power"}, **utc),
        table("weather_observed", path, "date_time", sensors, **utc),
    ]


def pvod(data: Path) -> dict:
    forecast = {
        "ghi_wm2": "nwp_globalirrad",
        "temp_air_c": "nwp_temperature",
        "relative_humidity_pct": "nwp_humidity",
        "wind_speed_ms": "nwp_windspeed",
        "wind_direction_deg": "nwp_winddirection",
        "pressure_hpa": "nwp_pressure",
        "extra_direct": "nwp_directirrad",
    }
    timing = {"timezone": "UTC", "label": "start", "assume_available": True}
    return {
        "sites": [
            site(name, north, east, "Asia/Shanghai", capacity_mw=mw, tilt_deg=tilt, azimuth_deg=180)
            for name, (north, east, mw, tilt) in PVOD.items()
        ],
        "sources": [
            *pvod_measurements(data, delay="12h"),
            table("weather_forecast", data / "pvod/{site}.csv", "date_time", forecast, **timing),
        ],
        "day_ahead": tested("2019-04-01", "2019-06-13", "monthly", issue_time="10:00"),
    }


def intraday(data: Path) -> dict:
    north, east, mw, _ = PVOD["station04"]
    return {
        "sites": [site("station04", north, east, "Asia/Shanghai", capacity_mw=mw)],
        "sources": pvod_measurements(data),
        "intraday": tested("2019-04-01", "2019-06-13", "never", horizons=["1h", "3h", "6h"]),
    }


def dangjin(data: Path) -> dict:
    """Its forecasts have no issue times. They seem to be the run of 14:00 on the day before."""
    plants = {"dangjin_floating": 1.0, "dangjin_warehouse": 0.7, "dangjin": 1.0}
    seoul = {"timezone": "Asia/Seoul", "label": "end"}
    energy = seoul | {"delay": "12h", "units": {"power_mw": "kWh"}}
    forecast = {
        "temp_air_c": "Temperature",
        "relative_humidity_pct": "Humidity",
        "wind_speed_ms": "WindSpeed",
        "wind_direction_deg": "WindDirection",
        "extra_sky_class": "Cloud",
    }
    meters, runs = data / "dangjin/energy.csv.gz", data / "dangjin/dangjin_fcst.csv.gz"
    return {
        "sites": [
            site(name, 37.0508, 126.5103, "Asia/Seoul", capacity_mw=mw)
            for name, mw in plants.items()
        ],
        "sources": [
            table("generation", meters, "time", {"power_mw": "{site}"}, **energy),
            table("weather_forecast", runs, "Forecast_time", forecast, **seoul)
            | {"assume_available": True},
        ],
        "day_ahead": tested("2020-02-01", "2021-01-31", "quarterly", issue_time="17:00"),
    }


def trondheim(data: Path) -> dict:
    """The place, the unit and the capacities are not published, and are inferred from the data."""
    forecast = {
        "dhi_wm2": "diffuse_rad:W",
        "cloud_cover_pct": "effective_cloud_cover:p",
        "temp_air_c": "t_1000hPa:K",
        "wind_speed_ms": "wind_speed_10m:ms",
        "bhi_wm2": "direct_rad:W",
        "snow_depth_cm": "snow_depth:cm",
        "snowfall_cmh": "fresh_snow_1h:cm",
    }
    meters = data / "trondheim/{site}_train_targets.parquet"
    runs = data / "trondheim/{site}_X_train_estimated.parquet"
    return {
        "sites": [
            site(name, 63.43, 10.40, "Europe/Oslo", capacity_mw=mw)
            for name, mw in {"A": 5.8, "B": 1.16, "C": 1.0}.items()
        ],
        "sources": [
            table("generation", meters, "time", {"power_mw": "pv_measurement"}, timezone="UTC")
            | {"delay": "2h", "units": {"power_mw": "kW"}},
            table("weather_forecast", runs, "date_forecast", forecast, timezone="UTC", delay="1h")
            | {"issue_column": "date_calc", "label": "middle", "units": {"temp_air_c": "K"}},
        ],
        "day_ahead": tested("2023-02-01", "2023-04-30", "monthly", issue_time="12:00"),
    }


def bom_jesus(data: Path) -> dict:
    path, zone = data / "ons/bom_jesus_2022_2023.csv", "America/Bahia"
    timing = {"site": "bom_jesus", "timezone": zone, "label": "start", "delay": "14h"}
    return {
        "sites": [site("bom_jesus", -13.2990, -43.3238, zone, capacity_mw=60)],
        "sources": [
            table("generation", path, "din_instante", {"power_mw": "generation"}, **timing)
        ],
        "day_ahead": tested("2023-01-01", "2023-12-31", "quarterly", issue_time="13:00"),
    }


def alex(data: Path) -> dict:
    plant = {"capacity_mw": 278.397, "ons_name": "Conj. Alex"}
    path = str(data / "ons/alex/*.csv")
    return {
        "sites": [site("alex", -5.2502, -37.9756, "America/Fortaleza", **plant)],
        "sources": [{"kind": "ons", "dataset": "capacity_factor", "path": path}],
        "day_ahead": tested("2023-01-01", "2023-12-31", "quarterly", issue_time="13:00"),
    }


def ons_fleet(data: Path) -> dict:
    """Every complex in one month's file, with its peak in that month as its capacity."""
    path = data / "ons/RESTRICAO_COFF_FOTOVOLTAICA_DETAIL_2025_06.parquet"
    rows = pd.read_parquet(path)
    complexes = rows["nom_conjuntousina"].mask(rows["nom_conjuntousina"] == "", rows["nom_usina"])
    sites = []
    for name, own in rows.groupby(complexes):
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        peak = own.groupby("din_instante")["val_geracaoverificada"].sum().max()
        plant = {"capacity_mw": math.ceil(peak), "ons_ids": sorted(set(own["id_ons"]))}
        site_id = "_".join(re.findall(r"\w+", plain.removeprefix("conj. ")))
        if peak >= SMALLEST_MW:
            sites.append(site(site_id, *STATES[own["id_estado"].iloc[0]], **plant))
    return {
        "sites": sites,
        "sources": [{"kind": "ons", "dataset": "curtailment_detail", "path": str(path)}],
        "day_ahead": tested("2025-06-23", "2025-06-30", "never"),
    }


def gb(data: Path) -> dict:
    """East England as one plant. The grid operator's forecast is for all of Great Britain."""
    output, forecast = (
        data / f"gb/solar_{name}.csv.gz" for name in ("total_production", "wind_forecast")
    )
    measured = {"power_mw": "generation_mw", "capacity_mw": "capacity_mwp"}
    both = {"site": "east_england", "label": "start"}
    settings = {"resolution": "30min", "quantiles": [tenth / 10 for tenth in range(1, 10)]}
    return {
        "sites": [site("east_england", 52.5, 0.4, "Europe/London", capacity_mw=2131)],
        "sources": [
            table("generation", output, "timestamp_utc", measured, delay="1h", **both),
            table("power_forecast", forecast, "timestamp_utc", {"power_mw": "solar_mw"}, **both)
            | {"feed": "operator", "assume_available": True},
        ],
        "day_ahead": tested(
            "2023-01-01", "2023-12-31", "quarterly", issue_time="09:00", **settings
        ),
    }


def bangkok(data: Path) -> dict:
    both = {"site": "roof", "timezone": "Asia/Bangkok"}
    meter, runs = data / "bangkok/pv_8kW.csv.gz", data / "bangkok/NWP.csv.gz"
    forecast = {"ghi_wm2": "Inwp", "temp_air_c": "Tnwp"}
    rolling = {"resolution": "15min", "every": "15min", "ahead": "2h"}
    return {
        "sites": [site("roof", 13.7367, 100.5321, "Asia/Bangkok", capacity_mw=0.008)],
        "sources": [
            table("generation", meter, "datetime", {"power_mw": "Ptot (kW)"}, **both)
            | {"label": "start", "delay": "0h", "units": {"power_mw": "kW"}},
            table("weather_forecast", runs, "Datetime", forecast, **both)
            | {"label": "end", "assume_available": True},
        ],
        "intraday": tested("2024-01-01", "2024-06-30", "never", **rolling),
    }


def dtu(data: Path) -> dict:
    columns = {
        **{f"{name.lower()}_wm2": name for name in ("GHI", "DNI", "DHI")},
        "temp_air_c": "air_temperature",
        "relative_humidity_pct": "relative_humidity",
        "pressure_hpa": "air_pressure",
        "wind_speed_ms": "wind_speed_avg",
        "wind_direction_deg": "wind_dir_avg",
    }
    path, timing = data / "dtu/dtu_*.csv.gz", {"timezone": "UTC", "label": "start"}
    settings = {"resolution": "1min", "horizons": ["15min"]}
    return {
        "sites": [site("lyngby", 55.79064, 12.52505, "Europe/Copenhagen", altitude_m=50)],
        "sources": [table("weather_observed", path, "Time(utc)", columns, site="lyngby", **timing)],
        "nowcast": tested("2017-01-01", "2017-12-31", "never", **settings),
    }


def surfrad(data: Path) -> dict:
    path, timing = data / "surfrad/{site}_15min_qc.csv.gz", {"timezone": "UTC", "label": "end"}
    columns = {"ghi_wm2": "measured_GHI", "dni_wm2": "measured_DNI"}
    settings = {"resolution": "15min", "horizons": ["15min"], "loss": "l2"}
    return {
        "sites": [
            site(name, north, east, f"Etc/GMT+{west}", altitude_m=altitude)
            for name, (north, east, altitude, west) in SURFRAD.items()
        ],
        "sources": [table("weather_observed", path, "timestamp", columns, **timing)],
        "nowcast": tested("2024-01-01", "2024-12-31", "never", **settings),
    }


_ALL = (pvod, intraday, dangjin, trondheim, bom_jesus, alex, ons_fleet, gb, bangkok, dtu, surfrad)
PROJECTS = {project.__name__.replace("_", "-"): project for project in _ALL}


def write_dataset_project(name: str, data: Path, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    file = folder / f"{name}.toml"
    file.write_text(tomlkit.dumps({"name": name} | PROJECTS[name](data.absolute())))
    return file


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(PROJECTS)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - PROJECTS.keys():
        parser.error(f"{unknown.pop()!r} is no project; choose from {', '.join(PROJECTS)}")
    for name in arguments.names or PROJECTS:
        print(write_dataset_project(name, arguments.data, arguments.folder))


if __name__ == "__main__":
    main()
