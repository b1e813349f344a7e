"""Past samples, kept in `cache/samples` by month and batch, and extended with the clean series.

Sky frames are tied to them when they are read, so that a new frame outdates none.
"""

import shutil
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq

from solar_pipeline.cleaning.store import load_inputs, notice_files
from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.forecasting.history import clean_files
from solar_pipeline.lake.atomic import write_parquet
from solar_pipeline.lake.fingerprints import code_fingerprint, digest_of
from solar_pipeline.lake.monthly import by_month
from solar_pipeline.lake.partitions import read_files
from solar_pipeline.lake.watermark import Watermark
from solar_pipeline.memory import give_back
from solar_pipeline.schema.samples import KEYS, as_known, known_by
from solar_pipeline.solar.grid import DAY
from solar_pipeline.tasks.task import RECIPE, Days, Task
from solar_pipeline.tasks.turns import is_read
from solar_pipeline.workers import has_helpers, map_all

_MARGIN = 2 * DAY  # a row reads the weather of its whole local day
_MONTHS_AT_ONCE = 6
_DENSE_SPANS_KEPT = 2  # a backtest's, and the held-out days of a night
_WORTH_A_HELPER_SITE_DAYS = 3000


@dataclass(frozen=True)
class _Job:
    task: Task
    basis: WeatherBasis
    whole: Days | None
    folder: Path
    batch: str
    site_ids: list[str] | None
    first_day: pd.Timestamp
    last_day: pd.Timestamp


def past_samples(
    task: Task,
    basis: WeatherBasis | None = None,
    whole: Days | None = None,
    since: pd.Timestamp | None = None,
) -> pd.DataFrame:
    """`Task.past_samples` of the lake, by default on the live basis, from the day `since`."""
    basis = basis or task.weather_bases()[0]
    where = pc.scalar(True) if since is None else pc.field("target_day") >= since
    sampled, dense = _files(task, basis, whole)
    is_outside = ~_is_within(whole) if whole and dense else pc.scalar(True)
    parts = [(sampled, where & is_outside), (dense, where)]
    samples = _in_order([read_files(paths, condition) for paths, condition in parts if paths])
    if since is None:
        task.check_samples(samples)
    return task.with_frames(samples)


def known_samples(task: Task, as_of: pd.Timestamp, whole: Days) -> pd.DataFrame:
    """The samples whose outcome was known at `as_of`, as they were then, for a fit to read.

    Beyond `max_training_rows` they are thinned file by file, so they never all are in memory.
    """
    sampled, dense = _files(
        task, task.weather_bases()[0], whole if task.fleet_stride == 1 else None
    )
    if sum(pq.read_metadata(path).num_rows for path in sampled) <= task.max_training_rows:
        samples = past_samples(task, whole=whole if dense else None)
        return as_known(samples[known_by(samples, as_of)], as_of)
    is_known = (pc.field("actual_available_at") <= as_of) & (pc.field("issued_at") < as_of)
    days = read_files(sampled, is_known, ["target_day"])["target_day"]
    frames = []
    for path in [*sampled, *dense] if len(days) else sampled[:1]:
        is_doubled = _is_within(whole) if dense and path not in dense else pc.scalar(False)
        rows = read_files([path], is_known & ~is_doubled)
        if len(rows):
            rows = rows[is_read(rows, len(days), task.max_training_rows, days.max())]
        frames.append(rows)
    return as_known(task.with_frames(_in_order(frames)), as_of)


def issue_samples(
    task: Task, issued_at: pd.Timestamp, site_ids: Collection[str] | None = None
) -> pd.DataFrame:
    """`Task.issue_samples` of the lake, on the live basis."""
    jobs = []
    for own in task.batches().values():
        wanted = own if site_ids is None else sorted(set(site_ids) & set(own or site_ids))
        if wanted != []:
            jobs.append((task, issued_at, wanted))
    return _in_order(map_all(task.project, _issue_rows, jobs, inline=len(jobs) < 2))


def _issue_rows(job: tuple[Task, pd.Timestamp, list[str] | None]) -> pd.DataFrame:
    task, issued_at, site_ids = job
    excerpt = replace(task.excerpt(issued_at, site_ids), until=issued_at + task.reach + _MARGIN)
    inputs = load_inputs(task.project, excerpt)
    return task.in_service(task.issue_samples(inputs, task.weather_bases()[0], issued_at, site_ids))


def _files(task: Task, basis: WeatherBasis, whole: Days | None) -> tuple[list[Path], list[Path]]:
    """The files of the sampled rows, and those of all the rows in `whole` where that is more."""
    folder = task.project.data_dir / "cache" / "samples" / task.name / basis
    sampled = _updated(task, basis, folder / "sampled", None)
    if not (whole and task.is_sampled):
        return sampled, []
    dense = _updated(task, basis, folder / f"{whole[0]}_{whole[1]}", whole)
    spans = sorted(folder.glob("*_*"), key=lambda path: path.stat().st_mtime_ns)
    for unused in spans[:-_DENSE_SPANS_KEPT]:
        if unused.name != f"{whole[0]}_{whole[1]}":
            shutil.rmtree(unused)
    return sampled, dense


def _updated(task: Task, basis: WeatherBasis, folder: Path, whole: Days | None) -> list[Path]:
    project = task.project
    settings = digest_of(
        code_fingerprint(),
        project.model_dump_json(include={"sites", "sources", "operations"}),
        task.settings.model_dump_json(exclude=set(RECIPE)),
        project.forecast_days,
    )
    files = [*clean_files(project), *notice_files(project)]
    watermark = Watermark(folder / "watermark.json", files, settings)
    with watermark.catching_up() as change:
        if change:
            first = max(change.since, watermark.first_day) - _MARGIN
            last = watermark.last_day + task.reach
            if whole:
                start, end = (pd.Timestamp(day, tz="UTC") for day in whole)
                first, last = max(first, start), min(last, end)
            _remove_from(folder, change.since - _MARGIN)
            _build(task, basis, whole, folder, first.tz_localize(None), last.tz_localize(None))
    return sorted(folder.glob("*/*.parquet"))


def _remove_from(folder: Path, since: pd.Timestamp) -> None:
    for path in folder.glob("*/*.parquet"):
        if path.parent.name > f"{since:%Y-%m}":
            path.unlink()
        elif path.parent.name == f"{since:%Y-%m}":
            kept = read_files([path], pc.field("target_day") < since.tz_localize(None))
            write_parquet(path, kept)


def _build(
    task: Task,
    basis: WeatherBasis,
    whole: Days | None,
    folder: Path,
    first: pd.Timestamp,
    last: pd.Timestamp,
) -> None:
    if first > last:
        return
    months = pd.date_range(first + DAY, last, freq="MS")
    starts = [first, *months[_MONTHS_AT_ONCE - 1 :: _MONTHS_AT_ONCE]]
    ends = [*(start - DAY for start in starts[1:]), last]
    jobs = [
        _Job(task, basis, whole, folder, batch, site_ids, start, end)
        for batch, site_ids in task.batches().items()
        for start, end in zip(starts, ends, strict=True)
    ]
    is_small = len(task.project.sites) * (last - first).days < _WORTH_A_HELPER_SITE_DAYS
    map_all(task.project, _store, jobs, inline=len(jobs) < 2 or (is_small and not has_helpers()))


def _store(job: _Job) -> None:
    task, days = job.task, (job.first_day.date(), job.last_day.date())
    first, last = (pd.Timestamp(day, tz="UTC") for day in days)
    excerpt = task.excerpt(first - DAY - task.reach, job.site_ids)
    inputs = load_inputs(task.project, replace(excerpt, until=last + task.reach + 2 * _MARGIN))
    rows = task.in_service(task.past_rows(inputs, job.basis, job.whole, days, job.site_ids))
    for month, own in by_month(rows, "target_day") if len(rows) else ():
        path = job.folder / month / f"{job.batch}.parquet"
        before = pc.field("target_day") < job.first_day
        write_parquet(
            path, _in_order([read_files([path], before), own] if path.exists() else [own])
        )


def _is_within(days: Days) -> pc.Expression:
    first, last = map(pd.Timestamp, days)
    return (pc.field("target_day") >= first) & (pc.field("target_day") <= last)


def _in_order(frames: list[pd.DataFrame]) -> pd.DataFrame:
    if not frames:
        return pd.DataFrame()
    rows = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
    frames.clear()
    give_back()
    return rows.sort_values(KEYS, kind="stable", ignore_index=True)
