"""The declaration of a stored table, from which its updates and its Dagster asset follow."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from typing import Literal

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.lake.storage import Storage
from solar_pipeline.lake.watermark import Change

Stage = Literal[
    "raw",
    "clean",
    "clusters",
    "analyses",
    "samples",
    "backtests",
    "models",
    "forecasts",
    "marts",
    "outputs",
]
# Gets what is out of date in each of the selected tables, and may return why some of them failed.
Build = Callable[[Mapping[str, Change]], Mapping[str, str] | None]


@dataclass(frozen=True)
class Check:
    """A question to a stored table. `problems` writes nothing, and no answer stops a run.

    A command exits with status 1 after a check that `is_error` has found any.
    """

    name: str
    description: str
    problems: Callable[[], Mapping[str, str]]  # a message for each subject, such as a site
    is_error: bool = False
    topic: str | None = None  # under which `status` shows them, if it does

    def ask(self) -> dict[str, str]:
        """Its problems. A file that it cannot read is one."""
        try:
            return dict(self.problems())
        except UserError as error:
            return {self.name: str(error)}


@dataclass(frozen=True)
class Table:
    """What a table is made from, and how.

    It is built again where its `inputs` have changed, and as a whole when its `recipe` has.
    """

    name: str
    stage: Stage
    description: str
    build: Build
    storage: Storage
    inputs: tuple[str, ...] = ()
    settings: object = ()  # all that it reads of the project file, with a `repr` that says all
    version: int = 1  # raise it when a change to the code gives other rows
    libraries: tuple[str, ...] = ()  # those that shape its values
    step: str | None = None  # tables of one step share their `build`, and one call of it
    look_back_months: int = 0  # how many earlier months of its inputs a month rests on
    checks: tuple[Check, ...] = ()
    # False for a record of something that happened, such as an issue. It cannot be built again,
    # and is added to whenever it is selected.
    is_derived: bool = True
    current_inputs: tuple[str, ...] = ()  # of no use if built with another recipe
    tolerates_damage: bool = False  # whether it goes on when an input has lost a file

    @cached_property
    def recipe(self) -> str:
        """A digest of everything but its inputs that its rows depend on."""
        return digest_of(self.version, self.settings, [*map(library_version, self.libraries)])


class Graph:
    """A project's tables, each after its inputs. An input that it has no use for is left out."""

    def __init__(self, project: Project, tables: Sequence[Table]) -> None:
        self.project = project
        self.tables = {table.name: table for table in tables}

    def __getitem__(self, name: str) -> Table:
        return self.tables[name]

    def inputs_of(self, table: Table) -> list[Table]:
        """The tables that it reads."""
        return [self.tables[name] for name in table.inputs if name in self.tables]

    def in_stages(self, *stages: Stage) -> list[str]:
        """The names of these stages' tables."""
        return [name for name, table in self.tables.items() if table.stage in stages]

    def steps(self, names: Collection[str]) -> dict[str, list[Table]]:
        """These tables in the order to build them, grouped by their call of `build`."""
        steps: dict[str, list[Table]] = {}
        for name, table in self.tables.items():
            if name in names:
                steps.setdefault(table.step or name, []).append(table)
        return steps


def alone(build: Callable[[Change], object]) -> Build:
    """The `build` of a table that has a step to itself."""

    def build_one(changes: Mapping[str, Change]) -> None:
        build(*changes.values())

    return build_one


library_version = cache(version)
