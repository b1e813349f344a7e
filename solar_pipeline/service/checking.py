"""Checking a project's data: before ingestion for `check`, and after it for the asset checks."""

from dataclasses import dataclass, field
from typing import get_args

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.cleaning.plausibility import Finding, findings
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role
from solar_pipeline.errors import UserError
from solar_pipeline.lake.data_dir import check_format
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.sources import ingestion
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.tasks.folds import plan_folds
from solar_pipeline.tasks.task import Task


@dataclass
class CheckReport:
    """What `check` saw. `coverage` has one row per site and role."""

    coverage: pd.DataFrame = field(default_factory=pd.DataFrame)
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def check_project(project: Project) -> CheckReport:
    """Read the files on disk and judge them. Nothing is downloaded, stored or trained."""
    check_format(project)
    report, tasks = CheckReport(), configured_tasks(project)
    for task in tasks:
        for model in task.settings.options.keys() & task.models.keys():
            task.models[model].build(task.model_context(model, 0))
    rows = _read_sources(project, report)
    for finding in _unaccepted(project, rows):
        messages = report.errors if finding.severity == "error" else report.warnings
        messages.append(f"{finding.site_id}: {finding.message}")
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
        if task.target_role in rows:
            report.errors += _backtest_problems(task, rows[task.target_role]["valid_at"])
    return report


def stored_findings(project: Project) -> list[Finding]:
    """Plausibility findings on the lake's rows from the project's current sources and sites."""
    rows = {role: _stored_rows(project, role) for role in get_args(Role)}
    return _unaccepted(project, {role: frame for role, frame in rows.items() if len(frame)})


def stale_sites(project: Project, generation: pd.DataFrame, observed: pd.DataFrame) -> list[str]:
    """A message for each site whose newest measurement is older than `stale_after`."""
    newest = {
        **observed.groupby("site_id")["valid_at"].max(),
        **generation.groupby("site_id")["valid_at"].max(),
    }
    limit = clock.now() - project.operations.stale_after
    return [
        f"{site.id}: nothing measured "
        + (f"since {newest[site.id]}" if site.id in newest else "yet")
        for site in project.sites
        if site.id not in newest or newest[site.id] < limit
    ]


def _unaccepted(project: Project, rows: dict[Role, pd.DataFrame]) -> list[Finding]:
    return [f for f in findings(project, rows) if f.check not in project.site(f.site_id).accept]


def _stored_rows(project: Project, role: Role, source_id: str = "*") -> pd.DataFrame:
    rows = read_partitions(project, f"raw_{role}", f"*/{source_id}-*")
    is_current = rows["source_id"].isin([source.id for source in project.sources])
    return rows[is_current & rows["site_id"].isin([site.id for site in project.sites])]


def _read_sources(project: Project, report: CheckReport) -> dict[Role, pd.DataFrame]:
    found: dict[Role, list[pd.DataFrame]] = {}
    for source in ingestion.table_sources(project):
        tables, errors_before = [], len(report.errors)
        if source.path is None:
            tables.append({role: _stored_rows(project, role, source.id) for role in source.roles})
            report.warnings.append(f"{source.kind}: only rows downloaded so far were checked")
        for raw in ingestion.fetch(source, project, ingestion.ALL_TIME) if source.path else ():
            try:
                if isinstance(raw, UserError):
                    raise raw
                tables.append(ingestion.parse(source, project, raw))
            except UserError as error:
                report.errors.append(str(error))
        if not any(tables) and len(report.errors) == errors_before:
            report.errors.append(str(ingestion.empty_source_error(project, source)))
        for role, frame in (item for table in tables for item in table.items() if len(item[1])):
            found.setdefault(role, []).append(frame)
    return {role: pd.concat(frames, ignore_index=True) for role, frames in found.items()}


def _backtest_problems(task: Task, times: pd.Series) -> list[str]:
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
