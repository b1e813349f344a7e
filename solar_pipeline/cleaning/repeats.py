"""Merging the rows that a source gives more than once for one interval."""

import numpy as np
import pandas as pd

from solar_pipeline.config.source import Role
from solar_pipeline.schema.columns import value_columns

_KEYS = ("site_id", "valid_at", "issued_at", "step_s", "priority", "is_first", "is_newest")
_OF_REPEATS = {
    **dict.fromkeys(("available_at", "revised_at", "is_curtailed", "is_estimated"), "max"),
    **dict.fromkeys(("power_mw", "capacity_mw", "scheduled_mw", "reference_mw"), "max"),
    **dict.fromkeys(("limit_mw", "curtailment_reason", "device_count"), "min"),
}
_DIRECTION = "wind_direction_deg"


def without_repeats(rows: pd.DataFrame, role: Role) -> pd.DataFrame:
    """Repeated weather is averaged. Repeated power is counted, and has a conflict if it differs."""
    keys = [key for key in _KEYS if key in rows]
    if role == "generation":
        rows = rows.assign(duplicate_rows=0, has_conflict=False)
    if (is_repeated := rows.duplicated(keys, keep=False)).any():
        merge = _merged_power if role == "generation" else _averaged
        rows = pd.concat([rows[~is_repeated], merge(rows[is_repeated], keys).reset_index()])
    return rows.sort_values(keys, ignore_index=True)


def _merged_power(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    groups = rows.groupby(keys)
    merged = groups.agg({name: how for name, how in _OF_REPEATS.items() if name in rows})
    spread = merged["power_mw"] - groups["power_mw"].min()
    has_conflict = spread > 1e-6 * merged["power_mw"].abs()
    return merged.assign(duplicate_rows=groups.size() - 1, has_conflict=has_conflict)


def _averaged(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    how = dict.fromkeys(value_columns(rows.columns), "mean")
    merged = rows.groupby(keys).agg(how | {"available_at": "max", "revised_at": "max"})
    if _DIRECTION in rows:
        angle = np.radians(rows[_DIRECTION])
        mean = rows[keys].assign(east=np.sin(angle), north=np.cos(angle)).groupby(keys).mean()
        merged[_DIRECTION] = np.degrees(np.arctan2(mean["east"], mean["north"])).round(6) % 360
    return merged
