"""What is known of Open-Meteo's models: how long their runs take, and when their archives begin.

The dates are from the provider's documentation and a third party's tests of September 2026.
"""

from datetime import date, timedelta

_ALL_SINGLE_RUNS = date(2026, 4, 2)
# Earlier runs in the archive are hindcasts: a later version of the model made them afterwards.
_HINDCASTS_BEFORE = {"ecmwf_ifs": date(2024, 11, 12)}
_PREVIOUS_RUNS = {
    "ecmwf_ifs": date(2025, 10, 1),
    "ecmwf_ifs025": date(2024, 3, 1),
    **dict.fromkeys(("gfs_global", "icon_global", "icon_eu"), date(2024, 2, 1)),
}
_SHORT_RANGE = ("hrrr", "icon_d2", "arome", "harmonie", "uk_deterministic")
# By the start of a model's name: the hours that a run was seen to take, and at least one more.
_DELAY_HOURS = {"ecmwf_ifs025": 9, "ecmwf_ifs": 8, "gfs": 8, "icon": 8, "ukmo": 10}
_LONGEST_DELAY_HOURS = 11
# The data set that a model's radiation comes from. The provider says when it got its newest run.
DATA_SETS = {
    "ecmwf_ifs": "ecmwf_ifs",
    "ecmwf_ifs025": "ecmwf_ifs025",
    "gfs_global": "ncep_gfs013",
    "icon_global": "dwd_icon",
    "icon_eu": "dwd_icon_eu",
    "icon_d2": "dwd_icon_d2",
}


def usual_delay(model: str) -> timedelta:
    """From a run's start until it is safely out. An unknown model counts as the slowest."""
    known = (hours for name, hours in _DELAY_HOURS.items() if model.startswith(name))
    return timedelta(hours=next(known, _LONGEST_DELAY_HOURS))


def is_hindcast(model: str, day: date) -> bool:
    """Whether the archive's run of that day is one that nobody could have had at the time."""
    return day < _HINDCASTS_BEFORE.get(model, date.min)


def archive_start(model: str, archive: str) -> date | None:
    """The first day of a model's archive: `date.max` if it has none, and None if not known."""
    if archive == "single_runs":
        return _HINDCASTS_BEFORE.get(model, _ALL_SINGLE_RUNS)
    is_too_short = any(name in model for name in _SHORT_RANGE)
    return date.max if is_too_short else _PREVIOUS_RUNS.get(model)
