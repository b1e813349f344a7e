"""Quality flags for plants' power. Values are flagged, never dropped."""

import numpy as np
import pandas as pd

from solar_pipeline.schema import flags

# Shares of capacity. Nameplates are often understated, and plants draw a little at night.
_HIGHEST, _LOWEST = 1.5, -0.05
_HIGHEST_OF_A_GROWN_PLANT = 5.0  # beyond it, a unit is wrong or a value marks a gap
_SUSTAINED, _SHOWN = pd.Timedelta(hours=2), pd.Timedelta(days=14)
_NIGHT_POWER = 0.02
_NO_OUTPUT = 0.005
_STUCK_AFTER = pd.Timedelta(hours=4)
_STUCK_AT_A_LIMIT_AFTER = pd.Timedelta(hours=13)  # longer than any day's clipping
_CAP_TOLERANCE = 1.02
_FALL_TO_A_CAP = 0.85  # of the reading before; a meter freezes at about its last value
_CLIPPING_SHARE_OF_PEAK = 0.9
PEAK_WINDOW = pd.Timedelta(days=30)
_STRONG_SUN = 0.25  # cosine of the zenith; under it, a dark winter day can really give nothing
_DEAD_DAY_SUN = pd.Timedelta(hours=4)


def flag_intervals(rows: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """`quality_flag` and `flagged_at`, the time the flag could first be known.

    `rows` is a gapless grid with measured_mw, reported_mw, capacity_mw, available_at, settled_at,
    plant, plant_day, has_conflict, is_estimated, is_limited, awaits_limits and the sun. No flag
    depends on a later day.
    """
    share = rows["measured_mw"] / rows["capacity_mw"]
    is_out_of_range = (share > _highest(rows, share, step)) | (share < _LOWEST)
    stale_at = _stale_since(rows, share.mask(is_out_of_range), step)
    # A flag known at once comes before one known later, so that no interval's flag ever changes.
    rules = [
        (flags.ESTIMATED, rows["is_estimated"], rows["available_at"]),
        (flags.MISSING, share.isna(), rows["available_at"]),
        (flags.DUPLICATE, rows["has_conflict"], rows["available_at"]),
        (flags.OUT_OF_RANGE, is_out_of_range, rows["available_at"]),
        (flags.NIGHT_POWER, rows["is_night"] & (share > _NIGHT_POWER), rows["available_at"]),
        (flags.STALE, stale_at.notna(), stale_at.mask(rows["awaits_limits"], rows["settled_at"])),
        (flags.DEAD_DAY, _is_dead_day(rows, share, step) & ~rows["is_night"], rows["settled_at"]),
    ]
    flag = pd.Series(flags.OK, index=rows.index, dtype="str")
    flagged_at = rows["available_at"].mask(flag == flags.OK)
    for name, applies, known_at in reversed(rules):
        flag, flagged_at = flag.mask(applies, name), flagged_at.mask(applies, known_at)
    return pd.DataFrame({"quality_flag": flag, "flagged_at": flagged_at})


def is_credible(rows: pd.DataFrame, power_mw: pd.Series) -> pd.Series:
    """Which values the plant could have given, by its capacity and the night."""
    share = power_mw / rows["capacity_mw"]
    return share.between(_LOWEST, _HIGHEST) & ~(rows["is_night"] & (share > _NIGHT_POWER))


def recent_peak(rows: pd.DataFrame, values: pd.Series, count: int) -> pd.Series:
    """The highest of each row's plant's last `count` values."""
    return values.groupby(rows["plant"]).rolling(count, min_periods=1).max().set_axis(rows.index)


def _highest(rows: pd.DataFrame, share: pd.Series, step: pd.Timedelta) -> pd.Series | float:
    """The highest share of its listed capacity that each reading can truly be.

    A plant that has outgrown that capacity climbs there with the sun, and stays. A spike does not.
    """
    if not (share > _HIGHEST).any():
        return _HIGHEST
    is_sound = (share <= _HIGHEST_OF_A_GROWN_PLANT) & ~rows["is_night"]
    before = share.where(is_sound).groupby(rows["plant_day"]).shift()
    hours = before.rolling(max(_SUSTAINED // step, 2))
    sustained = hours.min().where(hours.max() > hours.min())
    shown = np.fmax(before.where(before <= _HIGHEST), recent_peak(rows, sustained, _SHOWN // step))
    return (_HIGHEST * shown.fillna(1).clip(lower=1)).clip(upper=_HIGHEST_OF_A_GROWN_PLANT)


def _stale_since(rows: pd.DataFrame, share: pd.Series, step: pd.Timedelta) -> pd.Series:
    """When each repeat of a stuck value could be recognised; null for other intervals.

    pvanalytics' flatline tests flag nights and clipping, and do not say when a run became evident.
    """
    readings = rows[["plant", "reported_mw"]]
    run = (readings != readings.shift()).any(axis="columns").cumsum()
    repeats = run.groupby(run).cumcount() + 1
    peak = recent_peak(rows, share.where(share <= _HIGHEST), PEAK_WINDOW // step)
    is_at_limit = (share >= _CLIPPING_SHARE_OF_PEAK * peak) | rows["is_limited"]
    needed = np.where(is_at_limit, _STUCK_AT_A_LIMIT_AFTER / step, _STUCK_AFTER / step)
    # One long reading fills several intervals without having been repeated.
    is_repeat = repeats > rows["reported_step_s"].clip(lower=step.seconds) / step.seconds
    is_evident = (repeats >= needed) & is_repeat & (share > _NIGHT_POWER)
    evident_at = rows["available_at"].where(is_evident)
    if (is_doubtful := is_evident & (repeats < _STUCK_AT_A_LIMIT_AFTER / step)).any():
        no_cap_at = _no_cap_since(rows, share, run, is_doubtful)
        evident_at = evident_at.mask(is_doubtful & ~(no_cap_at <= evident_at), no_cap_at)
    evident_at = evident_at.groupby([run, rows["plant_day"]]).bfill()
    return evident_at.where(is_repeat)


def _no_cap_since(
    rows: pd.DataFrame, share: pd.Series, run: pd.Series, is_held: pd.Series
) -> pd.Series:
    """When each held value had shown itself to be no cap; null if it never did that day.

    Under a cap nothing of that day is higher, unless it came late or was lifted. Such a cap shows
    otherwise: it is a round figure, output fell to it, or it has held on an earlier day. And no cap
    holds output up in the dark.
    """
    before = share.groupby(rows["plant_day"]).shift().groupby(run).transform("first", skipna=False)
    held = rows.assign(run=run, share=share, has_fallen=share < _FALL_TO_A_CAP * before)[is_held]
    runs = held.drop_duplicates("run").set_index("run")
    since_last = runs.groupby(["plant", "reported_mw"])["valid_at"].diff()
    is_like_cap = held["run"].map(since_last <= _SHOWN) | held["has_fallen"] | _is_set_point(held)

    day_rows = rows.assign(other=share, other_run=run)
    pairs = (
        held[["plant_day", "run", "share"]]
        .assign(is_like_cap=is_like_cap)
        .drop_duplicates(["plant_day", "run"])
        .merge(day_rows[["plant_day", "other", "other_run", "is_night", "available_at"]])
    )
    is_higher = (pairs["other"] > _CAP_TOLERANCE * pairs["share"]) & ~pairs["is_like_cap"]
    is_dark = (pairs["other_run"] == pairs["run"]) & pairs["is_night"]
    first = pairs[is_higher | is_dark].groupby(["plant_day", "run"])["available_at"].min()
    found = first.reindex(pd.MultiIndex.from_frame(held[["plant_day", "run"]]))
    return found.set_axis(held.index).reindex(rows.index)


def _is_set_point(rows: pd.DataFrame) -> pd.Series:
    """A figure that a person would choose: a whole percent of capacity, or like 48 or 12.5 MW."""
    power = rows["reported_mw"]
    digits = power / 10 ** np.floor(np.log10(power))
    counts = pd.concat([100 * power / rows["capacity_mw"], 10 * digits, 4 * digits], axis="columns")
    return ((counts - counts.round()).abs() < 1e-4).any(axis="columns")


def _is_dead_day(rows: pd.DataFrame, share: pd.Series, step: pd.Timedelta) -> pd.Series:
    sunny = (
        share.where(rows["cos_zenith"] > _STRONG_SUN).groupby(rows["plant_day"]).transform("count")
    )
    peak = share.where(~rows["is_night"]).groupby(rows["plant_day"]).transform("max")
    return (sunny >= _DEAD_DAY_SUN / step) & (peak <= _NO_OUTPUT)
