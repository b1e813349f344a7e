"""From a program's frames to the clean series, with an error for whatever is wrong in them."""

import difflib
import logging
from collections.abc import Mapping
from datetime import timedelta
from typing import Literal, get_args

import numpy as np
import pandas as pd

from solar_pipeline.cleaning import series
from solar_pipeline.cleaning.inputs import Inputs, as_inputs
from solar_pipeline.cleaning.repeats import without_repeats
from solar_pipeline.config.base import Duration, Section
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.config.source import DEFAULT_FEED, Feed, Role, Source
from solar_pipeline.errors import UserError
from solar_pipeline.schema.columns import (
    CLOUD_INDEX,
    CLOUD_INDEX_KNOWN_AT,
    GENERATION_COLUMNS,
    dtype_of,
    weather_columns,
)
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.solar.capacity import capacity_at
from solar_pipeline.solar.grid import HOUR, floor_to
from solar_pipeline.sources.base import ASSUMED_LEAD
from solar_pipeline.sources.files.intervals import MAX_STEP_S, infer_steps, snap

logger = logging.getLogger(__name__)
FrameRole = Literal["generation", "weather_observed", "weather_forecast"]
Frames = Mapping[FrameRole, pd.DataFrame]
_KEYS = ("site_id", "valid_at", "available_at", "issued_at", "step_minutes", "feed")
_OF_FILES = ["source_id", "file_name", "first_seen_at", "replaced_at", "is_contested"]
_ORDER = ("site_id", "step_minutes", "valid_at", "issued_at")
_FAR_TOO_HIGH = 2  # times the capacity


class Timing(Section):
    """When the rows of a frame without `available_at` became known."""

    delay: dict[FrameRole, Duration]
    assume_available: bool


class FrameSource(Source):
    """A frame, or one feed of it."""

    kind: Literal["frame"] = "frame"
    role: FrameRole
    feed: Feed | None = None
    is_assumed: bool = False

    @property
    def roles(self) -> tuple[Role, ...]:
        return (self.role,)

    @property
    def assumes_availability(self) -> bool:
        return self.is_assumed


def given_frames(
    generation: pd.DataFrame, forecast: pd.DataFrame | None, observed: pd.DataFrame | None
) -> Frames:
    """By role, without weather frames that are absent or empty."""
    given: dict[FrameRole, pd.DataFrame] = {"generation": generation}
    given |= {"weather_observed": observed, "weather_forecast": forecast}
    for role, frame in given.items():
        if not isinstance(frame, pd.DataFrame) and (frame is not None or role == "generation"):
            raise UserError(f"{role} must be a pandas DataFrame, not {type(frame).__name__}")
        if frame is not None and frame.columns.has_duplicates:
            name = frame.columns[frame.columns.duplicated()][0]
            raise UserError(f"{role} has two columns named {name!r}; keep one")
    return {r: f for r, f in given.items() if f is not None and (len(f) or r == "generation")}


def sources_of(frames: Frames) -> tuple[FrameSource, ...]:
    """What the settings need to know of the frames."""
    sources = [FrameSource(role=role) for role in frames if role != "weather_forecast"]
    if (forecast := frames.get("weather_forecast")) is not None:
        is_assumed = "issued_at" not in forecast
        for feed in sorted(_feeds(forecast).unique()):
            sources.append(FrameSource(role="weather_forecast", feed=feed, is_assumed=is_assumed))
    return tuple(sources)


def clean_frames(project: ProjectSettings, frames: Frames, timing: Timing) -> Inputs:
    """What the pipeline's `clean_*` tables would hold. The project has the frames' sources."""
    generation, observed, forecast = (
        _staged(project, role, frames.get(role), timing) for role in get_args(FrameRole)
    )
    own = series.own_steps(project, generation)
    steps = series.weather_steps(project, set(own.values()))
    tables = {
        **series.clean_plants(project, generation, observed, own),
        **series.clean_weather(project, "weather_observed", observed, steps),
        **series.clean_weather(project, "weather_forecast", forecast, steps),
    }
    for name, rows in tables.items():
        tables[name] = rows.sort_values([key for key in _ORDER if key in rows], kind="stable")
    return as_inputs(project, tables)


def _staged(
    project: ProjectSettings, role: FrameRole, frame: pd.DataFrame | None, timing: Timing
) -> pd.DataFrame:
    """The frame as `staging.staged_rows` gives a source's rows."""
    rows = empty_table(f"raw_{role}").drop(columns=_OF_FILES).assign(priority=0)
    if frame is not None and len(frame):
        if role == "weather_observed" and CLOUD_INDEX in frame:
            given = _with_images_apart(project, frame, timing)
        else:
            given = _canonical(project, role, frame, timing)
        rows = rows.reindex(given.index).assign(**given)
    never = pd.Series(pd.NaT, rows.index, dtype_of("available_at"))
    return without_repeats(rows.assign(is_first=True, is_newest=True, revised_at=never), role)


def _with_images_apart(
    project: ProjectSettings, frame: pd.DataFrame, timing: Timing
) -> pd.DataFrame:
    """A satellite has its own step and its own delay, so it counts as a second source."""
    images = frame.filter([*_KEYS, CLOUD_INDEX])
    if CLOUD_INDEX_KNOWN_AT in frame:
        images["available_at"] = frame[CLOUD_INDEX_KNOWN_AT]
    ground = frame.drop(columns=[CLOUD_INDEX, CLOUD_INDEX_KNOWN_AT], errors="ignore")
    is_image = frame[CLOUD_INDEX].notna()
    is_ground = ground[weather_columns(map(str, ground.columns))].notna().any(axis="columns")
    parts = [part for part in (ground[is_ground], images[is_image]) if len(part)] or [frame]
    rows = [_canonical(project, "weather_observed", part, timing) for part in parts]
    return pd.concat([own.assign(priority=n) for n, own in enumerate(rows)], ignore_index=True)


def _canonical(
    project: ProjectSettings, role: FrameRole, frame: pd.DataFrame, timing: Timing
) -> pd.DataFrame:
    is_forecast = role == "weather_forecast"
    _require(role, frame, "site_id", "valid_at", *(["power_mw"] if role == "generation" else []))
    frame = frame.reset_index(drop=True)
    rows = pd.DataFrame({"site_id": _site_ids(project, role, frame["site_id"])})
    for name in frame.filter(["valid_at", "available_at", *(["issued_at"] if is_forecast else [])]):
        rows[name] = _times(role, frame[name])
    places = {s.feed_name: n for n, s in enumerate(project.sources) if role in s.roles}
    rows["priority"] = _feeds(frame).map(places) if is_forecast else places[DEFAULT_FEED]
    rows["valid_at"], rows["step_s"] = _intervals(role, rows, frame)
    if is_forecast and "issued_at" not in rows:
        rows["issued_at"] = _assumed_issues(project, rows, timing)
        rows["available_at"] = rows.get("available_at", rows["issued_at"])
    rows["available_at"] = _known_at(role, rows, timing)
    rows = rows.assign(**_values(role, frame))
    if role == "generation":
        _check_unit(project, rows)
    return rows


def _require(role: str, frame: pd.DataFrame, *names: str) -> None:
    for name in (name for name in names if name not in frame):
        hint = "call reset_index() on it" if name in frame.index.names else "add or rename one"
        has = ", ".join(map(str, frame.columns))
        raise UserError(f"{role} has no column {name!r}; {hint}. Its columns are {has}")


def _feeds(forecast: pd.DataFrame) -> pd.Series:
    feeds = forecast.get("feed", pd.Series(DEFAULT_FEED, forecast.index))
    return feeds.astype("str").fillna(DEFAULT_FEED)


def _site_ids(project: ProjectSettings, role: str, column: pd.Series) -> pd.Series:
    if column.isna().any():
        raise UserError(f"{role} has rows without a site_id; drop them or fill it in")
    ids, known = column.astype("str"), [site.id for site in project.sites]
    if unknown := sorted(set(ids.unique()) - set(known)):
        close = difflib.get_close_matches(unknown[0], known, n=1)
        hint = f"did you mean {close[0]!r}?" if close else "add it to `sites`, or drop its rows"
        raise UserError(f"{role} has rows of the unknown site {unknown[0]!r}; {hint}")
    return ids


def _times(role: str, column: pd.Series) -> pd.Series:
    where = f"{role}[{column.name!r}]"
    if column.dtype.kind != "M":
        raise UserError(
            f"{where} holds {column.dtype}, not times with a time zone; convert it with "
            "pd.to_datetime(..., utc=True) if its values are UTC or have offsets"
        )
    if column.dt.tz is None:
        raise UserError(
            f"{where} has naive times; say which time zone they are in, as with "
            '.dt.tz_localize("UTC")'
        )
    if column.isna().any():
        raise UserError(f"{where} has {column.isna().sum()} missing times; drop those rows")
    return column.dt.tz_convert("UTC").astype(dtype_of("valid_at"))


def _intervals(role: str, rows: pd.DataFrame, frame: pd.DataFrame) -> tuple[pd.Series, np.ndarray]:
    """Each row's start and its length in seconds, told as they are for a file."""
    starts = rows["valid_at"].to_numpy("M8[us]").astype(np.int64) / 1e6
    runs = rows["issued_at"].to_numpy("M8[s]").astype(np.int64) if "issued_at" in rows else None
    is_stated = "step_minutes" in frame
    steps = 60 * _numbers(role, frame["step_minutes"]) if is_stated else np.zeros(len(rows))
    for (site_id, _), at in rows.groupby(["site_id", "priority"]).indices.items():
        starts[at] = own = snap(starts[at])
        if is_stated:
            continue
        found = None if runs is None else infer_steps(own, runs[at], ends=False)
        found = infer_steps(own, None, ends=False) if found is None else found
        if found is None:
            raise UserError(
                f"{role} has one time for {site_id!r}, which does not show how long its interval "
                "is; add the column step_minutes"
            )
        steps[at] = found
    if not ((steps >= 1) & (steps <= MAX_STEP_S)).all():
        raise UserError(
            f"{role} needs intervals of up to {MAX_STEP_S // 3600} hours to show the course of a "
            "day; give finer data, or state their length in the column step_minutes"
        )
    valid_at = pd.Series(pd.to_datetime(starts.astype(np.int64), unit="s", utc=True))
    return valid_at.dt.as_unit("us"), np.round(steps).astype(np.int64)


def _assumed_issues(project: ProjectSettings, rows: pd.DataFrame, timing: Timing) -> pd.Series:
    if not timing.assume_available:
        raise UserError(
            "weather_forecast has no column 'issued_at'; add it, or pass assume_available=True to "
            "FleetForecaster to take every forecast as in time"
        )
    zones = rows["site_id"].map({site.id: site.timezone for site in project.sites})
    hours = [
        pd.Series(floor_to(times, HOUR, str(zone)), times.index)
        for zone, times in rows["valid_at"].groupby(zones)
    ]
    return pd.concat(hours) - ASSUMED_LEAD


def _known_at(role: FrameRole, rows: pd.DataFrame, timing: Timing) -> pd.Series:
    is_forecast = "issued_at" in rows
    ends = rows["valid_at"] + pd.to_timedelta(rows["step_s"], "s")
    earliest = rows["issued_at"] if is_forecast else ends
    if "available_at" in rows:
        if (is_early := rows["available_at"] < earliest).any():
            row, event = rows[is_early].iloc[0], "issued_at" if is_forecast else "interval's end"
            raise UserError(
                f"{role}: the row of {row['site_id']!r} at {row['valid_at']} has an available_at "
                f"before its {event}, so a backtest would know it too soon. Correct that column"
            )
        return rows["available_at"]
    if role not in timing.delay and not is_forecast:
        raise UserError(
            f"{role} has no column 'available_at'; add it, or say how long after its interval a "
            'value is known, as with FleetForecaster(..., delay="12h")'
        )
    return (earliest + timing.delay.get(role, timedelta(0))).dt.as_unit("us")


def _values(role: str, frame: pd.DataFrame) -> dict[str, pd.Series | np.ndarray]:
    names = [name for name in frame if isinstance(name, str)]
    is_power = role == "generation"
    read = [n for n in names if n in GENERATION_COLUMNS] if is_power else weather_columns(names)
    if not read:
        raise UserError(
            f"{role} has no weather column; name them like ghi_wm2 and temp_air_c, or extra_NAME. "
            f"Its columns are {', '.join(names)}"
        )
    if not is_power and (unread := [name for name in names if name not in (*read, *_KEYS)]):
        logger.warning("%s: not read, unless named extra_NAME: %s", role, ", ".join(unread))
    values = {}
    for name in read:
        kind = "float64" if name.startswith("extra_") else dtype_of(name)
        if kind == "str":
            values[name] = frame[name].astype(kind)
        else:
            numbers = pd.Series(_numbers(role, frame[name]))
            values[name] = (
                numbers.ne(0).astype(kind).mask(numbers.isna()) if kind == "boolean" else numbers
            )
    return values


def _numbers(role: str, column: pd.Series) -> np.ndarray:
    try:
        values = pd.to_numeric(column).to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise UserError(f"{role}[{column.name!r}] must hold numbers: {error}") from None
    return np.where(np.isfinite(values), values, np.nan)


def _check_unit(project: ProjectSettings, rows: pd.DataFrame) -> None:
    """Cleaning would only flag every value, and leave the user to guess why."""
    for site_id, own in rows[rows["power_mw"] > 0].groupby("site_id"):
        site = project.site(str(site_id))
        if site.capacity_mw is None:
            raise UserError(f"generation has rows of {site_id!r}, which needs a capacity_mw")
        share = (own["power_mw"] / capacity_at(site, pd.DatetimeIndex(own["valid_at"]))).median()
        if share > _FAR_TOO_HIGH and not {"capacity", "units"} & set(site.accept):
            raise UserError(
                f"generation: the usual power_mw of {site_id!r} is {share:.3g} times its "
                "capacity_mw. Give both in MW"
            )
