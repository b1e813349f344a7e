"""A table with a row for each day and a column for each time of day, as one with a row a time."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from solar_pipeline.sources.files.tables import form as limits
from solar_pipeline.sources.files.tables.header import fold
from solar_pipeline.sources.files.tables.layouts.layout import Layout
from solar_pipeline.sources.files.tables.numbers import MISSING_WORDS
from solar_pipeline.sources.files.tables.periods import periods_in_a_day

TIME_OF_DAY, VALUE = "time of day", "value"
_FEWEST_TIMES = 12
# What marks the second column of an hour that the clock repeats: 02:00 (DST), 2*, 3B.
_MARK = r"(?: ?(?:\*|[abx]|[(\[]?(?:dst|bis|rep[a-z]*|[a-z]{1,3}[sd]t|2\))[)\]]?))?"
_CLOCK = re.compile(
    r"(?:he ?)?(\d\d?)[ab]?[:h](\d\d)(?::00)?(?: ?([ap])m)?(?: ?- ?\d\d?[ab]?:\d\d)?" + _MARK,
    re.ASCII,
)
_NUMBER = re.compile(
    r"(?:h|he|hour|hr|t|v|p|sp|hh|period)? ?(\d{1,3}(?:[.,]\d+)?)h?" + _MARK, re.ASCII
)


@dataclass(frozen=True)
class _Time:
    """A column's time of day, and what `time of day` shows for it."""

    minutes: int
    text: str


def by_time(path: Path, layout: Layout) -> Layout:
    """The same layout, unless its columns are times of day."""
    names = [fold(name) for name in layout.header.names]
    times = _by_clock(names) or _by_number(names)
    distinct = sorted({time.minutes for time in times.values()})
    steps = np.diff(distinct)
    if len(distinct) < _FEWEST_TIMES or steps.min() != steps.max() or not 0 < steps[0] <= 60:
        return layout
    repeated_minutes = (len(times) - len(distinct)) * steps[0]
    is_a_day = distinct[-1] <= 25 * 60 and repeated_minutes <= 60
    return _DayRows(path, layout, times) if is_a_day else layout


def _by_clock(names: list[str]) -> dict[int, _Time]:
    times: dict[int, _Time] = {}
    for position, match in enumerate(map(_CLOCK.fullmatch, names)):
        if match:
            hour = int(match[1]) % 12 + 12 * (match[3] == "p") if match[3] else int(match[1])
            minutes = 60 * hour + int(match[2])
            times[position] = _at(1440 if times and minutes == 0 else minutes)  # a day's end
    if times and max(time.minutes for time in times.values()) > 1440:  # to 25:00: hours counted
        step = min(time.minutes for time in times.values()) or 60
        return {place: replace(t, text=str(t.minutes // step)) for place, t in times.items()}
    return times


def _by_number(names: list[str]) -> dict[int, _Time]:
    """Hours like 0.5, or the numbers of a day's periods."""
    matches = enumerate(map(_NUMBER.fullmatch, names))
    numbers = {position: float(m[1].replace(",", ".")) for position, m in matches if m}
    if (count := len(set(numbers.values()))) < 24 or min(numbers.values()) > 1:
        return {}  # a dozen inverters may be numbered too
    if (periods := periods_in_a_day(count)) and all(n % 1 == 0 for n in numbers.values()):
        return {place: _Time(int(n) * 1440 // periods, f"{n:.0f}") for place, n in numbers.items()}
    return {place: _at(round(hours * 60)) for place, hours in numbers.items()}


def _at(minutes: int) -> _Time:
    return _Time(minutes, f"{minutes // 60:02}:{minutes % 60:02}")


class _DayRows(Layout):
    def __init__(self, path: Path, days: Layout, times: dict[int, _Time]) -> None:
        self._path, self._days, self.sample = path, days, days.sample
        self._times = dict(sorted(times.items(), key=lambda item: item[1].minutes))
        header = days.header
        self._kept = [place for place in range(len(header.names)) if place not in times]
        notes = [header.notes_on(place) for place in (*self._kept, min(times))]
        self.header = replace(
            header,
            names=[*(header.names[place] for place in self._kept), VALUE, TIME_OF_DAY],
            notes=notes,
        )

    def read(self, positions: list[int]) -> list[pa.Array]:
        places = sorted([*self._kept, *self._times])
        read = dict(zip(places, self._days.read(places), strict=True))
        self._count = count = len(read[places[0]])
        limits.check_cells(self._path, count * len(self._times))
        texts = {place: cells.cast(pa.string()).fill_null("") for place, cells in read.items()}
        is_blank = {place: _is_blank(text) for place, text in texts.items()}
        is_absent = self._is_absent(np.column_stack([is_blank[place] for place in self._times]))
        is_blank_row = np.all(list(is_blank.values()), axis=0)
        self._day, time = np.nonzero(~is_absent & ~is_blank_row[:, None])
        values = pa.concat_arrays([texts[place] for place in self._times])
        shown = pa.array([own.text for own in self._times.values()])
        columns = [(read[place], self._day) for place in self._kept]
        columns += [(values, time * count + self._day), (shown, time)]
        return [columns[position][0].take(columns[position][1]) for position in positions]

    def _is_absent(self, is_blank: np.ndarray) -> np.ndarray:
        """The blank cells that are no part of their day, by day and time.

        Those are the columns that only a long day fills, and the last hour of a short one.
        """
        minutes = pd.Series([time.minutes for time in self._times.values()])
        ends = minutes + (minutes.diff().max() if minutes[0] == 0 else 0)
        is_last_hour, is_in_a_short_day = ends.between(1381, 1440), ends <= 1380
        is_short = is_blank[:, is_last_hour].all(axis=1)
        is_short &= ~is_blank[:, is_in_a_short_day].any(axis=1)
        is_spare = (minutes.duplicated() | (ends > 1440)).to_numpy()
        return np.asarray(is_blank & (is_spare | np.outer(is_short, is_last_hour)))

    def lines(self, count: int) -> np.ndarray:
        return np.asarray(self._days.lines(self._count)[self._day])


def _is_blank(text: pa.Array) -> np.ndarray:
    is_missing = pc.is_in(pc.utf8_lower(pc.utf8_trim_whitespace(text)), pa.array(MISSING_WORDS))
    return np.asarray(is_missing.to_numpy(zero_copy_only=False))
