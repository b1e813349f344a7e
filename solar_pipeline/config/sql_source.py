"""`kind = "sql"`: the rows that a query gives."""

import hashlib
from datetime import timedelta
from typing import Any, Literal

from pydantic import Field, model_validator

from solar_pipeline.config.base import Duration
from solar_pipeline.config.file_source import FileSource
from solar_pipeline.config.stores import Variable

# The keys that decide which rows are fetched, and which of them revise each other.
_SHAPING = (
    *("role", "query", "start", "time_column", "issue_column", "timezone", "accumulated"),
    *("site_column", "sum_over", "nearest", "where", "look_back"),
)


class SqlSource(FileSource):
    """A query, whose result is copied into monthly files and then read like a user's own.

    Its `path` is not a key of the project file. It names that copy, as a URL names an object's.
    """

    kind: Literal["sql"]  # type: ignore[assignment]
    url_env: Variable
    """The environment variable that holds a SQLAlchemy URL."""
    query: str = Field(pattern=r"\S")
    """One statement, run in a transaction that is never committed. `:since` is bound as a timestamp
    in UTC."""
    # It changes no row that was read, so no digest has it.
    look_back: Duration = Field(default=timedelta(days=7), exclude=True)
    """How long before the newest row a revision is looked for."""

    @model_validator(mode="before")
    @classmethod
    def _with_path(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        if "path" in table:
            raise ValueError("a sql source has no `path`; `url_env` and `query` say what it reads")
        digest = hashlib.sha256(repr([table.get(key) for key in _SHAPING]).encode()).hexdigest()
        return table | {"path": f"sql://{table.get('url_env')}/{digest[:8]}"}
