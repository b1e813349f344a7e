"""A project's names in Dagster. A prefix lets it share a code location with others."""

import re
from dataclasses import dataclass

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.sources.raw_tables import RAW_FILES
from solar_pipeline.tables.raw import SKY_FRAMES


@dataclass(frozen=True)
class Names:
    """Without a prefix, an asset has the name of its table."""

    prefix: str | None = None

    def __post_init__(self) -> None:
        if self.prefix is not None and not re.fullmatch(r"[A-Za-z0-9_]+", self.prefix):
            raise UserError(f"{self.prefix!r} cannot be a prefix; use letters, digits and _")

    def asset(self, table: str) -> dg.AssetKey:
        """The key of a table's asset."""
        return dg.AssetKey([self.prefix, table] if self.prefix else table)

    def of(self, name: str) -> str:
        """The name of a job, step, group, schedule or sensor."""
        return f"{self.prefix}_{name}" if self.prefix else name


def upstream_of(project: Project, table: str) -> set[dg.AssetKey]:
    """The user's own assets that feed a table's sources."""
    return {
        dg.AssetKey(source.upstream.split("/"))
        for source in project.sources
        if source.upstream and table == (RAW_FILES if source.roles else SKY_FRAMES)
    }
