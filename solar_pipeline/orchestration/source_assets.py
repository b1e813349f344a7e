"""Assets from the sources to the lake, partitioned by month."""

import logging
from collections.abc import Iterator
from typing import Any, get_args

import dagster as dg
import pandas as pd

from solar_pipeline.cleaning.extents import read_extents
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role
from solar_pipeline.errors import ProviderError
from solar_pipeline.lake.partitions import preview_partitions
from solar_pipeline.monitoring.journal import note
from solar_pipeline.orchestration.instance import SCHEDULE_TAG
from solar_pipeline.orchestration.results import check_result, table_result
from solar_pipeline.sources.base import Window
from solar_pipeline.sources.ingestion import IngestReport, ingest, whole_window
from solar_pipeline.warehouse.catalog import write_catalog

logger = logging.getLogger(__name__)
GROUP = "sources"
_LIVE_MONTHS = 2


def month_keys(window: Window) -> list[str]:
    """The partition key of each of the window's months."""
    months = pd.date_range(window.start, window.end, freq="MS", inclusive="left")
    return list(months.strftime("%Y-%m-%d"))


def source_assets(project: Project) -> list[dg.AssetsDefinition]:
    """The catalog, the monthly tables, and the frame store if there is a camera."""
    months = _months(project)
    assets = [_catalog(project), _tables(project, months)]
    if project.has_camera:
        assets.append(_frames(project, months))
    return assets


def _months(project: Project) -> dg.MonthlyPartitionsDefinition:
    """Open-ended for live data. Old data gets an end, or the UI would offer only empty months."""
    keys = month_keys(whole_window(project))
    last = pd.Period(keys[-1], "M")
    ahead = (last - pd.Timestamp.now().to_period("M")).n
    if ahead < -_LIVE_MONTHS:
        return dg.MonthlyPartitionsDefinition(start_date=keys[0], end_date=f"{last + 1}-01")
    return dg.MonthlyPartitionsDefinition(start_date=keys[0], end_offset=1 + max(0, ahead))


def _window(context: dg.AssetExecutionContext) -> Window:
    start, end = context.partition_time_window
    return Window(pd.Timestamp(start).tz_convert("UTC"), pd.Timestamp(end).tz_convert("UTC"))


def _catalog(project: Project) -> dg.AssetsDefinition:
    tables = ("project_sites", "project_sources", "project_tasks")
    specs = [dg.AssetSpec(name, description="From the project file.") for name in tables]

    @dg.multi_asset(specs=specs, group_name=GROUP)
    def project_catalog() -> Iterator[dg.MaterializeResult[None]]:
        for name, rows in write_catalog(project).items():
            yield table_result(project, name, rows)

    return project_catalog


def _tables(project: Project, months: dg.PartitionsDefinition[str]) -> dg.AssetsDefinition:
    roles = get_args(Role)
    readable = dg.AssetCheckSpec("files_are_readable", asset="raw_files")
    answered = dg.AssetCheckSpec("providers_answered", asset="raw_files")
    specs = [dg.AssetSpec("raw_files", description="Files on disk, and downloads as they came.")]
    specs += [
        dg.AssetSpec(f"raw_{role}", deps=["raw_files"], description="Parsed rows, in UTC.")
        for role in roles
    ]

    @dg.multi_asset(
        specs=specs,
        check_specs=[readable, answered],
        group_name=GROUP,
        partitions_def=months,
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def raw_tables(context: dg.AssetExecutionContext) -> Iterator[Any]:
        logger.info("Reading the sources")
        # `prepare` is scheduled only just before an issue.
        is_before_issue = context.job_name == "prepare" and SCHEDULE_TAG in context.run.tags
        is_urgent = context.job_name == "forecast"
        report = ingest(
            project, _window(context), is_urgent=is_urgent, is_before_issue=is_before_issue
        )
        tables = {role: preview_partitions(project, f"raw_{role}") for role in roles}
        is_empty = not any(count for _, count in tables.values())
        if report.errors and is_empty and not read_extents(project).newest():
            raise report.errors[0]
        _note_errors(project, report)
        outages = [error for error in report.errors if isinstance(error, ProviderError)]
        faults = [error for error in report.errors if error not in outages]
        for error in outages:
            logger.warning("%s", error)
        files = pd.DataFrame({"file": report.files}, dtype="str")
        files["parsed"] = files["file"].isin(report.parsed)
        files = files.sort_values("parsed", ascending=False, kind="stable")
        yield table_result(project, "raw_files", files)
        yield check_result(answered, outages)
        yield check_result(readable, faults, is_error=True, is_fatal=not report.files)
        for role, (rows, count) in tables.items():
            result = table_result(project, f"raw_{role}", rows, count=count)
            changed = sorted(month for name, month in report.changed if name == role)
            metadata = {**(result.metadata or {}), "months_rewritten": ", ".join(changed) or "none"}
            yield dg.MaterializeResult(asset_key=result.asset_key, metadata=metadata)

    return raw_tables


def _note_errors(project: Project, report: IngestReport) -> None:
    found = {}
    for source in project.sources:
        if errors := report.errors_by_source.get(source.id):
            more = f" (and {len(errors) - 1} more)" if len(errors) > 1 else ""
            found[source.id] = f"{project.label_of(source)}: {errors[0]}{more}"
    note(project, "source", found)


def _frames(project: Project, months: dg.PartitionsDefinition[str]) -> dg.AssetsDefinition:
    clocks = dg.AssetCheckSpec("camera_clocks_agree", asset="sky_frames")

    @dg.asset(
        group_name=GROUP,
        partitions_def=months,
        backfill_policy=dg.BackfillPolicy.single_run(),
        check_specs=[clocks],
    )
    def sky_frames(context: dg.AssetExecutionContext) -> Iterator[Any]:
        """All-sky frames, cropped and reduced."""
        from solar_pipeline.sources.sky.ingestion import clock_drift, ingest_frames

        yield table_result(project, "sky_frames", ingest_frames(project, _window(context)))
        drifting = [
            f"{row.site_id}: file names and file times differ by up to {row.max_drift_s:.0f} s"
            for row in clock_drift(project).itertuples()
            if not row.passed
        ]
        yield check_result(clocks, drifting)

    return sky_frames
