"""Which columns of a user's table hold its times."""

import numpy as np

from solar_pipeline.drafting import words
from solar_pipeline.drafting.words import says
from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables import Table
from solar_pipeline.sources.files.tables.layouts.day_rows import TIME_OF_DAY

_MOST_TRIED = 10


def issue_column(table: Table) -> str | None:
    """That of a forecast's issue time."""
    return next((n for n in table.cells if says(n, words.ISSUE) and _holds_times(table, [n])), None)


def time_columns(table: Table, issue: str | None) -> list[str]:
    """One column or its parts. Empty if none reads as a time."""
    names = [name for name in table.cells if name != issue]
    named = {
        part: [name for name in names if says(name, rf"^({sign})\b")]
        for part, sign in words.TIME_PARTS.items()
    }
    for parts in (
        ("year", "month", "day", "hour", "minute"),
        ("year", "month", "day", "hour"),
        ("year", "month", "day", "period"),
        ("year", "doy", "hour"),
        ("year", "doy", "minute"),
    ):
        if all(named[part] for part in parts):
            return [named[part][0] for part in parts]
    likely = [name for name in names if says(name, words.TIME)][:_MOST_TRIED]
    written = [name for name in names[:_MOST_TRIED] if not holds_numbers(table, name)]
    first = [name for name in names[:1] if name == "column 1"]  # it may count seconds or days
    dated = [n for n in dict.fromkeys(likely + written + first) if _holds_times(table, [n])]
    dated.sort(key=lambda name: table.text(name).nunique() == 1)  # such as the time of export
    if dated and TIME_OF_DAY in table:
        return [dated[0], TIME_OF_DAY]
    for name in dated:
        clock = table.stamps(name).clock
        is_constant = len(table) > 1 and table.text(name).nunique() == 1
        if (clock > clock.astype("datetime64[D]")).any() and not is_constant:
            return [name]
    for name in dated:
        for hour in dict.fromkeys(named["hour"] + named["period"] + likely + written):
            if hour != name and _holds_times(table, [name, hour]):
                return [name, hour]
    if dated and named["period"] and holds_numbers(table, named["period"][0]):
        table.stamps([dated[0], named["period"][0]])  # raises with what the user must state
    return dated[:1] or _after_a_year(table, names)


def holds_numbers(table: Table, name: str) -> bool:
    """Whether most cells are numbers. The rest are for the reader to complain about."""
    text = table.text(name).dropna()
    is_number = text.str.fullmatch(r"\W?[\d.,\s']*\d([eE][-+]?\d+)?\)?\s*%?")
    return bool(is_number.sum() > len(text) / 5) and not text.str.match(r"\d\d?\.\d\d?\.").any()


def _after_a_year(table: Table, names: list[str]) -> list[str]:
    """Where names say nothing, the parts of a time follow its year."""
    for place, name in enumerate(names):
        if table.text(name).str.fullmatch(r"(19|20)\d\d").all():
            for count in (5, 4, 3):
                parts = names[place : place + count]
                if len(parts) == count and _holds_times(table, parts):
                    return parts
    return []


def _holds_times(table: Table, names: list[str]) -> bool:
    try:
        return not np.isnat(table.stamps(names).clock).all()
    except UserError:
        return False
