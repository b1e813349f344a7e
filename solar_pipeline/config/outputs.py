"""`[[outputs]]`: where the issues are delivered."""

import hashlib
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from solar_pipeline.config.base import Section
from solar_pipeline.config.stores import Variable, checked_path


class _Output(Section):
    @property
    def place(self) -> str:
        """How messages name it."""
        raise NotImplementedError

    @property
    def id(self) -> str:
        """A short name that is safe in paths."""
        return f"output-{hashlib.sha256(self.place.encode()).hexdigest()[:8]}"


class SqlOutput(_Output):
    """A database's table. A dot in its name follows the schema."""

    kind: Literal["sql"]
    url_env: Variable
    """The environment variable that holds a SQLAlchemy URL."""
    table: str = Field(pattern=r"^[^.]+(\..+)?$")
    """Its name, or `schema.name`."""

    @property
    def place(self) -> str:
        return f"{self.table} in {self.url_env}"


class FileOutput(_Output):
    """A folder, on this machine or in an object store. `marts` adds the warehouse as Parquet."""

    kind: Literal["file"]
    path: Annotated[str, Field(min_length=1), AfterValidator(checked_path)]
    """A folder, or an object store's URL."""
    marts: bool = False
    """Also keeps each of the warehouse's tables as `PATH/marts/TABLE.parquet`."""

    @property
    def place(self) -> str:
        return self.path.rstrip("/")


Output = Annotated[SqlOutput | FileOutput, Field(discriminator="kind")]
