"""NEM12, the interval meter data of Australia's market."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables import form as limits
from solar_pipeline.sources.files.tables.content import damaged
from solar_pipeline.sources.files.tables.header import Header
from solar_pipeline.sources.files.tables.layouts.layout import Layout, gather
from solar_pipeline.sources.files.tables.numbers import MISSING_WORDS

# A spreadsheet that has saved the file may have changed its commas.
_START = re.compile(
    rb'\s*+(?:sep=.\s+)?"?(?:100"?([,;\t]) ?"?NEM12|200"?([,;\t])[^\n]{1,200}\n"?300"?\2 ?"?\d{8})'
)
ESTIMATED = "estimated or substituted"
_KWH = {"WH": 1e-3, "KWH": 1, "MWH": 1e3}
_KW = {"W": 1e-3, "KW": 1, "MW": 1e3}
# The first letter of a quality flag. The values under "no data" are zeros.
_NO_DATA, _ESTIMATES = "N", ("E", "F", "S")


def is_nem12(text: bytes) -> bool:
    """Portals often leave out the first record."""
    return _START.match(text) is not None


@dataclass
class _Day:
    line: int
    meter: str
    channel: str
    date: str
    values: list[str]
    qualities: list[str]


class Nem12(Layout):
    """A row for each interval of each channel. Times are starts, in the market's zone."""

    header = Header(
        ["meter", "channel", "time", ESTIMATED, "energy (kWh)"], titles=[["UTC offset", "+10"]]
    )

    def __init__(self, path: Path, text: bytes) -> None:
        start = _START.match(text)
        mark = (start[1] or start[2]) if start else b","
        limits.check_cells(path, text.count(mark))
        self._days: list[_Day] = []
        channel: list[str] = []
        number = 0
        try:
            lines = text.decode().split("\n")
            rows = csv.reader(lines, delimiter=mark.decode(), skipinitialspace=True)
            for number, row in enumerate(rows, start=1):
                channel = row if row[:1] == ["200"] else channel
                self._take(number, row, channel)
        except (csv.Error, UnicodeError) as error:
            raise damaged(path, error) from None
        except (ValueError, IndexError, ZeroDivisionError):
            raise UserError(
                f"{path}, line {number}: the record does not fit NEM12, or the interval length "
                "of the 200 record above it. Download the file again"
            ) from None

    def _take(self, number: int, row: list[str], channel: list[str]) -> None:
        if row[:1] == ["300"]:
            count, rest = divmod(1440, int(channel[8]))
            quality = row[2 + count]
            if rest or count < 1 or not quality[:1].isalpha():
                raise ValueError
            values = _in_kwh(row[2 : 2 + count], channel[7].strip(), 24 / count)
            qualities = [quality[0].upper()] * count
            self._days.append(_Day(number, channel[1], channel[4], row[1], values, qualities))
        elif row[:1] == ["400"]:
            qualities = self._days[-1].qualities
            for place in range(max(int(row[1]), 1) - 1, min(int(row[2]), len(qualities))):
                qualities[place] = row[3][0].upper()
        elif row and row[0][:1].isdigit() and row[0] not in ("100", "200", "500", "900"):
            raise ValueError

    def read(self, positions: list[int]) -> list[pa.Array]:
        """The cells of these columns, as text."""
        return gather(self._rows(), positions)

    def lines(self, count: int) -> np.ndarray:
        return np.repeat([d.line for d in self._days], [len(d.values) for d in self._days])

    def _rows(self) -> Iterator[tuple[str, ...]]:
        for day in self._days:
            date = f"{day.date[:4]}-{day.date[4:6]}-{day.date[6:]}"
            for place, quality in enumerate(day.qualities):
                hour, minute = divmod(place * 1440 // len(day.values), 60)
                time, is_estimated = f"{date} {hour:02}:{minute:02}", quality in _ESTIMATES
                value = "" if quality == _NO_DATA else day.values[place]
                yield day.meter, day.channel, time, str(is_estimated), value


def _in_kwh(values: list[str], unit: str, hours: float) -> list[str]:
    """Those in a unit such as kvarh say so, and are refused only if their channel is read."""
    name = unit.upper()
    if name not in _KWH | _KW:
        return [f"{value} {unit}, not active energy" for value in values]
    factor = _KWH.get(name) or _KW[name] * hours
    return [
        "" if text.lower() in MISSING_WORDS else repr(float(text.replace(",", ".")) * factor)
        for text in values
    ]
