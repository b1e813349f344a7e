"""The raw stage: the sources' files and rows, the cameras' frames, and what looks wrong in them."""

import functools
import logging
from typing import get_args

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role
from solar_pipeline.errors import ProviderError
from solar_pipeline.lake.storage import in_lake
from solar_pipeline.lake.table import Check, Table, alone
from solar_pipeline.lake.watermark import Change
from solar_pipeline.monitoring.journal import Problems, note, noted_under
from solar_pipeline.service.findings import FINDINGS, store_findings, stored_findings
from solar_pipeline.sources.base import Window
from solar_pipeline.sources.ingestion import collect, recent_window, survey, whole_window
from solar_pipeline.sources.raw_tables import kept_table, raw_tables
from solar_pipeline.sources.stores.polling import poll_stores
from solar_pipeline.tables.request import Request
from solar_pipeline.tables.settings import site_settings, source_settings

logger = logging.getLogger(__name__)
SKY_FRAMES = "sky_frames"


def raw_stage(project: Project, request: Request) -> list[Table]:
    """The kept files first."""
    checks = (
        Check(
            "files_are_readable",
            "Every source's files were found and could be read, at the last look.",
            lambda: noted_under(project, "source"),
            is_error=True,
        ),
        Check(
            "providers_answered",
            "No provider or store was down at the last look.",
            lambda: noted_under(project, "provider"),
        ),
    )
    kept = kept_table(project, alone(functools.partial(_collect, project, request)), checks)
    frames = [_frames(project, request)] if project.has_camera else []
    return [kept, *raw_tables(project), *frames, _findings(project)]


def implausible(project: Project) -> dict[str, str]:
    """By site, what no working plant can have produced."""
    found: dict[str, list[str]] = {}
    for finding in stored_findings(project):
        if finding.severity == "error":
            found.setdefault(finding.site_id, []).append(f"{finding.site_id}: {finding.message}")
    return {site_id: "\n".join(messages) for site_id, messages in found.items()}


def _window(project: Project, request: Request, change: Change) -> Window:
    if change.partitions:
        first, last = (pd.Timestamp(pick(change.partitions), tz="UTC") for pick in (min, max))
        return Window(first, last + pd.offsets.MonthBegin())
    return recent_window(project) if request.recent_only else whole_window(project)


def _collect(project: Project, request: Request, change: Change) -> None:
    logger.info("Reading the sources")
    unanswered = poll_stores(project, request.is_urgent or request.is_before_issue)
    if not all(source.path for source in project.sources):
        survey(project)  # what to download follows from what the files span
    window = _window(project, request, change)
    errors = collect(project, window, True, request.is_urgent, request.is_before_issue, unanswered)
    faults, outages = Problems(), Problems()
    for source in project.sources:
        for found, is_outage in ((faults, False), (outages, True)):
            own = [
                e for e in errors.get(source.id, ()) if isinstance(e, ProviderError) == is_outage
            ]
            if own:
                found[source.id] = f"{project.label_of(source)}: " + "\n".join(map(str, own))
    for message in outages.values():
        logger.warning("%s", message)
    note(project, "source", faults)
    note(project, "provider", outages)


def _frames(project: Project, request: Request) -> Table:
    def ingest(change: Change) -> None:
        from solar_pipeline.sources.sky.ingestion import ingest_frames

        ingest_frames(project, _window(project, request, change))

    def drifting() -> dict[str, str]:
        from solar_pipeline.sources.sky.ingestion import clock_drift

        return {
            row.site_id: f"{row.site_id}: file names and file times differ by up to "
            f"{row.max_drift_s:.0f} s"
            for row in clock_drift(project).itertuples()
            if not row.passed
        }

    return Table(
        SKY_FRAMES,
        "raw",
        "All-sky frames, cropped and reduced.",
        alone(ingest),
        in_lake(project, SKY_FRAMES, "month", keeps_files=False),  # deleting them is how to forget
        checks=(Check("camera_clocks_agree", "A frame's name and file time agree.", drifting),),
        is_derived=False,
    )


def _findings(project: Project) -> Table:
    def doubts() -> dict[str, str]:
        warnings = (f for f in stored_findings(project) if f.severity != "error")
        return {str(n): f"{f.site_id}: {f.message}" for n, f in enumerate(warnings)}

    roles = get_args(Role)
    return Table(
        FINDINGS,
        "raw",
        "What the plausibility checks found in the raw rows. One row per finding.",
        alone(functools.partial(store_findings, project)),
        in_lake(project, FINDINGS),
        inputs=tuple(f"raw_{role}" for role in roles),
        settings=(site_settings(project), source_settings(project, *roles)),
        checks=(
            Check(
                "data_is_plausible",
                "No site shows what no working plant can produce, such as power at night.",
                lambda: implausible(project),
                topic="implausible",
            ),
            Check("data_raises_no_doubt", "Nothing looks like a wrong unit or clock.", doubts),
        ),
    )
