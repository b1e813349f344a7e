"""What the names of the sample table's feature columns mean."""

import re
from collections.abc import Sequence

import pandas as pd

from solar_pipeline.schema.samples import SHARED_COLUMNS

# `ref_*` serve the baselines; the others belong to the sky camera's models.
_NOT_FEATURES = ("ref_", "sky_", "frame_")
_LAGGED = re.compile(r"(.+)_lag(\d+)")

# Prefixes of the columns that go missing together when an instrument or a feed dies.
SIDE_INPUTS = {
    "tracker": ("dni_", "dhi_"),
    "thermometer": ("temp_air_",),
    "hygrometer": ("relative_humidity_",),
    "barometer": ("pressure_",),
    "anemometer": ("wind_",),
    "weather_forecast": ("target_cloud_cover_",),
    "camera": ("sky_",),
}


def feature_columns(samples: pd.DataFrame) -> list[str]:
    """Every column that a model of the station's sensors may learn from."""
    features = [name for name in samples if name not in SHARED_COLUMNS]
    return ["horizon_minutes", *(name for name in features if not name.startswith(_NOT_FEATURES))]


def channel_and_lag(column: str) -> tuple[str, int | None]:
    """("dni_index", 3) for `dni_index_lag3`. The lag is None for a column that has none."""
    match = _LAGGED.fullmatch(column)
    return (match[1], int(match[2])) if match else (column, None)


def expand(name: str, columns: Sequence[str]) -> list[str]:
    """The columns that a name stands for: a channel's lags, or else the column itself."""
    lags = [column for column in columns if column != name == channel_and_lag(column)[0]]
    return lags or [column for column in columns if column == name]


def side_input_positions(columns: Sequence[str]) -> list[list[int]]:
    """For each side input among these columns, the positions of its own."""
    groups = [
        [position for position, name in enumerate(columns) if name.startswith(prefixes)]
        for prefixes in SIDE_INPUTS.values()
    ]
    return [group for group in groups if group]
