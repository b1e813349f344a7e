"""What is implausible in the lake's raw rows, kept up to date as they change."""

from collections.abc import Sequence
from dataclasses import fields
from typing import get_args

import pandas as pd
import pyarrow.compute as pc

from solar_pipeline.cleaning.plausibility import Finding, findings
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import POOLED_SITE_ID
from solar_pipeline.config.source import Role
from solar_pipeline.lake.batches import site_batches
from solar_pipeline.lake.partitions import read_files, read_partitions, write_partition
from solar_pipeline.lake.watermark import BEGINNING, Change
from solar_pipeline.sources.raw_tables import raw_paths
from solar_pipeline.workers import map_all

FINDINGS = "data_findings"
_CONTEXT = pd.Timedelta(days=90)  # before a change, to judge it against


def stored_findings(project: Project) -> list[Finding]:
    """Those of the last `store_findings`."""
    return [Finding(**row) for row in read_partitions(project, FINDINGS).to_dict("records")]


def store_findings(project: Project, change: Change) -> None:
    """Examine the sites' changed rows. A site with an error is looked at as a whole."""
    known = [] if change.is_total else stored_findings(project)
    faulty = {finding.site_id for finding in known if finding.severity == "error"}
    changed = set(change.sites_among(site.id for site in project.sites))
    jobs = [
        (project, own, start)
        for batch in site_batches(project).values()
        for sites, start in (
            (changed - faulty, change.since - _CONTEXT),
            (changed & faulty, BEGINNING),
        )
        if (own := sorted(sites.intersection(batch)))
    ]
    found = [finding for finding in known if finding.site_id not in changed]
    for new in map_all(project, _examine, jobs, inline=len(jobs) < 3):
        found += new
    found.sort(key=lambda finding: (finding.severity, finding.site_id))
    columns = [field.name for field in fields(Finding)]
    write_partition(project, FINDINGS, pd.DataFrame(found, columns=columns, dtype="str"))


def raw_rows(
    project: Project,
    site_ids: Sequence[str],
    start: pd.Timestamp = BEGINNING,
    roles: Sequence[Role] = get_args(Role),
) -> dict[Role, pd.DataFrame]:
    """The rows that stand, and those that lost to a file which came with them, by role."""
    site_ids = [*site_ids, POOLED_SITE_ID]  # which holds the prices of all sites
    where = pc.field("site_id").isin(site_ids) & (pc.field("valid_at") >= start)
    where &= pc.field("replaced_at").is_null() | pc.field("is_contested")
    found = {}
    for role in roles:
        if (paths := raw_paths(project, [role], start)) and len(rows := read_files(paths, where)):
            found[role] = rows
    return found


def unaccepted(project: Project, rows: dict[Role, pd.DataFrame]) -> list[Finding]:
    """The findings on these rows, but for those that a site lists under `accept`."""
    return [f for f in findings(project, rows) if f.check not in project.site(f.site_id).accept]


def _examine(job: tuple[Project, list[str], pd.Timestamp]) -> list[Finding]:
    project, site_ids, start = job
    return unaccepted(project, raw_rows(project, site_ids, start))
