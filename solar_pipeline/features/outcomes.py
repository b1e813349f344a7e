"""What plants' intervals turned out to be, with hindsight."""

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.cleaning.times import not_before
from solar_pipeline.schema import flags
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.solar.grid import HOUR

_KEYS = ["site_id", "valid_at"]
_READ = [
    *("measured_mw", "quality_flag", "settled_at", "is_curtailed", "curtailment_known_at"),
    *("reported_step_s", "scheduled_mw"),
]


def plant_outcomes(
    series: Inputs, step: pd.Timedelta, rows: pd.DataFrame, target: str
) -> pd.DataFrame:
    """The sample table's outcome columns and `scheduled_mw`, from the series at `step`.

    `rows` have `site_id`, `valid_at` and `is_daylight`. An interval outside its plant's record has
    no `actual`, and counts as settled when it ends.
    """
    newest = _aligned(series.generation, rows, "clean_generation")
    found = _judged(newest, rows, step, target)
    found["revised_at"] = pd.Series(pd.NaT, rows.index, "datetime64[us, UTC]")
    found["first_actual"] = np.nan
    if "generation" in series.earlier:
        earlier = _aligned(series.earlier["generation"], rows, "clean_generation")
        first, is_revised = _judged(earlier, rows, step, target), earlier["replaced_at"].notna()
        settled_at = found["actual_available_at"]
        found["revised_at"] = settled_at.where(is_revised)
        found["actual_available_at"] = settled_at.mask(is_revised, first["actual_available_at"])
        found["first_actual"] = first["actual"].where(first["is_trained"])
    return found.assign(scheduled_mw=newest["scheduled_mw"])


def _aligned(table: pd.DataFrame, rows: pd.DataFrame, name: str) -> pd.DataFrame:
    if table.empty:
        table = empty_table(name)
    table = table[table["valid_at"].between(rows["valid_at"].min(), rows["valid_at"].max())]
    columns = [*_KEYS, *_READ, *table.filter(["replaced_at"])]
    return rows[_KEYS].merge(table.reindex(columns=columns), how="left").set_axis(rows.index)


def _judged(
    found: pd.DataFrame, rows: pd.DataFrame, step: pd.Timedelta, target: str
) -> pd.DataFrame:
    actual = found["measured_mw"].mask(found["quality_flag"].isin(flags.UNUSABLE_FLAGS))
    is_dead = found["quality_flag"] == flags.DEAD_DAY
    is_target, settled_at = actual.notna(), found["settled_at"].fillna(rows["valid_at"] + step)
    if target == "available":
        is_target &= ~is_dead & ~found["is_curtailed"].to_numpy(bool, na_value=False)
        # Until the operator has reported, any interval may yet turn out to have been curtailed.
        settled_at = not_before(settled_at, found["curtailment_known_at"])
    is_part_of_a_reading = found["reported_step_s"].clip(upper=HOUR.seconds) > step.seconds
    return pd.DataFrame(
        {
            "actual": actual,
            "actual_available_at": settled_at,
            "is_daylight": rows["is_daylight"],
            "is_trained": is_target & ~is_dead,
            "is_scored": is_target & rows["is_daylight"] & ~is_part_of_a_reading,
            "sky_condition": pd.Series(None, rows.index, "str"),
        }
    )
