"""What is implausible in the lake's raw rows, kept up to date as they change."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import get_args

import pandas as pd
import pyarrow.compute as pc

from solar_pipeline.cleaning.plausibility import Finding, findings
from solar_pipeline.cleaning.updating import raw_files
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import Role
from solar_pipeline.lake.atomic import read_json, write_json
from solar_pipeline.lake.batches import site_batches
from solar_pipeline.lake.fingerprints import code_fingerprint, digest_of
from solar_pipeline.lake.partitions import read_files
from solar_pipeline.lake.watermark import BEGINNING, Watermark
from solar_pipeline.workers import map_all

_CONTEXT = pd.Timedelta(days=90)  # before a change, to judge it against
_TELLING = pd.Timedelta(days=3)  # no check concludes anything from fewer days


def current_findings(project: Project, is_urgent: bool = False) -> list[Finding]:
    """The findings on the sites' changed rows; a site with an error is looked at as a whole.

    With `is_urgent`, as for a forecast, a change of a few days is left to the next ingestion.
    """
    folder = project.data_dir / "cache" / "findings"
    stored = read_json(folder / "findings.json", {"findings": []})
    known = [Finding(**finding) for finding in stored["findings"]]
    settings = digest_of(code_fingerprint(), project.sites, project.sources)
    watermark = Watermark(folder / "watermark.json", raw_files(project, get_args(Role)), settings)
    if (change := watermark.change) is None:
        return known
    faulty = {finding.site_id for finding in known if finding.severity == "error"}
    if is_urgent and not faulty and not change.is_total:
        last_day = pd.Timestamp(stored["last_day"])
        if max(watermark.last_day - last_day, last_day - change.since - 2 * _TELLING) < _TELLING:
            return known

    changed = {site.id for site in project.sites} if change.is_total else change.site_ids
    jobs = [
        (project, own, start)
        for batch in site_batches(project).values()
        for sites, start in (
            (changed - faulty, change.since - _CONTEXT),
            (changed & faulty, BEGINNING),
        )
        if (own := sorted(sites.intersection(batch)))
    ]
    found = [f for f in known if f.site_id not in changed and not change.is_total]
    for new in map_all(project, _examine, jobs, inline=len(jobs) < 3):
        found += new
    found.sort(key=lambda finding: (finding.severity, finding.site_id))
    with watermark.catching_up():
        stored = {"findings": list(map(asdict, found)), "last_day": watermark.last_day}
        write_json(folder / "findings.json", stored)
    return found


def raw_rows(
    project: Project,
    site_ids: Sequence[str],
    start: pd.Timestamp = BEGINNING,
    roles: Sequence[Role] = get_args(Role),
) -> dict[Role, pd.DataFrame]:
    """The rows that stand, and those that lost to a file which came with them, by role."""
    where = pc.field("site_id").isin(site_ids) & (pc.field("valid_at") >= start)
    where &= pc.field("replaced_at").is_null() | pc.field("is_contested")
    found = {}
    for role in roles:
        if (paths := raw_files(project, [role], start)) and len(rows := read_files(paths, where)):
            found[role] = rows
    return found


def unaccepted(project: Project, rows: dict[Role, pd.DataFrame]) -> list[Finding]:
    """The findings on these rows, but for those that a site lists under `accept`."""
    return [f for f in findings(project, rows) if f.check not in project.site(f.site_id).accept]


def _examine(job: tuple[Project, list[str], pd.Timestamp]) -> list[Finding]:
    project, site_ids, start = job
    return unaccepted(project, raw_rows(project, site_ids, start))
