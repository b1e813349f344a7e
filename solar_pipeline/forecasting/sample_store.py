"""Past samples, kept by month, weather basis and batch, and extended with the clean series.

A dense schedule has too many rows to train on, so `TASK_samples` holds only the sampled ones. A
backtest's days are kept whole in `TASK_test_samples`. Sky frames and a user's features are added
when the rows are read, so that neither a new frame nor an edit outdates any.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq

from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.forecasting.history import clean_files
from solar_pipeline.lake.atomic import write_parquet
from solar_pipeline.lake.batches import site_batches
from solar_pipeline.lake.data_dir import scratch_folder
from solar_pipeline.lake.monthly import by_month
from solar_pipeline.lake.partitions import partition_files, read_files, table_folder
from solar_pipeline.lake.watermark import Change
from solar_pipeline.memory import trim_memory
from solar_pipeline.schema.samples import KEYS, as_known, known_by
from solar_pipeline.solar.grid import DAY
from solar_pipeline.tasks.task import Days, Task
from solar_pipeline.tasks.turns import is_read
from solar_pipeline.workers import has_helpers, map_all

_MARGIN = 2 * DAY  # a row reads the weather of its whole local day
_MONTHS_AT_ONCE = 6
_WORTH_A_HELPER_SITE_DAYS = 3000


@dataclass(frozen=True)
class _Job:
    task: Task[Project]
    basis: WeatherBasis
    whole: Days | None
    folder: Path
    batch: str
    site_ids: list[str] | None
    first_day: pd.Timestamp
    last_day: pd.Timestamp


def samples_table(task: Task[Project], is_for_test: bool = False) -> str:
    """The name of the table of sampled rows, or of that with the backtest's days."""
    return f"{task.name}_test_samples" if is_for_test else f"{task.name}_samples"


def task_batches(task: Task[Project]) -> dict[str, list[str] | None]:
    """The sites whose samples are built together, by a name; None for all of them."""
    if task.target_role != "generation":
        return {"all": None}
    plants = {plant.id for plant in task.project.plants}
    batches = {
        name: [site_id for site_id in site_ids if site_id in plants]
        for name, site_ids in site_batches(task.project).items()
    }
    return {name: site_ids for name, site_ids in batches.items() if site_ids}


def store_samples(task: Task[Project], change: Change, whole: Days | None = None) -> None:
    """Bring the sampled rows up to date; with `whole`, all the rows of those days instead."""
    folder = table_folder(task.project, samples_table(task, is_for_test=whole is not None))
    since = (change.since - _MARGIN).tz_localize(None)
    for path in folder.glob("*/*.parquet"):
        if not change.may_write(path.parent.name):
            continue
        if path.parent.name > f"{since:%Y-%m}":
            path.unlink()
        elif path.parent.name == f"{since:%Y-%m}":
            write_parquet(path, read_files([path], pc.field("target_day") < since))
    _build(task, task.weather_bases(), whole, folder, change)


def past_samples(
    task: Task[Project],
    basis: WeatherBasis | None = None,
    tested: Days | None = None,
    since: pd.Timestamp | None = None,
) -> pd.DataFrame:
    """The stored samples, by default on the live basis, from the day `since`.

    `tested` are the days of the backtest, to have all their rows.
    """
    basis = basis or task.weather_bases()[0]
    dense = _files(task, basis, is_for_test=True) if tested and task.is_sampled else []
    samples = _read(_files(task, basis), dense, tested, since)
    if since is None:
        task.check_samples(samples)
    return task.completed(samples)


def known_samples(task: Task[Project], as_of: pd.Timestamp, whole: Days) -> pd.DataFrame:
    """The samples whose outcome was known at `as_of`, as they were then, for a fit to read.

    The days in `whole` get all their rows. Beyond `max_training_rows` the samples are thinned
    file by file, so they never all are in memory.
    """
    basis = task.weather_bases()[0]
    sampled = _files(task, basis)
    with scratch_folder(task.project) as folder:
        if task.is_sampled and task.fleet_stride == 1:
            _build(task, [basis], whole, folder, Change())
        dense = sorted(folder.glob("*/*.parquet"))
        if sum(pq.read_metadata(path).num_rows for path in sampled) <= task.max_training_rows:
            samples = _read(sampled, dense, whole)
            task.check_samples(samples)
            samples = samples[known_by(samples, as_of)]
        else:
            samples = _thinned(task, sampled, dense, whole, as_of)
    return as_known(task.completed(samples), as_of)


def issue_samples(
    task: Task[Project],
    issued_at: pd.Timestamp,
    site_ids: Collection[str] | None = None,
    explained: bool = False,
) -> pd.DataFrame:
    """`Task.issue_samples` of the lake, or its `explained_samples`, on the live basis."""
    jobs = []
    for own in task_batches(task).values():
        wanted = own if site_ids is None else sorted(set(site_ids) & set(own or site_ids))
        if wanted != []:
            jobs.append((task, issued_at, wanted, explained))
    return _in_order(map_all(task.project, _issue_rows, jobs, inline=len(jobs) < 2))


def _issue_rows(job: tuple[Task, pd.Timestamp, list[str] | None, bool]) -> pd.DataFrame:
    task, issued_at, site_ids, explained = job
    excerpt = replace(task.excerpt(issued_at, site_ids), until=issued_at + task.reach + _MARGIN)
    inputs = load_inputs(task.project, excerpt)
    rows_of = task.explained_samples if explained else task.issue_samples
    return task.in_service(rows_of(inputs, task.weather_bases()[0], issued_at, site_ids))


def _files(task: Task[Project], basis: WeatherBasis, is_for_test: bool = False) -> list[Path]:
    return partition_files(task.project, samples_table(task, is_for_test), f"*/{basis}-*")


def _read(
    sampled: list[Path], dense: list[Path], whole: Days | None, since: pd.Timestamp | None = None
) -> pd.DataFrame:
    """The `dense` files take the place of the `sampled` ones on the days in `whole`."""
    where = pc.scalar(True) if since is None else pc.field("target_day") >= since
    is_outside = ~_is_within(whole) if whole and dense else pc.scalar(True)
    parts = [(sampled, where & is_outside), (dense, where)]
    return _in_order([read_files(paths, condition) for paths, condition in parts if paths])


def _thinned(
    task: Task[Project], sampled: list[Path], dense: list[Path], whole: Days, as_of: pd.Timestamp
) -> pd.DataFrame:
    is_known = (pc.field("actual_available_at") <= as_of) & (pc.field("issued_at") < as_of)
    days = read_files(sampled, is_known, ["target_day"])["target_day"]
    frames = []
    for path in [*sampled, *dense] if len(days) else sampled[:1]:
        is_doubled = _is_within(whole) if dense and path not in dense else pc.scalar(False)
        rows = read_files([path], is_known & ~is_doubled)
        if len(rows):
            rows = rows[is_read(rows, len(days), task.max_training_rows, days.max())]
        frames.append(rows)
    return _in_order(frames)


def _build(
    task: Task[Project],
    bases: Sequence[WeatherBasis],
    whole: Days | None,
    folder: Path,
    change: Change,
) -> None:
    spans = _spans(task, whole, change)
    jobs = [
        _Job(task, basis, whole, folder, batch, site_ids, first, last)
        for basis in bases
        for batch, site_ids in task_batches(task).items()
        for first, last in spans
    ]
    site_days = len(task.project.sites) * sum((last - first).days for first, last in spans)
    is_small = site_days < _WORTH_A_HELPER_SITE_DAYS
    map_all(task.project, _store, jobs, inline=len(jobs) < 2 or (is_small and not has_helpers()))


def _spans(
    task: Task[Project], whole: Days | None, change: Change
) -> list[tuple[pd.Timestamp, ...]]:
    """The first and last target day of each job. No two share a month."""
    months = sorted(path.parent.name for path in clean_files(task.project))
    if not months:
        return []
    first = max((change.since - _MARGIN).tz_localize(None), pd.Timestamp(months[0]) - DAY)
    days = pd.date_range(first, pd.Timestamp(months[-1]) + pd.offsets.MonthBegin())
    if whole:
        days = days[(days >= pd.Timestamp(whole[0])) & (days <= pd.Timestamp(whole[1]))]
    days = days[[change.may_write(month) for month in days.strftime("%Y-%m")]]
    month_numbers = pd.factorize(days.to_period("M"))[0]
    groups = days.to_series().groupby(month_numbers // _MONTHS_AT_ONCE)
    return [(own.iloc[0], own.iloc[-1]) for _, own in groups]


def _store(job: _Job) -> None:
    task, days = job.task, (job.first_day.date(), job.last_day.date())
    first, last = (pd.Timestamp(day, tz="UTC") for day in days)
    excerpt = task.excerpt(first - DAY - task.reach, job.site_ids)
    inputs = load_inputs(task.project, replace(excerpt, until=last + task.reach + 2 * _MARGIN))
    rows = task.in_service(task.past_rows(inputs, job.basis, job.whole, days, job.site_ids))
    for month, own in by_month(rows, "target_day") if len(rows) else ():
        path = job.folder / month / f"{job.basis}-{job.batch}.parquet"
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
    trim_memory()
    return rows.sort_values(KEYS, kind="stable", ignore_index=True)
