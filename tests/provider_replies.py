"""What the loopback providers answer: simulated data in each provider's format, as of a time."""

import json
from functools import lru_cache

import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.templates.ons_format import simulate_ons_table
from solar_pipeline.templates.simulation import simulate_weather

HOUR = pd.Timedelta(hours=1)
DAY = pd.Timedelta(days=1)
MINUTE = pd.Timedelta(minutes=1)
BRASILIA = "America/Sao_Paulo"
# By model: the hours that a run takes, and the first days of `previous_day2` and of single runs.
MODELS = {
    "ecmwf_ifs": (7.0, "2025-10-01", "2024-03-14"),
    "ecmwf_ifs025": (7.8, "2024-03-01", "2026-04-02"),
    "gfs_global": (6.0, "2024-02-01", "2026-04-02"),
    "gfs_seamless": (6.0, "2024-02-01", "2026-04-02"),
    "icon_global": (3.7, "2024-02-01", "2026-04-02"),
    "icon_eu": (3.7, "2024-02-01", "2026-04-02"),
    "icon_d2": (1.5, "2200-01-01", "2026-04-02"),
    "jma_gsm": (9.5, "2024-02-01", "2026-04-02"),
}
SOLAR_LAG = 90 * DAY

_NASA = {
    "ALLSKY_SFC_SW_DWN": ("ghi_wm2", "Wh/m^2", 1),
    "ALLSKY_SFC_SW_DNI": ("dni_wm2", "Wh/m^2", 1),
    "ALLSKY_SFC_SW_DIFF": ("dhi_wm2", "Wh/m^2", 1),
    "CLOUD_AMT": ("cloud_cover_pct", "%", 1),
    "T2M": ("temp_air_c", "C", 1),
    "RH2M": ("relative_humidity_pct", "%", 1),
    "PS": ("pressure_hpa", "kPa", 0.1),
    "WS10M": ("wind_speed_ms", "m/s", 1),
    "WD10M": ("wind_direction_deg", "Degrees", 1),
    "PRECTOTCORR": ("precipitation_mmh", "mm/hour", 1),
}
_OPEN_METEO = {
    "shortwave_radiation": ("ghi_wm2", "W/m²"),
    "direct_normal_irradiance": ("dni_wm2", "W/m²"),
    "diffuse_radiation": ("dhi_wm2", "W/m²"),
    "precipitation": ("precipitation_mmh", "mm"),
    "temperature_2m": ("temp_air_c", "°C"),
    "relative_humidity_2m": ("relative_humidity_pct", "%"),
    "surface_pressure": ("pressure_hpa", "hPa"),
    "wind_speed_10m": ("wind_speed_ms", "m/s"),
    "wind_direction_10m": ("wind_direction_deg", "°"),
    "cloud_cover": ("cloud_cover_pct", "%"),
}


def place(latitude, longitude):
    return Site(id="place", latitude=latitude, longitude=longitude, timezone="UTC")


@lru_cache(maxsize=64)
def ons_file(dataset, plants, first, stop, extension, scale):
    """The local days from `first` up to `stop`, with every MW of generation times `scale`."""
    hours = pd.date_range(first, stop, freq="h", tz=BRASILIA, inclusive="left").tz_convert("UTC")
    table = simulate_ons_table(dataset, plants, hours)
    for column in {"val_geracao", "val_geracaoverificada"} & set(table):
        table[column] = (table[column] * scale).round(3)
        if first < pd.Timestamp("2026-05") and dataset == "generation":
            table[column] = table[column].astype(str)
    if extension == "parquet":
        return table.to_parquet(index=False)
    return table.to_csv(sep=";", index=False).encode()


def nasa_power(query, now, serial):
    site = place(query["latitude"], query["longitude"])
    standard = query.get("time-standard", "LST")
    first, last = (pd.Timestamp(query[key], tz="UTC") for key in ("start", "end"))
    stamps = pd.date_range(first, last + DAY, freq="h", inclusive="left")
    starts = stamps - (round(site.longitude / 15) if standard == "LST" else 0) * HOUR
    weather = simulate_weather(site, starts)
    keys, values, units = stamps.strftime("%Y%m%d%H"), {}, {}
    for name in query["parameters"].split(","):
        column, unit, factor = _NASA[name]
        lag = SOLAR_LAG if name.startswith(("ALLSKY", "CLOUD")) else 2 * DAY
        known = (weather[column] * factor).round(2).where(starts < now.normalize() - lag, -999.0)
        values[name], units[name] = dict(zip(keys, known, strict=True)), {"units": unit}
    body = {
        "geometry": {"type": "Point", "coordinates": [site.longitude, site.latitude, 400.0]},
        "properties": {"parameter": values},
        "header": {"fill_value": -999.0, "time_standard": standard},
        "parameters": units,
        "times": {"data": serial},
    }
    return json.dumps(body).encode()


def covers(model, latitude):
    return model not in ("icon_eu", "icon_d2") or latitude > 29.5


def open_meteo(query, now, serial, holes=(), hours_out=None):
    """The live host, or an archive, as the query implies. None if the run is not there.

    `holes` are the days whose runs both archives lack. Each model has its own bias of temperature.
    """
    takes, *firsts = MODELS[query["models"]]
    previous_since, single_since = (pd.Timestamp(day, tz="UTC") for day in firsts)
    newest, is_archived = (now - takes * HOUR).floor("6h"), True
    variables = query["hourly"].split(",")
    if "_previous_day" in variables[0]:
        first, last = (pd.Timestamp(query[key], tz="UTC") for key in ("start_date", "end_date"))
        stamps = pd.date_range(first, last + DAY, freq="h", inclusive="left")
        runs = (stamps - int(variables[0][-1]) * DAY).floor("6h")
        is_archived = (stamps >= previous_since) & ~runs.strftime("%F").isin(holes)
    else:
        run = pd.Timestamp(query["run"], tz="UTC") if "run" in query else newest
        if run > newest or ("run" in query and (run < single_since or f"{run:%F}" in holes)):
            return None
        hours = 24 * int(query.get("forecast_days", 7))
        stamps = pd.date_range(run if "run" in query else now.normalize(), periods=hours, freq="h")
        if hours_out and "run" in query and run.date() == now.date():
            is_archived = stamps <= run + hours_out * HOUR
        runs = pd.DatetimeIndex([run] * len(stamps))
    replies = []
    for point in zip(query["latitude"].split(","), query["longitude"].split(","), strict=True):
        site = place(*point)
        weather = simulate_weather(site, stamps - HOUR, issued_at=runs)
        weather["temp_air_c"] += list(MODELS).index(query["models"])
        is_covered = covers(query["models"], site.latitude)
        hourly, units = {"time": list(stamps.strftime("%Y-%m-%dT%H:%M"))}, {"time": "iso8601"}
        is_given = (runs <= newest) & is_archived & is_covered
        for variable in variables:
            column, unit = _OPEN_METEO[variable.partition("_previous_day")[0]]
            values = weather[column]
            if unit == "m/s" and query.get("wind_speed_unit") != "ms":
                values, unit = (values * 3.6).round(1), "km/h"
            hourly[variable] = list(values.astype(object).where(is_given, None))
            units[variable] = unit
        replies.append(
            {
                "latitude": site.latitude,
                "longitude": site.longitude,
                "generationtime_ms": serial,
                "utc_offset_seconds": 0,
                "hourly_units": units,
                "hourly": hourly,
            }
        )
    return json.dumps(replies if len(replies) > 1 else replies[0]).encode()


@lru_cache
def folsom_file(dataset, days):
    """`days` from 2014-01-02, with the first ten minutes missing."""
    starts = pd.date_range("2014-01-02 08:00", periods=days * 1440, freq="min", tz="UTC")
    weather = simulate_weather(place(38.642, -121.148), starts, MINUTE)
    weather.iloc[:10] = None
    if dataset == "irradiance":
        names = {"ghi_wm2": "ghi", "dni_wm2": "dni", "dhi_wm2": "dhi"}
    else:
        names = {
            "temp_air_c": "air_temp",
            "relative_humidity_pct": "relhum",
            "pressure_hpa": "press",
            "wind_speed_ms": "windsp",
            "wind_direction_deg": "winddir",
            "precipitation_mmh": "precipitation",
        }
    table = weather[list(names)].rename(columns=names).tz_localize(None).rename_axis("timeStamp")
    return table.to_csv(na_rep="NAN").encode()


def midc_file(first, stop, step):
    """UNLV's rows stamped from `first` up to `stop` PST. They are longer than the header."""
    clock = pd.date_range(first, stop, freq=step, inclusive="left")
    starts = clock.tz_localize("Etc/GMT+8").tz_convert("UTC") - step
    weather = simulate_weather(place(36.107, -115.1425), starts, step)
    table = pd.DataFrame(
        {
            "": 0,
            "Year": clock.year,
            "DOY": clock.dayofyear,
            "PST": clock.hour * 100 + clock.minute,
            "Direct Normal [W/m^2]": weather["dni_wm2"].to_numpy(),
            "Global Horiz [W/m^2]": weather["ghi_wm2"].to_numpy(),
            "Dry Bulb Temp [deg C]": weather["temp_air_c"].where(clock.hour != 3, -7999).to_numpy(),
        }
    )
    rows = table.assign(unnamed=-7999).to_csv(index=False, header=False)
    return f"{','.join(table)}\n{rows}".encode()
