"""Checking a project's data: before ingestion for `check`, and after it for the asset checks."""

from dataclasses import dataclass, field

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.cleaning.extents import newest_measurements
from solar_pipeline.config.ignored import ignored_settings
from solar_pipeline.config.project import Project
from solar_pipeline.config.provider_sources import OpenMeteoSource
from solar_pipeline.config.source import Role
from solar_pipeline.lake.data_dir import check_format
from solar_pipeline.lake.owner import check_owner
from solar_pipeline.service.findings import raw_rows, unaccepted
from solar_pipeline.service.overview import Overview, overviews
from solar_pipeline.sources.ingestion import ledgers
from solar_pipeline.sources.trial import trial_ingestion
from solar_pipeline.stores.reaching import unreachable_outputs
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.tasks.folds import plan_folds
from solar_pipeline.tasks.task import Task


@dataclass
class CheckReport:
    """What `check` saw. `coverage` has one row per site and role."""

    coverage: pd.DataFrame = field(default_factory=pd.DataFrame)
    overviews: list[Overview] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def check_project(project: Project) -> CheckReport:
    """Judge the files and stores along with the lake. No provider is asked; nothing is stored."""
    check_format(project)
    check_owner(project)
    report, tasks = CheckReport(), configured_tasks(project)
    for task in tasks:
        task.check_models()
    report.warnings += ignored_settings(project)
    rows = _read_sources(project, report)
    for finding in unaccepted(project, rows):
        messages = report.errors if finding.severity == "error" else report.warnings
        messages.append(f"{finding.site_id}: {finding.message}")
    report.overviews = list(overviews(project, rows))
    if rows:
        every = pd.concat(
            frame[["site_id", "valid_at"]].assign(role=r) for r, frame in rows.items()
        )
        times = every.groupby(["site_id", "role"])["valid_at"]
        report.coverage = times.agg(rows="size", first="min", last="max").reset_index()
        silent = {site.id for site in project.sites} - set(every["site_id"])
        report.warnings += [
            f"{site_id}: no source has rows for this site" for site_id in sorted(silent)
        ]
    for task in tasks:
        report.warnings += filter(None, [task.weather_advice()])
        if not task.has_measurements:
            report.warnings.append(task.skipped_backtest_note())
        if task.target_role not in rows:
            continue
        problems = _backtest_problems(task, rows[task.target_role]["valid_at"])
        if task.settings.backtest.is_dated:
            report.errors += problems
        elif problems:
            report.warnings.append(task.skipped_backtest_note())
    return report


def stale_sites(project: Project) -> dict[str, str]:
    """A message for each site in service whose newest measurement is older than `stale_after`."""
    now, newest = clock.now(), newest_measurements(project)
    limit = now - project.operations.stale_after
    if not any("generation" in s.roles or "weather_observed" in s.roles for s in project.sources):
        return {}
    return {
        site.id: f"{site.id}: nothing measured "
        + (f"since {pd.Timestamp(newest[site.id])}" if site.id in newest else "yet")
        for site in project.sites
        if (site.id not in newest or newest[site.id] < limit) and not site.is_retired_at(now)
    }


def _read_sources(project: Project, report: CheckReport) -> dict[Role, pd.DataFrame]:
    """What the lake would hold after an ingestion of the files on disk."""
    with trial_ingestion(project) as (trial, errors):
        kept, unreached = ledgers(trial), unreachable_outputs(trial)
        rows = raw_rows(trial, [site.id for site in project.sites])
    report.errors += [*map(str, errors), *unreached]
    for number, source in enumerate(project.sources, start=1):
        own = kept[source.id].own_files if source.id in kept else []
        files = [file for file in own if file.months]
        # Of a file a day, the last few speak for all.
        remarks = [text for file in own for text in file.remarks][-10:]
        problems = [*(file.problem for file in files if file.problem), *remarks]
        report.warnings += [
            project.with_urls(text.replace(str(trial.data_dir), str(project.data_dir)))
            for text in problems
        ]
        report.warnings += [f"{f.name}: {f.misdated}" for f in files if f.misdated and f.digest]
        if isinstance(source, OpenMeteoSource) and (advice := source.archive_advice()):
            report.warnings.append(f"source {number}: {advice}")
        if (source.assumption or "").endswith("_delay"):
            report.warnings.append(
                f"{project.label_of(source)} states no `delay`, so backtests take its values as "
                'known at once, and may flatter. State it, if only as delay = "0h"'
            )
        if source.path is None and source.roles:
            report.warnings.append(f"{source.kind}: only rows downloaded so far were checked")
        elif gone := sorted(file.name for file in files if file.digest is None):
            report.warnings.append(
                f"{project.label_of(source)}: the lake also holds {len(gone)} file(s) that "
                f"are no longer there, the last being {gone[-1]}. If one was wrong, `forget` it"
            )
    return rows


def _backtest_problems(task: Task[Project], times: pd.Series) -> list[str]:
    local = times.dt.tz_convert(task.project.zone).dt.tz_localize(None)
    days = pd.Series(local.dt.normalize().unique()).dt.date
    folds = plan_folds(task.settings.backtest, days.min(), days.max())
    start, end = folds[1].start, folds[-1].end
    if not days.between(start, end).any():
        return [str(task.empty_backtest_error())]
    start = days[days >= start].min()
    if (earlier := int((days < start).sum())) < task.min_training_days:
        return [str(task.short_history_error(earlier, start))]
    return []
