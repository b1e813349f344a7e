"""A table with a row for each day and a column for each time of day, as one with a row a time."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from solar_pipeline.sources.files.tables import form as limits
from solar_pipeline.sources.files.tables.layouts.layout import Layout

TIME_OF_DAY, VALUE = "time of day", "value"
_FEWEST_TIMES = 12
_CLOCK = re.compile(r"(\d\d?)[:h](\d\d)(?::00)?(?: ?([ap])m)?(?: ?- ?\d\d?:\d\d)?", re.ASCII)
_NUMBER = re.compile(r"(?:h|he|hour|hr|t|v)? ?(\d{1,3}(?:[.,]\d+)?)h?", re.ASCII)


def by_time(path: Path, layout: Layout) -> Layout:
    """The same layout, unless its columns are times of day."""
    names = [name.lower() for name in layout.header.names]
    minutes = _by_clock(names) or _by_number(names)
    steps = np.diff(list(minutes.values()))
    if len(minutes) < _FEWEST_TIMES or steps.min() != steps.max() or not 0 < steps[0] <= 60:
        return layout
    return _DayRows(path, layout, minutes) if max(minutes.values()) <= 1440 else layout


def _by_clock(names: list[str]) -> dict[int, int]:
    minutes: dict[int, int] = {}
    for position, match in enumerate(map(_CLOCK.fullmatch, names)):
        if match:
            hour = int(match[1]) % 12 + 12 * (match[3] == "p") if match[3] else int(match[1])
            time = 60 * hour + int(match[2])
            minutes[position] = 1440 if minutes and time == 0 else time  # a day's end, as 0:00
    return minutes


def _by_number(names: list[str]) -> dict[int, int]:
    """Hours like 0.5, or a day's intervals counted from 1, which are given by their ends."""
    matches = enumerate(map(_NUMBER.fullmatch, names))
    numbers = {position: float(m[1].replace(",", ".")) for position, m in matches if m}
    count = len(numbers)
    is_counted = count in (24, 48, 96, 144, 288) and all(n % 1 == 0 for n in numbers.values())
    if not is_counted and count < 24:
        return {}  # a dozen inverters may be numbered too
    minutes_each = 1440 / count if is_counted else 60
    return {position: round(number * minutes_each) for position, number in numbers.items()}


class _DayRows(Layout):
    def __init__(self, path: Path, days: Layout, minutes: dict[int, int]) -> None:
        self._path, self._days, self._minutes, self.sample = path, days, minutes, days.sample
        header = days.header
        self._kept = [place for place in range(len(header.names)) if place not in minutes]
        notes = [header.notes_on(place) for place in (*self._kept, min(minutes))]
        self.header = replace(
            header,
            names=[*(header.names[place] for place in self._kept), VALUE, TIME_OF_DAY],
            notes=notes,
        )

    def read(self, positions: list[int]) -> list[pa.Array]:
        places = sorted([*self._kept, *self._minutes])
        read = dict(zip(places, self._days.read(places), strict=True))
        count, times = len(read[places[0]]), len(self._minutes)
        limits.check_cells(self._path, count * times)
        day, time = np.divmod(np.arange(count * times), times)
        values = pa.concat_arrays([read[place].cast(pa.string()) for place in self._minutes])
        clock = pa.array([f"{m // 60:02}:{m % 60:02}" for m in self._minutes.values()])
        # A blank row has no times either.
        texts = (read[place].cast(pa.string()).fill_null("") for place in places)
        is_blank = np.all([text.to_numpy(zero_copy_only=False) == "" for text in texts], axis=0)
        columns = [(read[place], day) for place in self._kept]
        columns += [(values, time * count + day), (clock, pa.array(time, mask=is_blank[day]))]
        return [columns[position][0].take(columns[position][1]) for position in positions]

    def lines(self, count: int) -> np.ndarray:
        return self._days.lines(count // len(self._minutes)).repeat(len(self._minutes))
