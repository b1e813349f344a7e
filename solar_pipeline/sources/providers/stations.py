"""Canonical rows from a measuring station's table."""

from datetime import timedelta

import numpy as np
import pandas as pd

from solar_pipeline.config.source import Role
from solar_pipeline.sources.files.intervals import infer_steps

PVLIB_NAMES = {
    "ghi": "ghi_wm2",
    "dni": "dni_wm2",
    "dhi": "dhi_wm2",
    "temp_air": "temp_air_c",
    "relative_humidity": "relative_humidity_pct",
    "pressure": "pressure_hpa",
    "wind_speed": "wind_speed_ms",
    "wind_direction": "wind_direction_deg",
}
_USUAL_STEP_S = 60


def station_rows(
    site_id: str, stamps: pd.Series, values: pd.DataFrame, *, ends: bool, delay: timedelta
) -> dict[Role, pd.DataFrame]:
    """`values` under canonical keys. `ends` says that the UTC `stamps` end their intervals."""
    values, stamps = values[stamps.notna()], stamps.dropna().dt.as_unit("us")
    if stamps.empty:
        return {}
    seconds = stamps.astype(np.int64).to_numpy() // 10**6
    steps = infer_steps(seconds, None, ends=ends, fallback=_USUAL_STEP_S)
    lengths = pd.to_timedelta(pd.Series(steps, stamps.index), unit="s")
    starts = stamps - lengths if ends else stamps
    keys = pd.DataFrame(
        {
            "site_id": site_id,
            "valid_at": starts,
            "step_s": steps,
            "available_at": starts + lengths + delay,
        }
    )
    return {"weather_observed": keys.join(values).sort_values("valid_at", ignore_index=True)}
