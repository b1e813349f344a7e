"""`kind = "file"`: the user's own tables."""

from datetime import timedelta
from typing import Literal

from solar_pipeline.config.base import Duration, Zone
from solar_pipeline.config.source import Role, Source


class FileSource(Source):
    """CSV, Parquet or Excel files at any regular step."""

    kind: Literal["file"]
    role: Role
    path: str
    time_column: str
    timezone: Zone | None = None
    label: Literal["start", "end"] = "start"
    delay: Duration = timedelta(0)
    columns: dict[str, str]
    issue_column: str | None = None
    assume_available: bool = False

    @property
    def roles(self) -> tuple[Role, ...]:
        return (self.role,)

    @property
    def assumes_availability(self) -> bool:
        return self.assume_available
