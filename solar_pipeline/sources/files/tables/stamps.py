"""Time stamps from cells of text, before any time zone is applied."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from solar_pipeline.sources.files.tables import form as limits
from solar_pipeline.sources.files.tables.dates import parse_dates
from solar_pipeline.sources.files.tables.form import CellError, Form
from solar_pipeline.sources.files.tables.periods import since_midnight
from solar_pipeline.sources.files.tables.zone_letters import KNOWN_LETTERS, offset_of

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DATE = (
    r"(?P<a>\d{1,4}|\pL{3,10})(?:st|nd|rd|th)?[-/. 年]+(?P<b>\d{1,2}|\pL{3,10})(?:st|nd|rd|th)?"
    r"[-/., 月]+(?P<c>\d{4}|\d{1,2})[.日]?"
)
_CLOCK = (
    r"(?:(?P<hour>\d{1,2})(?:[:h.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:h|uhr)? ?(?P<half>[ap]\.? ?m\.?)?"
    r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r" ?(?P<abbreviation>[a-z]{3,4})?)"
)
_STAMP = f"^{_WEEKDAY}{_DATE}(?:(?:[t_:-]|,? (?:at |- )?){_CLOCK})?$"
_ZONES = "|".join(KNOWN_LETTERS)
_PERIOD_NAME = re.compile(r"period|quarter|half|block|position|slot|(?<![a-z])(sp|isp|ptu|mtu)\b")
# What a report writes in place of a time, under each month or sheet.
_SUMMARY = r"\W*((grand |sub-? ?)?tota|sum|soma|somme|gesamt|average|avg|mean|m[eé]dia|max|min)"
_LOOKS_DATED = r"^\W*\d|^\pL+\W+\d+\W+\d"
_EXCEL_EPOCH = np.datetime64("1899-12-30", "us")
_UNIX_EPOCH = np.datetime64("1970-01-01", "us")


@dataclass(frozen=True)
class Stamps:
    """What the clock showed in each row, and its offset from UTC: NaT where none is written.

    `letters` name a zone, as PST does. `since_midnight` is set where a day's periods are numbered.
    """

    clock: np.ndarray
    offset: np.ndarray
    letters: pd.Categorical | None = None
    since_midnight: np.ndarray | None = None

    @classmethod
    def from_arrow(cls, cells: pa.Array) -> "Stamps":
        """Typed timestamps, with or without a zone."""
        clock = cells.to_numpy(zero_copy_only=False).astype("datetime64[us]", copy=False)
        offset = np.timedelta64(0 if cells.type.tz else "NaT", "us")
        return cls(clock, np.broadcast_to(offset, clock.shape))

    def without_offset(self) -> "Stamps":
        """The same clock readings, to be read in another zone."""
        return replace(self, offset=np.full_like(self.offset, "NaT"), letters=None)

    def offsets_in(self, zone: str) -> np.ndarray:
        """`offset`, filled in with what the `letters` mean beside this zone."""
        if self.letters is None:
            return self.offset
        meant = [offset_of(letters, zone) for letters in self.letters.categories]
        by_letters = np.array([*meant, None], "timedelta64[us]")[self.letters.codes]
        return np.where(np.isnat(self.offset), by_letters, self.offset)

    @property
    def ends_periods(self) -> bool:
        """Whether they number periods of under an hour from 1, and so give their ends."""
        since = pd.Series(self.since_midnight, dtype="timedelta64[us]").dropna().dt.total_seconds()
        return bool((since > 0).all() and (since % 3600).any())

    def take(self, rows: np.ndarray) -> "Stamps":
        """The stamps of these rows."""
        further = (
            None if own is None else own[rows] for own in (self.letters, self.since_midnight)
        )
        return Stamps(self.clock[rows], self.offset[rows], *further)


def parse_stamps(parts: list[pa.Array], form: Form, last_name: str = "") -> Stamps:
    """Stamps from one column, or from the parts that `_day_and_rest` lists. The last may be named.

    A row without a stamp is NaT, and so is a line of words above or below the data.
    """
    if form.time_format is not None:
        return _parse(pc.utf8_trim_whitespace(pc.binary_join_element_wise(*parts, " ")), form)
    if len(parts) == 1:
        return _parse(parts[0], form)
    cells = [
        pd.Series(part, dtype="str").str.replace(r"^(\d+)[.,]0$", r"\1", regex=True)
        for part in parts
    ]
    day, rest = _day_and_rest(cells)
    is_named = _PERIOD_NAME.search(last_name.lower()) is not None
    since = since_midnight(day, rest[0], is_named, form) if len(parts) in (2, 4) else None
    if since is None:
        return _parse(_join(cells[0], day, _clock(rest)), form)
    midnight = _parse(_join(cells[0], day, pd.Series(np.where(np.isnat(since), "", "00:00"))), form)
    return replace(midnight, clock=midnight.clock + since, since_midnight=since)


def _parse(text: pa.Array, form: Form) -> Stamps:
    if form.time_format is None and (cast := _from_cast(text, form)) is not None:
        return cast
    coded = text.dictionary_encode()
    codes = coded.indices.to_numpy()
    distinct = pd.Series(coded.dictionary, dtype="str").str.lower()
    distinct = distinct.str.replace("[\\s\u00a0\u202f]+", " ", regex=True).str.strip("'\"= ")
    try:
        if form.time_format is not None:
            stamps = _from_format(coded.dictionary.to_pylist(), form.time_format).take(codes)
        else:
            stamps = (_from_counts(distinct) or _from_text(distinct, form)).take(codes)
    except CellError as error:
        raise CellError(int((codes == error.position).argmax()), str(error)) from None
    is_read = ~np.isnat(stamps.clock)
    is_inside = np.maximum.accumulate(is_read) & np.maximum.accumulate(is_read[::-1])[::-1]
    is_filled = ((distinct != "") & ~is_summary(distinct)).to_numpy()[codes]
    is_dated = distinct.str.contains(_LOOKS_DATED).to_numpy()[codes]
    unread = ~is_read & is_filled & (is_inside | is_dated | ~is_read.any())
    if unread.any():
        fix = 'Correct it or `time_column`, or state its form, like time_format = "%d.%m.%Y %H:%M"'
        fix = f"It does not fit {form.time_format!r}; correct either" if form.time_format else fix
        raise CellError(int(unread.argmax()), f"is not a date and time. {form.advise(fix)}")
    return stamps


def is_summary(text: pd.Series) -> pd.Series:
    """Which cells of a time column head a row of totals or the like."""
    return text.str.lower().str.match(f"#|{_SUMMARY}")


def check_span(stamps: Stamps) -> None:
    """Refuse years that no plant has data for, before anything builds a grid over them."""
    clock = pd.Series(stamps.clock, copy=False)
    if not clock.count():
        return
    first, last = clock.min(), clock.max()
    if first.year < limits.FIRST_YEAR or last.year > limits.LAST_YEAR:
        problem = f"is outside the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}"
    elif (last - first).days > 365.25 * limits.MAX_SPAN_YEARS:
        problem = f"makes the file span more than the limit of {limits.MAX_SPAN_YEARS} years"
    else:
        return
    farthest = int((clock - clock.median()).abs().argmax())
    raise CellError(farthest, f"{problem}. Correct or remove the row")


def _day_and_rest(cells: list[pd.Series]) -> tuple[pd.Series, list[pd.Series]]:
    """Of date and time; of year, day of year and time; or of year, month, day and so on."""
    if len(cells) == 2:
        day, rest = cells[0].str.replace(r"[T ]00:00:00(\.0+)?$", "", regex=True), cells[1:]
        if (serials := _from_counts(day)) is not None:
            day = pd.Series(serials.clock).dt.strftime("%Y-%m-%d").fillna(day)
    elif len(cells) == 3:
        ordinal = cells[0] + " " + cells[1]
        days = pd.to_datetime(ordinal, format="%Y %j", errors="coerce")
        day, rest = days.dt.strftime("%Y-%m-%d").fillna(ordinal), cells[2:]
    else:
        day, rest = cells[0] + "-" + cells[1].str.zfill(2) + "-" + cells[2].str.zfill(2), cells[3:]
    return day, rest


def _clock(parts: list[pd.Series]) -> pd.Series:
    clock = _time_of_day(parts[0]) if len(parts) == 1 else parts[0].str.zfill(2)
    for part in parts[1:]:
        clock = clock + ":" + part.str.zfill(2)
    return clock


def _join(first: pd.Series, day: pd.Series, clock: pd.Series) -> pa.Array:
    # A date without its time must not pass as midnight.
    stamp = (day + " " + clock.mask(clock == "", "?")).mask(first + clock == "", "")
    is_footer = (first != "") & ~first.str.contains(r"\d")
    return pa.array(stamp.mask(is_footer, first), pa.string())


def _time_of_day(text: pd.Series) -> pd.Series:
    """HH:MM for a column of hours, of minutes, of unpadded HHMM, or of fractions of a day."""
    text = text.str.replace(r"^(1899|1900|1970)-\d\d-\d\d[T ]", "", regex=True)
    is_number = text.str.fullmatch(r"\d{1,6}([.,]\d+)?")
    if not is_number.any() or is_number.mean() < 0.5:
        return text
    if text[is_number].str.fullmatch(r"\d+|[12][.,]\d[0-5]\d").all():  # 11:38 written as 1,138
        text = text.mask(is_number, text.str.replace(r"[.,]", "", regex=True))
    numbers = text.where(is_number).str.replace(",", ".").astype(float)
    if (numbers % 1 == 0)[is_number].all():
        width = text[is_number].str.len().max()
        if 24 < numbers.max() <= 1440 and (numbers % 100 >= 60).mean() > 0.2:  # minutes of the day
            digits = (numbers // 60 * 100 + numbers % 60).fillna(0).astype(int).astype("str")
            return text.mask(is_number, digits.str.zfill(4))
        if width <= 2 and numbers.max() <= 24:
            return text.mask(is_number, text.str.zfill(2) + ":00")
        return text.mask(is_number, text.str.zfill(4 if width <= 4 else 6))
    if text[is_number].str.fullmatch(r"\d\d?[.,][0-5]\d").all() and numbers.max() > 1:
        return text.str.replace(",", ".")
    seconds = (numbers.fillna(0) * (86400 if numbers.max() <= 1 else 3600)).round().astype(int)
    digits = seconds // 3600 * 10000 + seconds // 60 % 60 * 100 + seconds % 60
    return text.mask(is_number, digits.astype("str").str.zfill(6))


def _from_cast(text: pa.Array, form: Form) -> Stamps | None:
    """The fast way, if every cell is in ISO 8601. It does not tell which offset was written."""
    zones = (None,) if form.ignore_offset else (None, "UTC")
    for zone in zones:
        kind = pa.timestamp("us", zone)
        with suppress(pa.ArrowInvalid):
            text[:20].cast(kind)  # a cast that fails is slow, so try a few cells first
            return Stamps.from_arrow(text.cast(kind))
    return None


def _from_format(texts: list[str], time_format: str) -> Stamps:
    clock = np.full(len(texts), "NaT", "datetime64[us]")
    offset = np.full(len(texts), np.nan)
    letters: list[str | None] = [None] * len(texts)
    for index, text in enumerate(texts):
        text, is_next_day = re.subn(r"(?<=[ T])24(?=:00)", "00", text)
        own_format = time_format
        # For %Z, strptime takes only UTC and the machine's own zone, and then drops it.
        if "%Z" in time_format and (words := re.findall(r"[A-Z]{3,5}", text)):
            own_format, letters[index] = time_format.replace("%Z", words[-1]), words[-1].lower()
        with suppress(ValueError, OverflowError):
            time = datetime.strptime(text, own_format) + timedelta(days=is_next_day)
            clock[index] = time.replace(tzinfo=None)
            if (written := time.utcoffset()) is not None:
                offset[index] = written.total_seconds()
    return Stamps(clock, _seconds(offset), pd.Categorical(letters) if any(letters) else None)


def _from_counts(text: pd.Series) -> Stamps | None:
    """Stamps from a spreadsheet's day numbers or from Unix time, if the column holds those."""
    is_number = text.str.fullmatch(r"\d+([.,]\d+)?")
    if not is_number.any() or is_number.mean() < 0.5:
        return None
    counts = text.where(is_number).str.replace(",", ".").astype(float).to_numpy()
    typical = np.nanmedian(counts)
    if 18_000 < typical < 75_000:
        return Stamps(_EXCEL_EPOCH + _seconds(np.round(counts * 86400)), _seconds(counts * np.nan))
    # Unix time up to 2030 stays below 1.9e9; from there on the digits are YYYYMMDDHH.
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 < typical / per_second < (1.95e9 if per_second == 1 else 4e9):
            return Stamps(_UNIX_EPOCH + _seconds(counts / per_second), _seconds(counts * 0))
    return None


def _from_text(text: pd.Series, form: Form) -> Stamps:
    text = text.str.replace(r"^(\d{4})(\d\d)(\d\d)(?:[t _:]?(\d)|$)", r"\1-\2-\3 \4", regex=True)
    text = text.str.replace(r" ?\(([a-z]{3,4}(?:[+-][\d:]+)?)\)", r" \1", regex=True)
    # Beside an offset, a zone's name adds nothing: CEST+0200, +02:00[Europe/Vienna].
    text = text.str.replace(r"([+-]\d\d:?\d\d) ?[(\[][^()\[\]]+[)\]]$", r"\1", regex=True)
    text = text.str.replace(r"([\dm]) ?[a-z]{2,4}[tz] ?([+-]\d\d:?\d\d)$", r"\1\2", regex=True)
    # Of a range such as 10:00 - 10:15, the first time is the stamp.
    range_end = f"(:\\d\\d(?: (?:{_ZONES}))?)(?: - | ?\u2013 ?)\\d.*:.*?( (?:utc|gmt))?$"
    text = text.str.replace(range_end, r"\1\2", regex=True)
    text = text.str.replace("utc utc", "utc").str.strip()
    found = pc.extract_regex(pa.array(text, pa.string()), _STAMP)
    parts = pd.DataFrame(
        {field.name: cells for field, cells in zip(found.type, found.flatten(), strict=True)},
        dtype="str",
    )
    hour, minute, second, hours, minutes = (
        parts[name].str.replace(",", ".").replace("", "0").astype(float).to_numpy()
        for name in ("hour", "minute", "second", "hours", "minutes")
    )
    half = parts["half"].str[:1]
    has_half = half.isin(["a", "p"]).to_numpy()
    is_valid = (minute < 60) & (second < 61) & ~(has_half & (hour > 12))
    hour = np.where(has_half, hour % 12 + 12 * (half == "p"), hour)
    seconds = hour * 3600 + minute * 60 + second
    is_valid &= seconds <= 86400

    offset = parts["sign"].map({"+": 1, "-": -1}).astype(float) * (hours * 3600 + minutes * 60)
    if offset.nunique() > 6:  # no clock has that many offsets: these are ranges, 10:00-10:15
        offset[:] = np.nan
    offset = offset.mask(offset.isna() & (parts["utc"].str.len() > 0), 0)
    is_valid &= ~(offset.abs() > 14 * 3600).to_numpy()
    clock = parse_dates(parts, form) + _seconds(np.where(is_valid, seconds, np.nan))
    letters = pd.Categorical(parts["abbreviation"].replace("", None))
    return Stamps(clock, _seconds(offset.to_numpy()), letters if len(letters.categories) else None)


def _seconds(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.round(np.clip(values, -2e11, 2e11) * 1e6).astype("timedelta64[us]")
