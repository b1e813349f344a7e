"""A project's names in Dagster. A prefix lets it share a code location with others."""

from dataclasses import dataclass

import dagster as dg


@dataclass(frozen=True)
class Names:
    """Without a prefix, an asset has the name of its table."""

    prefix: str | None = None

    def asset(self, table: str) -> dg.AssetKey:
        """The key of a table's asset."""
        return dg.AssetKey([self.prefix, table] if self.prefix else table)

    def of(self, name: str) -> str:
        """The name of a job, step, group, schedule or sensor."""
        return f"{self.prefix}_{name}" if self.prefix else name
