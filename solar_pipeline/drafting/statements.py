"""What a file says of itself in its header and title, and what lies beside it."""

import glob
import re
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables import Form, read_table
from solar_pipeline.sources.files.tables.header import Header, fold

_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]?\d\d?)(?:[:.]?00?)?")
_NAMED_OFFSET = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?([+-]\d[\d:.]*)?")
_ZONES = {
    "cet/cest": "Europe/Brussels",
    "eet/eest": "Europe/Helsinki",
    "wet/west": "Europe/Lisbon",
}
# Elsewhere these are the site's own clock, as in the Philippines and Malaysia.
_AMERICAN_ZONES = {"pst": "Etc/GMT+8", "mst": "Etc/GMT+7"}


def titled(header: Header, key: str) -> str | None:
    """A title's value whose name is this pattern: beside it, or in the row under it."""
    rows = [[cell.strip() for cell in row[:100]] for row in header.titles]
    split = [
        [part.strip() for cell in row for part in re.split(r"[:=](?!\d\d$)|\t", cell)]
        for row in rows
    ]
    under = [pair for a, b in pairwise(rows) if len(a) > 3 for pair in zip(a, b, strict=False)]
    beside = [pair for row in split for pair in pairwise(filter(None, row))]
    return next((value for name, value in under + beside if re.fullmatch(key, fold(name))), None)


def stated_zone(header: Header, of_time: str, longitude: float | None) -> str | None:
    """The clock that the time column's heading or the title names."""
    zones = _ZONES | (_AMERICAN_ZONES if longitude is None or longitude < 0 else {})
    title = titled(header, "#? ?(time ?zone|utc offset|tz|zeitzone|fuso( horario)?)") or ""
    for text in (fold(of_time), fold(title)):
        if named := [zone for name, zone in zones.items() if re.search(rf"\b{name}\b", text)]:
            return named[0]
        if match := _NAMED_OFFSET.search(text):
            return _fixed_zone(match[1] or "0")
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(title).key if "/" in title else _fixed_zone(title)
    return None


def _fixed_zone(offset: str) -> str | None:
    if (match := _OFFSET.fullmatch(offset)) is None or not -12 <= (hours := int(match[1])) <= 14:
        return None
    return f"Etc/GMT{-hours:+}" if hours else "UTC"


def stated_date_order(of_time: str) -> Literal["dmy", "mdy"] | None:
    """From a heading such as dd/MM/yyyy."""
    if re.search(r"(dd|tt|jj)\W+mm\W+(yy|jj|aa)", of_time.lower()):
        return "dmy"
    return "mdy" if re.search(r"mm\W+dd\W+yy", of_time.lower()) else None


def stated_coordinate(header: Header, key: str) -> float | None:
    """A latitude or longitude in the title."""
    with suppress(ValueError):
        value = float((titled(header, rf"(site )?({key})( \(.*\))?") or "").replace(",", "."))
        return value if abs(value) <= 180 else None
    return None


def alike_files(file: Path) -> tuple[str, list[Path]]:
    """A pattern for the names that differ from this one in their numbers, and its matches."""
    pattern = re.sub(r"\d(?:[\d._-]*\d)?", "[0-9]*", glob.escape(file.name))
    shape = re.sub(r"\d+", "0", file.name)
    found = sorted(path for path in file.parent.glob(pattern) if path.is_file())
    is_exact = all(re.sub(r"\d+", "0", path.name) == shape for path in found)
    plain = pattern.replace("[0-9]*", "*")
    is_plain_enough = len(list(file.parent.glob(plain))) == len(found)
    return plain if is_plain_enough else pattern, found if is_exact else [file]


def is_a_series(files: list[Path], time: list[str], others: list[str], form: Form) -> bool:
    """Whether files with these columns follow each other, as one plant's do and a fleet's not."""
    spans = []
    for path in files:
        try:
            clock = pd.Series(read_table(path, [*time, *others], form=form).stamps(time).clock)
        except UserError:
            return False
        spans.append((clock.min(), clock.max()))
    ordered = sorted(span for span in spans if pd.notna(span[0]))
    return all(b[0] >= a[0] + 0.9 * (a[1] - a[0]) for a, b in pairwise(ordered))


def date_order_among(
    files: list[Path], time: list[str], form: Form
) -> Literal["dmy", "mdy"] | None:
    """The one order in which all these files can be read."""
    orders: tuple[Literal["dmy", "mdy"], ...] = ("dmy", "mdy")
    fitting = [o for o in orders if is_a_series(files, time, [], replace(form, date_order=o))]
    return fitting[0] if len(fitting) == 1 else None
