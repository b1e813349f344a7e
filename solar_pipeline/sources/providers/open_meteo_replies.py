"""Open-Meteo's replies as hourly rows."""

import re
from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline.solar.grid import HOUR

Reply = dict[str, Any]

# Ten variables: an eleventh would make each request count as more than one call.
VARIABLES = {
    "shortwave_radiation": "ghi_wm2",
    "direct_normal_irradiance": "dni_wm2",
    "diffuse_radiation": "dhi_wm2",
    "precipitation": "precipitation_mmh",
    "temperature_2m": "temp_air_c",
    "relative_humidity_2m": "relative_humidity_pct",
    "surface_pressure": "pressure_hpa",
    "wind_speed_10m": "wind_speed_ms",
    "wind_direction_10m": "wind_direction_deg",
    "cloud_cover": "cloud_cover_pct",
}
_OF_PRECEDING_HOUR = {"ghi_wm2", "dni_wm2", "dhi_wm2", "precipitation_mmh"}
# The offset to add, then the factor.
_UNITS = {
    **dict.fromkeys(("W/m²", "mm", "°C", "%", "hPa", "m/s", "°"), (0, 1.0)),
    "km/h": (0, 1 / 3.6),
    "mp/h": (0, 0.44704),
    "kn": (0, 1852 / 3600),
    "°F": (-32, 5 / 9),
    "inch": (0, 25.4),
}


def lead_days_in(reply: Reply) -> list[int]:
    """The N of the reply's `*_previous_dayN` variables."""
    matches = (re.search(r"_previous_day(\d)", key) for key in reply["hourly"])
    return sorted({int(match[1]) for match in matches if match})


def hourly_means(reply: Reply, model: str, lead_days: int = 0) -> pd.DataFrame:
    """Canonical columns by the UTC start of each hour. Hours without any value are left out.

    Raises ValueError, KeyError or TypeError for a reply in another shape.
    """
    hourly = reply["hourly"]
    if reply["hourly_units"]["time"] == "unixtime":
        stamps = pd.to_datetime(hourly["time"], unit="s", utc=True)
    else:
        offset = pd.Timedelta(seconds=reply["utc_offset_seconds"])
        stamps = pd.to_datetime(hourly["time"], format="ISO8601", utc=True) - offset
    columns = {}
    for variable, column in VARIABLES.items():
        name = f"{variable}_previous_day{lead_days}" if lead_days else variable
        key = name if name in hourly else f"{name}_{model}"
        values = np.array(hourly.get(key), dtype=float)
        if np.isnan(values).all():
            continue
        unit = reply["hourly_units"][key]
        if unit not in _UNITS:
            raise ValueError(f"{key} has the unknown unit {unit!r}")
        add, factor = _UNITS[unit]
        at_end = (values + add) * factor
        if column in _OF_PRECEDING_HOUR or column == "wind_direction_deg":
            columns[column] = at_end
        else:
            at_start = np.append(np.nan, at_end[:-1])
            columns[column] = (at_end + np.where(np.isnan(at_start), at_end, at_start)) / 2
    rows = pd.DataFrame(columns, index=stamps - HOUR)
    return rows[~np.isnan(rows.to_numpy(float)).all(axis=1)]
