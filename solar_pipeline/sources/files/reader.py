"""`kind = "file"`: the user's own tables, turned into canonical rows."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline.config.file_source import FileSource
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import Role
from solar_pipeline.errors import UserError
from solar_pipeline.schema.columns import PRICE_COLUMNS
from solar_pipeline.solar.capacity import capacity_at
from solar_pipeline.solar.grid import HOUR, Times, floor_to, to_local
from solar_pipeline.solar.position import sun_at
from solar_pipeline.sources.base import ASSUMED_LEAD, RawFile, Window
from solar_pipeline.sources.files.devices import plant_total
from solar_pipeline.sources.files.intervals import (
    MAX_STEP_S,
    amounts_from_totals,
    infer_steps,
    over_own_step,
    snap,
)
from solar_pipeline.sources.files.irregular import on_a_grid
from solar_pipeline.sources.files.local import local_files
from solar_pipeline.sources.files.notices import ASSUMED_NOTICE, notice_seconds
from solar_pipeline.sources.files.sites import SiteRows, no_rows_error, read_by_site, read_times

SHARE_BEFORE_STAMP = {"start": 0.0, "middle": 0.5, "end": 1.0}
_FEW_ROWS = 8
_MOST_CORRECTED = 0.25  # of a file's prices
_LOW_SUN_DEG, _LONGEST_NIGHT_S = 15, 23 * 3600


@dataclass(frozen=True)
class _Times:
    """A site's stamps, their steps and their runs' issue times, all in seconds."""

    stamps: np.ndarray
    steps: np.ndarray
    issues: np.ndarray | None


def fetch(source: FileSource, project: Project, window: Window) -> Iterator[RawFile | UserError]:
    """Every file of the source: only its content says which months a file covers."""
    return local_files(source, project)


def parse(source: FileSource, project: Project, raw: RawFile) -> dict[Role, pd.DataFrame]:
    """The file's canonical rows, by site and time."""
    found = read_by_site(source, project, raw)
    if not found:
        if _other_files(source, project, raw) or _has_no_notice(source, raw):
            return {}  # such as this month's export before its first row
        raise no_rows_error(source, project, raw)
    by_site: dict[str, list[pd.DataFrame]] = {}
    sites = {rows.site.id: rows.site for rows in found}
    found.sort(key=lambda rows: len(rows.table))
    while found:
        rows = found.pop()
        times = _times(_with_step_of(source, rows, by_site.get(rows.site.id)), rows)
        times = times or _times(source, rows, _step_of_other_files(source, project, raw))
        if times is None:
            raise UserError(
                f"{raw.path}: one time stamp does not show how long its interval is. "
                'Set `step` in this source, such as step = "15min"'
            )
        if gridded := on_a_grid(source, rows, times.stamps, times.steps):
            rows, times = gridded, _times(source, gridded) or times
        by_site.setdefault(rows.site.id, []).append(_canonical(source, rows, times))
    frames = [_of_site(source, raw, sites[key], by_site.pop(key)) for key in sorted(by_site)]
    return {source.role: pd.concat(frames, ignore_index=True)}


def _with_step_of(
    source: FileSource, rows: SiteRows, others: list[pd.DataFrame] | None
) -> FileSource:
    """A device that has hardly reported has the step of its plant's busiest."""
    if source.step or not others or len(rows.table) >= _FEW_ROWS:
        return source
    return source.model_copy(update={"step": pd.Timedelta(seconds=others[0]["step_s"].mode()[0])})


def _of_site(
    source: FileSource, raw: RawFile, site: Site, devices: list[pd.DataFrame]
) -> pd.DataFrame:
    frame, listed = devices[0], len(source.columns_by_device)
    if source.sum_over or listed > 1:
        frame = plant_total(raw.path, devices, source.devices if source.sum_over else listed, site)
    if source.role == "price":
        _refuse_mixed_prices(raw, frame)
    keys = [key for key in ("issued_at", "valid_at") if key in frame]
    is_sorted = len(keys) == 1 and frame["valid_at"].is_monotonic_increasing
    return frame if is_sorted else frame.sort_values(keys, kind="stable", ignore_index=True)


def _refuse_mixed_prices(raw: RawFile, rows: pd.DataFrame) -> None:
    """A few repeats are corrections. Many are several areas' or products' prices in one column."""
    counts = rows.groupby("valid_at")[list(rows.filter(PRICE_COLUMNS))].nunique().max(axis=1)
    if (counts > 1).mean() > _MOST_CORRECTED:
        raise UserError(
            f"{raw.path}: it has several prices for the same times, such as "
            f"{counts.idxmax():%Y-%m-%d %H:%M} UTC. Choose rows with `where`, or set `site_column`"
        )


def _has_no_notice(source: FileSource, raw: RawFile) -> bool:
    """Rows that are all of unknown plants are more likely misnamed."""
    return source.role == "availability" and not len(read_times(source, raw))


def _times(source: FileSource, rows: SiteRows, fallback: int | None = None) -> _Times | None:
    if rows.ends_at is not None:
        lengths = notice_seconds(rows, rows.ends_at)
        announced = None if rows.issued_at is None else np.ceil(_seconds(rows.issued_at))
        return _Times(_seconds(rows.stamped_at).round().astype(np.int64), lengths, announced)
    stamps = snap(_seconds(rows.stamped_at))
    issues = None if rows.issued_at is None else snap(_seconds(rows.issued_at))
    if source.step is not None:
        return _Times(stamps, np.full(len(stamps), int(source.step.total_seconds())), issues)
    steps = infer_steps(stamps, issues, ends=source.label == "end", fallback=fallback)
    if steps is None and issues is not None:  # one row a run: a forecast at a fixed lead
        steps = infer_steps(stamps, None, ends=source.label == "end")
    if steps is None:
        return None
    if steps.max() > MAX_STEP_S:
        raise UserError(
            f"{rows.table.path}: its rows are {steps.max() / 3600:g} hours apart, and at most "
            f"{MAX_STEP_S // 3600} can show the course of a day. If the hour has its own column, "
            'set time_column = ["DATE", "HOUR"]; if rows are missing, set `step`; else export '
            "finer data"
        )
    return _Times(stamps, steps, issues)


def _step_of_other_files(source: FileSource, project: Project, raw: RawFile) -> int | None:
    """The newest step in the source's largest other file, for a file too short to show its own."""
    others = _other_files(source, project, raw)
    largest = max(others, key=lambda file: file.path.stat().st_size, default=None)
    found = [] if largest is None else read_by_site(source, project, largest)
    times = _times(source, found[0]) if found else None
    return None if times is None else int(times.steps[times.stamps.argmax()])


def _other_files(source: FileSource, project: Project, raw: RawFile) -> list[RawFile]:
    return [
        file
        for file in local_files(source, project)
        if isinstance(file, RawFile) and file.site_id == raw.site_id and file.path != raw.path
    ]


def _canonical(source: FileSource, rows: SiteRows, times: _Times) -> pd.DataFrame:
    starts = times.stamps
    if source.label != "start":
        starts = starts - (times.steps * SHARE_BEFORE_STAMP[source.label]).astype(np.int64)
    frame: dict[str, Any] = {
        "site_id": rows.site.id,
        "valid_at": _utc(starts),
        "step_s": times.steps,
    }
    if times.issues is not None:
        frame["available_at"] = _utc(times.issues) + source.delay
        frame["issued_at"] = _utc(times.issues)
    elif source.assume_available:
        hour = floor_to(frame["valid_at"], HOUR, rows.site.timezone)
        lead = ASSUMED_NOTICE if source.role == "availability" else ASSUMED_LEAD
        frame["available_at"] = frame["issued_at"] = hour - lead
    else:
        frame["available_at"] = _utc(starts + times.steps) + source.delay

    for quantity, column in rows.columns.items():
        if quantity in ("is_curtailed", "is_estimated"):
            frame[quantity] = rows.table.flags(column)
        elif quantity == "curtailment_reason":
            frame[quantity] = rows.table.text(column)
        else:
            values = _converted(source, quantity, rows, times)
            if source.unit(quantity).is_share:
                values = values * _capacity_mw(rows, frame["valid_at"])
            frame[quantity] = values
    if "wind_u_ms" in frame:
        east, north = frame.pop("wind_u_ms"), frame.pop("wind_v_ms")
        if "wind_speed_ms" not in frame:
            frame["wind_speed_ms"] = np.hypot(east, north)
        if "wind_direction_deg" not in frame:
            frame["wind_direction_deg"] = np.degrees(np.arctan2(-east, -north)) % 360
    return pd.DataFrame(frame, copy=False)


def _converted(source: FileSource, quantity: str, rows: SiteRows, times: _Times) -> np.ndarray:
    values = rows.table.numbers(rows.columns[quantity]).to_numpy() * source.scale.get(quantity, 1)
    unit = source.unit(quantity)
    if quantity in source.accumulated:
        zone = source.timezone or rows.site.timezone
        clock = _seconds(to_local(_utc(times.stamps), zone))
        is_night = functools.partial(_is_overnight, rows.site) if _is_solar(quantity) else None
        values = amounts_from_totals(
            values, times.stamps, times.steps, times.issues, clock, is_night
        )
    if period := source.period.get(quantity):
        values = over_own_step(
            quantity, values, times.stamps, times.steps, times.issues, period, not unit.is_amount
        )
    if unit.is_amount or quantity in source.accumulated:
        values = values * (3600 / times.steps)
    return values * unit.factor + unit.shift


def _is_solar(quantity: str) -> bool:
    return quantity.endswith(("_mw", "_wm2"))


def _is_overnight(site: Site, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Which of these spans hold a night and little else."""
    dusk, middle, dawn = (
        sun_at(site, _utc(times))["elevation"].to_numpy()
        for times in (first, (first + last) // 2, last)
    )
    is_low = np.maximum(dusk, dawn) < _LOW_SUN_DEG
    return np.asarray(is_low & (middle < 0) & (last - first < _LONGEST_NIGHT_S))


def _capacity_mw(rows: SiteRows, valid_at: Times) -> np.ndarray:
    site = rows.site
    if site.capacity_mw is None:
        raise UserError(
            f"{rows.table.path}: its power is a share of capacity, but site {site.id!r} has none. "
            "Set the site's `capacity_mw`"
        )
    return capacity_at(site, valid_at)


def _seconds(times: Times) -> np.ndarray:
    return np.asarray(times.values.astype("datetime64[us]").astype(np.int64) / 1e6)


def _utc(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]").astype("datetime64[us]"), tz="UTC")
