"""Quality flags for one plant's hourly power. Values are flagged, never dropped."""

import numpy as np
import pandas as pd

# A dead day is a true measurement of an outage, so it is kept rather than imputed.
UNUSABLE_FLAGS = ("missing", "out_of_range", "stale", "night_power", "duplicate")

# Shares of capacity. Nameplates are often understated, and plants draw a little at night.
_HIGHEST, _LOWEST = 1.5, -0.05
_NIGHT_POWER = 0.02
_NO_OUTPUT = 0.005
_STALE_HOURS = 4
_LONGEST_CLIPPING_HOURS = 12
_CLIPPING_SHARE_OF_PEAK = 0.9
_STRONG_SUN = 0.25  # cosine of the zenith; under it, a dark winter day can really give nothing
_DEAD_DAY_HOURS = 4


def flag_hours(hours: pd.DataFrame) -> pd.DataFrame:
    """`quality_flag` and `flagged_at`, the time the flag could first be known.

    `hours` is a gapless hourly grid with measured_mw, capacity_mw, available_at, settled_at, day,
    has_conflict, is_limited, awaits_limits and the sun's columns. No flag depends on a later day.
    """
    share = hours["measured_mw"] / hours["capacity_mw"]
    is_out_of_range = (share > _HIGHEST) | (share < _LOWEST)
    stale_at = _stale_since(hours, share.mask(is_out_of_range))
    # A flag known at once comes before one known later, so that no hour's flag ever changes.
    rules = [
        ("missing", share.isna(), hours["available_at"]),
        ("duplicate", hours["has_conflict"], hours["available_at"]),
        ("out_of_range", is_out_of_range, hours["available_at"]),
        ("night_power", hours["is_night"] & (share > _NIGHT_POWER), hours["available_at"]),
        ("stale", stale_at.notna(), stale_at.mask(hours["awaits_limits"], hours["settled_at"])),
        ("dead_day", _is_dead_day(hours, share) & ~hours["is_night"], hours["settled_at"]),
    ]
    flag = pd.Series("ok", index=hours.index, dtype="str")
    flagged_at = hours["available_at"].mask(flag == "ok")
    for name, applies, known_at in reversed(rules):
        flag, flagged_at = flag.mask(applies, name), flagged_at.mask(applies, known_at)
    return pd.DataFrame({"quality_flag": flag, "flagged_at": flagged_at})


def _stale_since(hours: pd.DataFrame, share: pd.Series) -> pd.Series:
    """When each repeat of a stuck value could be recognised; null for other hours.

    pvanalytics' flatline tests flag nights and clipping, and do not say when a run became evident.
    """
    run = (hours["measured_mw"] != hours["measured_mw"].shift()).cumsum()
    repeats = run.groupby(run).cumcount() + 1
    is_clipping = share >= _CLIPPING_SHARE_OF_PEAK * share.rolling(30 * 24, min_periods=1).max()
    needed = np.where(is_clipping | hours["is_limited"], _LONGEST_CLIPPING_HOURS + 1, _STALE_HOURS)
    is_evident = (repeats >= needed) & (share > _NIGHT_POWER)
    evident_at = hours["available_at"].where(is_evident).groupby([run, hours["day"]]).bfill()
    return evident_at.where(repeats > 1)


def _is_dead_day(hours: pd.DataFrame, share: pd.Series) -> pd.Series:
    sunny_hours = share.where(hours["cos_zenith"] > _STRONG_SUN).groupby(hours["day"])
    peak = share.where(~hours["is_night"]).groupby(hours["day"]).transform("max")
    return (sunny_hours.transform("count") >= _DEAD_DAY_HOURS) & (peak <= _NO_OUTPUT)
