"""Weather that cannot be, which a failed sensor or its logger has written."""

import pandas as pd

from solar_pipeline.schema.columns import IRRADIANCE_COLUMNS

# Wider than any record, and than a sound sensor's offset.
LIMITS = {
    **dict.fromkeys(IRRADIANCE_COLUMNS, (-100, 2500)),
    "temp_air_c": (-90, 65),
    "relative_humidity_pct": (-1, 115),
    "pressure_hpa": (300, 1100),
    "wind_speed_ms": (-1, 115),
    "wind_direction_deg": (-360, 720),
    "cloud_cover_pct": (-1, 115),
    "cloud_index": (-0.5, 1.5),  # a provider's own runs a little past 0 and 1
    "precipitation_mmh": (-1, 2000),
    "snow_depth_cm": (-50, 1500),
    "snowfall_cmh": (-1, 200),
}


def is_impossible(rows: pd.DataFrame) -> pd.DataFrame:
    """For each of the rows' weather columns, which values are outside its limits."""
    limits = {name: LIMITS[name] for name in rows if name in LIMITS}
    outside = {
        name: (rows[name] < low) | (rows[name] > high) for name, (low, high) in limits.items()
    }
    return pd.DataFrame(outside, rows.index)


def possible(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with null for those values."""
    outside = is_impossible(rows)
    return rows.assign(**{name: rows[name].mask(own) for name, own in outside.items() if own.any()})
