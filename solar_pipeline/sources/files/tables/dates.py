"""Calendar days from their three written parts, whose order may have to be worked out."""

import numpy as np
import pandas as pd

from solar_pipeline.sources.files.tables.form import CellError, Form

# How month names begin in English, Portuguese, Spanish, German, French and Italian.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev|fév",
    "mar|mär|mrz",
    "apr|abr|avr",
    "may|mai|mag",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ago|aoû|aou",
    "sep|set",
    "oct|out|okt|ott",
    "nov",
    "dec|dez|dic|déc",
)


def parse_dates(parts: pd.DataFrame, form: Form) -> np.ndarray:
    """The day that each row's parts `a`, `b` and `c` name, or NaT where they name none."""
    codes, distinct = pd.factorize(parts["a"] + " " + parts["b"] + " " + parts["c"])
    if not len(distinct):
        return np.full(len(parts), "NaT", "datetime64[us]")
    written = distinct.str.split(" ", expand=True).to_frame(index=False)
    readings = {order: _read(written, order) for order in ("dmy", "mdy", "ymd")}
    # A four-digit year in front, or a month's name, leaves no doubt whatever the setting says.
    is_iso = written[0].str.len() == 4
    readings = {order: days.mask(is_iso, readings["ymd"]) for order, days in readings.items()}
    for position, order in enumerate(("mdy", "dmy")):
        is_named = written[position].str.isalpha() & ~is_iso
        for other in ("dmy", "mdy"):
            readings[other] = readings[other].mask(is_named, readings[order])
    if form.date_order is not None:
        days = readings[form.date_order]
    else:
        days = _only_sensible(list(readings.values()), codes, form)
    return np.append(days.to_numpy("datetime64[us]"), np.datetime64("NaT"))[codes]


def _read(written: pd.DataFrame, order: str) -> pd.Series:
    year, month, day = (written[order.index(letter)] for letter in "ymd")
    years = pd.to_numeric(year.where(year.str.len().isin([2, 4])), errors="coerce")
    years = years.mask(year.str.len() == 2, years + np.where(years < 70, 2000, 1900))
    months = pd.to_numeric(month, errors="coerce")
    if months.isna().any():
        for number, names in enumerate(_MONTHS, start=1):
            months = months.mask(month.str.match(f"(?:{names})"), number)
    days = pd.to_numeric(day.where(day.str.len() <= 2), errors="coerce")
    fields = pd.DataFrame({"year": years, "month": months.where(months <= 12), "day": days})
    return pd.to_datetime(fields, errors="coerce").dt.as_unit("us")


def _only_sensible(readings: list[pd.Series], codes: np.ndarray, form: Form) -> pd.Series:
    most = max(days.count() for days in readings)
    best, *others = sorted(
        (days for days in readings if days.count() == most),
        key=lambda days: days.max() - days.min() if most else 0,
    )
    for other in others:
        differs = (other != best) & best.notna() & other.notna()
        if not differs.any():
            continue
        # Three days in a row, read the wrong way round, are scattered over months or years.
        spans = [(days.max() - days.min()).days + 1 for days in (best, other)]
        if most >= 3 and spans[0] <= 2 * most and spans[1] >= 5 * spans[0]:
            continue
        first = int(differs.argmax())
        fix = form.advise('Set date_order = "dmy" (day first), "mdy" (month first) or "ymd"')
        problem = f"may be {best[first]:%d %B %Y} or {other[first]:%d %B %Y}. {fix}"
        raise CellError(int((codes == first).argmax()), problem)
    return best
