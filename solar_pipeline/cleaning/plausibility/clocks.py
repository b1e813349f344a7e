"""Other readings of a file's stamps, tried on its rows."""

from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import pandas as pd

from solar_pipeline.cleaning.plausibility.edges import first_light, is_clearly_better, misfit
from solar_pipeline.config.file_source import FileSource
from solar_pipeline.config.site import Site
from solar_pipeline.sources.files.reader import SHARE_BEFORE_STAMP

_AS_GOOD = 0.15  # of a `misfit`
_MOST_FIXES = 3
_SHORTEST_TOLD_S = 900  # the sun cannot tell the start of a shorter interval from its end


@dataclass(frozen=True)
class ClockFix:
    """Keys to change, and the starts that they give the rows."""

    keys: dict[str, object]
    is_usual: bool  # UTC or a clock of the site's own zone, as against any fixed offset
    starts: pd.Series


@dataclass(frozen=True)
class _Trial:
    """One reading of the stamps. Without a `zone`, they stay in the one that they were read in."""

    zone: str | None
    label: str
    keys: dict[str, object]
    misfit: float


def has_other_label(site: Site, source: FileSource, rows: pd.DataFrame, column: str) -> bool:
    """Whether the edges of the days clearly fit the intervals' other end, on a usual clock."""
    if source.label == "middle" or not _can_tell_label(source, rows):
        return False
    light, label = first_light(rows, column), "start" if source.label == "end" else "end"
    present = misfit(site, light, light["valid_at"])
    if not is_clearly_better(0, present):
        return False
    configured = ZoneInfo(source.timezone or site.timezone)
    others = (
        _read_again(light, configured, source.label, zone, label)
        for zone in (None, *map(ZoneInfo, _usual_zones(site)))
    )
    return any(is_clearly_better(misfit(site, light, starts), present) for starts in others)


def clock_fixes(
    site: Site, source: FileSource, rows: pd.DataFrame, column: str, written: timedelta | None
) -> list[ClockFix]:
    """The changes that fit the sun best, if they fit it clearly better. The plainest come first.

    `written` is the offset that the stamps carry and are read by, if any.
    """
    light, configured = first_light(rows, column), source.timezone or site.timezone
    present = ZoneInfo(configured) if written is None else timezone(written)
    usual = _usual_zones(site)
    fixed = [f"Etc/GMT{hours:+}" for hours in range(-14, 13) if hours]
    other_labels = ("start", "end") if _can_tell_label(source, rows) else ()

    def starts(own: pd.DataFrame, zone: str | None, label: str) -> pd.Series:
        return _read_again(own, present, source.label, ZoneInfo(zone) if zone else None, label)

    def trial(zone: str | None, label: str) -> _Trial:
        keys: dict[str, object] = {}
        if zone is not None and written is not None:
            keys["ignore_offset"] = True
        if zone not in (None, configured):
            keys["timezone"] = zone
        if label != source.label:
            keys["label"] = label
        return _Trial(zone, label, keys, misfit(site, light, starts(light, zone, label)))

    trials = [
        trial(zone, label)
        for zone in dict.fromkeys([*usual, None, *fixed])
        if zone != configured or written is not None
        for label in dict.fromkeys([source.label, *other_labels])
    ]
    best = _best(trials, misfit(site, light, light["valid_at"]))
    best.sort(key=lambda one: (one.zone not in (None, *usual), len(one.keys)))
    plausible = (None, *usual) if written is None else (None, site.timezone)
    return [
        ClockFix(one.keys, one.zone in plausible, starts(rows, one.zone, one.label))
        for one in best[:_MOST_FIXES]
    ]


def _can_tell_label(source: FileSource, rows: pd.DataFrame) -> bool:
    return not source.accumulated and bool(rows["step_s"].median() >= _SHORTEST_TOLD_S)


def _best(trials: list[_Trial], present_misfit: float) -> list[_Trial]:
    """Those about as good as the best, without any that only adds keys to another."""
    better = [one for one in trials if is_clearly_better(one.misfit, present_misfit)]
    least = min((one.misfit for one in better), default=0.0)
    best = [one for one in better if one.misfit <= least + _AS_GOOD]
    return [one for one in best if not any(one.keys.items() > other.keys.items() for other in best)]


def _usual_zones(site: Site) -> list[str]:
    """Loggers keep local time, UTC, or the winter's or the summer's time all year."""
    offsets = {pd.Timestamp(2024, month, 15, tz=site.timezone).utcoffset() for month in (1, 7)}
    hours = sorted(offset // timedelta(hours=1) for offset in offsets if offset.seconds % 3600 == 0)
    all_year = [f"Etc/GMT{-own:+}" for own in hours if own and len(offsets) > 1]
    return [site.timezone, "UTC", *all_year]


def _read_again(
    rows: pd.DataFrame, present: tzinfo, present_label: str, zone: tzinfo | None, label: str
) -> pd.Series:
    step = pd.to_timedelta(rows["step_s"], unit="s")
    stamps = rows["valid_at"] + step * SHARE_BEFORE_STAMP[present_label]
    if zone is not None:
        clock = stamps.dt.tz_convert(present).dt.tz_localize(None)
        stamps = clock.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").dt.tz_convert("UTC")
    return stamps - step * SHARE_BEFORE_STAMP[label]
