"""Thinning a large fleet's rows by whole plant-days, which take turns."""

import math

import numpy as np
import pandas as pd

from solar_pipeline.lake.fingerprints import row_hashes


def is_in_turn(rows: pd.DataFrame, stride: int, turn: int = 0, salt: int = 0) -> np.ndarray:
    """Marks about one site-day in `stride`. That many turns in a row mark each exactly once."""
    if stride == 1:
        return np.ones(len(rows), bool)
    days = rows["target_day"].to_numpy("M8[D]").astype(np.int64)
    hashes = row_hashes(pd.DataFrame({"site": rows["site_id"].array, "day": days, "salt": salt}))
    return np.asarray((hashes >> np.uint64(20)) % np.uint64(stride) == turn % stride)


def is_read(rows: pd.DataFrame, count: int, limit: float, last_day: pd.Timestamp) -> np.ndarray:
    """Which of these rows a fit reads, of `count` in all. Each new day brings another turn."""
    return is_in_turn(rows, max(1, math.ceil(count / limit)), last_day.toordinal(), salt=1)
