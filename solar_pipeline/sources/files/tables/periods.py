"""Days whose intervals are numbered, as markets and meters do: 1 to 24, 48 or 96."""

import numpy as np
import pandas as pd

from solar_pipeline.sources.files.tables.form import CellError, Form

PERIODS_IN_A_DAY = (24, 48, 96, 144, 288)
_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
_LONGEST_DAY = pd.Timedelta(hours=25)


def periods_in_a_day(count: float) -> int | None:
    """That of a usual day, if a day with or without a clock change has this many."""
    return next((n for n in PERIODS_IN_A_DAY if abs(count - n) in (0, n / 24)), None)


def since_midnight(
    days: pd.Series, text: pd.Series, is_named: bool, form: Form
) -> np.ndarray | None:
    """Each number times the periods' length, or None if the column holds times such as HHMM.

    `is_named` says that the column is called a period, or the like.
    """
    is_dated = days.str.contains(r"\d")  # which a row of totals is not
    numbers = text.where(is_dated & text.str.fullmatch(r"\d{1,3}")).astype(float)
    numbers = numbers.where(numbers <= PERIODS_IN_A_DAY[-1] * 25 / 24)
    if not numbers.count() > 0.9 * is_dated.sum():
        return None
    distinct, last = np.unique(numbers.dropna()), numbers.max()
    is_in_a_row = len(distinct) > 1 and np.median(np.diff(distinct)) == 1
    stated = form.step if form.step and _HOUR >= form.step >= _DAY / PERIODS_IN_A_DAY[-1] else None
    whole_day = periods_in_a_day(last + (distinct[0] == 0))
    has_days = days[is_dated].nunique() > 1
    if stated and (is_named or is_in_a_row):
        length = stated
    elif last <= 25 and (has_days or not is_named):
        length = _HOUR
    elif whole_day and (is_named or is_in_a_row):
        length = _DAY / whole_day
    elif is_named or (is_in_a_row and has_days):
        fix = form.advise('Set `step` to their length, such as step = "30min"')
        raise CellError(int(numbers.argmax()), f"counts periods, but no whole day of them. {fix}")
    else:
        return None
    since = numbers * length
    return np.asarray(since.where(since <= _LONGEST_DAY), "timedelta64[us]")


def counted_in_utc(clock: np.ndarray, since: np.ndarray, zone: str) -> tuple[pd.Series, pd.Series]:
    """Which rows count the time that has passed since midnight, and their UTC times.

    The others go by the clock. The two differ when it changes: a count then runs to 46 or 50,
    while numbers by the clock skip an hour or repeat one. A number past its day's end gets NaT.
    """
    day, passed = pd.Series(clock - since), pd.Series(since)
    start, end = (_midnight(one, zone) for one in (day, day + _DAY))
    length, first = end - start, passed.min()
    step = min(passed.drop_duplicates().sort_values().diff().dropna(), default=_HOUR)
    ends = passed + step if first == pd.Timedelta(0) else passed
    last, count = (ends.groupby(day).transform(how) for how in ("max", "nunique"))
    is_whole = count * step == length
    # With rows missing, hours are more often the clock's, and shorter periods are counted.
    is_likely = (ends.max() > _DAY) | ((step < _HOUR) & (last != _DAY))
    is_counted = (is_whole & (last == length)) | (~is_whole & is_likely)
    return is_counted, (start + passed).where(ends <= length)


def _midnight(days: pd.Series, zone: str) -> pd.Series:
    is_summer = np.ones(len(days), bool)
    local = days.dt.tz_localize(zone, ambiguous=is_summer, nonexistent="shift_forward")
    return local.dt.tz_convert("UTC")
