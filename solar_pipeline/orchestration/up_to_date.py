"""Whether an ingestion would change nothing, found out without importing Dagster or dbt."""

import shutil
from pathlib import Path

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.cleaning.extents import read_extents
from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import read_json, write_json
from solar_pipeline.lake.fingerprints import code_fingerprint, digest_of, file_state
from solar_pipeline.lake.ledger import editing_ledger, kept_folder
from solar_pipeline.lake.partitions import partition_path
from solar_pipeline.monitoring import journal
from solar_pipeline.monitoring.runs import killed_runs
from solar_pipeline.sources.ingestion import kept_state, survey, unmerged_months
from solar_pipeline.sources.parsing import table_sources
from solar_pipeline.warehouse.own_models import own_files

_RETRIED = ("run:", "own_models:", "issue_files:")


def is_up_to_date(project: Project) -> bool:
    """Whether the files on disk are all published. Of a provider or camera, only a run can tell."""
    noted = read_json(_record(project))
    if noted is None or not all(source.path and source.roles for source in project.sources):
        return False
    if not partition_path(project, "site_clusters").exists():  # `forecast` makes no analyses
        return False
    if killed_runs(project) or any(key.startswith(_RETRIED) for key in journal.noted(project)):
        return False
    if noted["stale_at"] and clock.now() >= pd.Timestamp(noted["stale_at"]):
        return False  # a site has fallen silent since, which a run reports
    return not survey(project) and noted["state"] == _state(project)


def note_up_to_date(project: Project) -> None:
    """After a command that has ingested and published."""
    from solar_pipeline.service.findings import current_findings

    has_errors = any(
        finding.severity == "error" for finding in current_findings(project, is_urgent=True)
    )
    if has_errors or unmerged_months(project):  # the sensor may have kept a file meanwhile
        return
    ends = read_extents(project).newest().values()
    stale_at = [end + project.operations.stale_after for end in ends]
    soonest = min((time for time in stale_at if time > clock.now()), default=None)
    write_json(_record(project), {"state": _state(project), "stale_at": soonest})


def outdate_everything(project: Project) -> None:
    """Have the next run derive every table again from the kept rows."""
    _record(project).unlink(missing_ok=True)
    for name in (
        "lake/watermarks",
        "build/state",
        "cache/samples",
        "cache/analyses",
        "cache/findings",
    ):
        shutil.rmtree(project.data_dir / name, ignore_errors=True)
    for source in table_sources(project):
        with editing_ledger(kept_folder(project, source.id)) as ledger:
            ledger.merged = dict.fromkeys(ledger.merged, "")


def _state(project: Project) -> str:
    patterns = ("warehouse.duckdb", "lake/raw_*/*/*", "lake/clean_*/*/*", "lake/*/all.parquet")
    files = sorted(path for pattern in patterns for path in project.data_dir.glob(pattern))
    states = [(path.name, file_state(path)) for path in files]
    settings = (code_fingerprint(), project.settings, sorted(own_files(project).items()))
    return digest_of(settings, kept_state(project), states)


def _record(project: Project) -> Path:
    return project.data_dir / "build" / "up_to_date.json"
