"""The page of the project file's keys."""

from collections import defaultdict
from collections.abc import Iterator
from typing import get_args

from pydantic import BaseModel

from scripts.reference.fields import Key, keys_of
from scripts.reference.markdown import names, table
from solar_pipeline.config import provider_sources as providers
from solar_pipeline.config.day_ahead import DayAheadSettings
from solar_pipeline.config.file_source import FileSource
from solar_pipeline.config.grid_source import GridSource
from solar_pipeline.config.intraday import IntradaySettings
from solar_pipeline.config.market import Band, MarketSettings
from solar_pipeline.config.nowcast import NowcastSettings
from solar_pipeline.config.operations import (
    ComputeSettings,
    ImputationSettings,
    OperationsSettings,
)
from solar_pipeline.config.outputs import FileOutput, SqlOutput
from solar_pipeline.config.own import OwnModel
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Group, Site
from solar_pipeline.config.sky_source import SkySource
from solar_pipeline.config.source import Source
from solar_pipeline.config.sql_source import SqlSource
from solar_pipeline.config.task import TaskSettings
from solar_pipeline.config.units import UNITS_BY_ROLE

_INTRODUCTION = """\
A project is one TOML file. Relative paths start at that file. An unknown key is an error, and
`check` names a key that has no effect. Write durations like `"30s"`, `"15min"`, `"14h"` or `"2d"`,
and times of day like `"13:00"`. A task runs if its section is present. Where several sources give
a value for one site and interval, the first listed wins, unless they are different feeds."""
_UNITS = """\
The first unit is the default. Energy, rain and snowfall are amounts per interval, and become mean
rates. `pu` and `%` of a power are shares of capacity. A flag takes yes/no, true/false, on/off or a
number. A weather source may also map any `extra_NAME`, which the models read as it is. The
[columns](columns.md) say what each quantity is."""

# By heading: a section, and the one whose keys it also has.
SECTIONS: dict[str, tuple[type[BaseModel], type[BaseModel] | None]] = {
    "`[[sites]]`": (Site, None),
    "`[[groups]]`": (Group, None),
    "Every source": (Source, None),
    "File source": (FileSource, Source),
    "SQL source": (SqlSource, FileSource),
    "Grid source": (GridSource, Source),
    "Open-Meteo source": (providers.OpenMeteoSource, Source),
    "ONS source": (providers.OnsSource, Source),
    "NASA POWER source": (providers.NasaPowerSource, Source),
    "Folsom source": (providers.FolsomSource, Source),
    "MIDC source": (providers.MidcSource, Source),
    "SURFRAD or SRML source": (providers.StationFilesSource, Source),
    "Camera source": (SkySource, Source),
    "Every task": (TaskSettings, None),
    "`[day_ahead]`": (DayAheadSettings, TaskSettings),
    "`[intraday]`": (IntradaySettings, TaskSettings),
    "`[nowcast]`": (NowcastSettings, TaskSettings),
    "`[models.NAME]`": (OwnModel, None),
    "`[market]`": (MarketSettings, None),
    "A market's band": (Band, None),
    "SQL output": (SqlOutput, None),
    "File output": (FileOutput, None),
    "`[imputation]`": (ImputationSettings, None),
    "`[compute]`": (ComputeSettings, None),
    "`[operations]`": (OperationsSettings, None),
}
_ENTRIES: dict[type[BaseModel] | None, str] = {
    Source: "`[[sources]]`",
    FileSource: "`[[sources]]` that has a file source's keys but `path`",
    None: "`[[outputs]]`",
}


def page() -> Iterator[str]:
    yield from ("# Project keys", _INTRODUCTION, "## Top level")
    top = [key for key in keys_of(Project) if key.name in ("name", "timezone")]
    yield _table(top)
    for heading, (section, base) in SECTIONS.items():
        yield f"## {heading}"
        if kinds := _kinds(section):
            yield f"An entry of {_ENTRIES[base]}, with {kinds}."
        inherited = keys_of(base) if base else []
        yield _table([key for key in keys_of(section) if key not in inherited])
    yield from ("## Quantities and units", _UNITS, _units())


def _table(keys: list[Key]) -> str:
    rows = ((f"`{key.name}`", key.default, key.meaning) for key in keys)
    return table(("Key", "Default", "Meaning"), rows)


def _kinds(section: type[BaseModel]) -> str:
    field = section.model_fields.get("kind")
    return " or ".join(f'`kind = "{kind}"`' for kind in get_args(field and field.annotation))


def _units() -> str:
    roles, quantities = defaultdict(list), defaultdict(list)
    for role, own in UNITS_BY_ROLE.items():
        for quantity, units in own.items():
            roles[quantity, names(units)].append(role)
    for (quantity, listed), of in roles.items():
        quantities[names(of), listed].append(quantity)
    rows = ((of, names(alike), listed) for (of, listed), alike in quantities.items())
    return table(("Roles", "Quantities", "Units"), rows)
