"""What the letters after a time mean, such as CEST or PST."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

# One offset the world over.
_HOURS = {
    **{"utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "brt": -3, "brst": -2, "jst": 9, "aest": 10, "aedt": 11},
    **{"nzst": 12, "nzdt": 13, "mdt": -6, "pdt": -7},
}
# Further east these name other zones: PST is also the Philippines' and Pakistan's time.
_AMERICAN_HOURS = {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "pst": -8}
KNOWN_LETTERS = (*_HOURS, *_AMERICAN_HOURS)


def offset_of(letters: str, zone: str) -> timedelta | None:
    """Their offset from UTC in a file whose clock is this zone's. None leaves it to that clock."""
    if letters in _HOURS:
        return timedelta(hours=_HOURS[letters])
    seasons = [datetime(2024, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
    if own := [time for time in seasons if (time.tzname() or "").lower() == letters]:
        return own[0].utcoffset()
    is_eastern = all(time.utcoffset() > timedelta(0) for time in seasons)  # type: ignore[operator]
    if letters in _AMERICAN_HOURS and not is_eastern:
        return timedelta(hours=_AMERICAN_HOURS[letters])
    return None
