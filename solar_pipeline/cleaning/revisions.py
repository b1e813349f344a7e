"""A series that was revised is cleaned twice: as it was first known, and as it stands.

Where the two differ, the first is kept as an earlier row, which forecasts read until its
`replaced_at`. So neither a revised value nor a flag that follows from it is known too soon. Of
several revisions only the last is used: until then, a backtest sees the first value.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.times import not_before
from solar_pipeline.schema.columns import CLOUD_INDEX_KNOWN_AT, value_columns
from solar_pipeline.schema.flags import OK
from solar_pipeline.solar.grid import EPOCH, to_local

# What a forecast reads of a plant.
_PLANT_VALUES = ("measured_mw", "quality_flag", "imputed_mw", "is_curtailed")
_PLANT_TIMES = ("available_at", "flagged_at", "settled_at", "imputed_at", "curtailment_known_at")
_KEYS = ("site_id", "valid_at", "step_minutes", "issued_at", "feed")


def cleaned_twice(
    clean: Callable[..., pd.DataFrame],
    staged: Sequence[pd.DataFrame],
    zone: str,
    reach: pd.Timedelta,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The clean rows and the earlier ones. A row depends on `staged` ones within `reach`."""
    if not any(rows["revised_at"].notna().any() for rows in staged):
        newest = clean(*staged)
        return newest, newest.iloc[:0]
    newest = clean(*(rows[rows["is_newest"]] for rows in staged)).reset_index(drop=True)
    if newest.empty:
        return newest, newest
    keys = [key for key in _KEYS if key in newest]
    first = clean(*(rows[rows["is_first"]] for rows in staged))
    first = first if len(first) else newest.iloc[:0]
    first = newest[keys].merge(first.assign(was_known=True), how="left", on=keys)

    was_known = first.pop("was_known").notna()
    differs = ~was_known
    for name in [*newest.filter(_PLANT_VALUES), *value_columns(newest.columns)]:
        differs |= _differ(first[name], newest[name])
    revised_at = _revision_times(newest, first, staged, zone, reach)
    differs &= revised_at.notna()
    for name in newest.filter([*_PLANT_TIMES, CLOUD_INDEX_KNOWN_AT]):
        raised = not_before(newest[name], revised_at)
        newest[name] = first[name].where(~differs & was_known, raised)
    return newest, first.assign(replaced_at=revised_at)[differs & was_known]


def _differ(old: pd.Series, new: pd.Series) -> np.ndarray:
    if new.dtype.kind == "f":
        return ~np.isclose(old.to_numpy(float), new.to_numpy(float), rtol=1e-9, equal_nan=True)
    return np.asarray((old != new).astype("boolean").fillna(True), dtype=bool)


def _revision_times(
    newest: pd.DataFrame,
    first: pd.DataFrame,
    staged: Sequence[pd.DataFrame],
    zone: str,
    reach: pd.Timedelta,
) -> pd.Series:
    """When each row's revision was complete: that of its own day, or of all that it depends on."""
    revisions = pd.concat(rows[["site_id", "valid_at", "revised_at"]].dropna() for rows in staged)
    seconds = (revisions["revised_at"] - EPOCH).dt.total_seconds()
    revised_days = to_local(revisions["valid_at"], zone).normalize()
    by_day = seconds.groupby([revised_days, revisions["site_id"]]).max().unstack()
    days = to_local(newest["valid_at"], zone).normalize()
    calendar = pd.date_range(min(days.min(), by_day.index[0]), max(days.max(), by_day.index[-1]))
    by_day = by_day.reindex(index=calendar, columns=newest["site_id"].unique())
    # A gap is filled only once it has ended, so a later revision can be the cause too.
    within_reach = by_day.rolling(reach.days + 1, min_periods=1).max().fillna(by_day.bfill())

    cells = calendar.get_indexer(days), by_day.columns.get_indexer(newest["site_id"])
    own, any_cause = (
        pd.Series(EPOCH + pd.to_timedelta(times.to_numpy()[cells], "s")).dt.as_unit("us")
        for times in (by_day, within_reach)
    )
    if "measured_mw" in newest:
        is_direct = (newest["quality_flag"] == OK) & _differ(
            first["measured_mw"], newest["measured_mw"]
        )
        own = own.where(is_direct)
    return own.fillna(any_cause)
