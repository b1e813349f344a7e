"""The contract between a source module and ingestion.

A source of kind K is the module `sources.providers.K`, or `sources.files.reader` for a user's own
files. It has two functions:

    fetch(source, project, window) -> Iterable[RawFile | UserError]
    parse(source, project, raw) -> dict[Role, pd.DataFrame]

`fetch` finds files on disk, or downloads the window's into `project.data_dir / "raw"`. It yields
an error in place of a file it could not get, so that one failure does not hide the other files.
A provider of live weather runs also has `fetch_live`, with the same arguments, which yields only
errors. It is called for every source before any `fetch`, and downloads what cannot wait.

`parse` returns canonical rows: the role's `KEY_COLUMNS`, and whichever values of its raw table
(`schema/tables.py`) the file has. Weather may also carry numeric `extra_*` columns. Times are UTC,
`valid_at` starts an interval of `step_s` seconds, and missing is null. Duplicates and implausible
values stay in: they are flagged later. Where several sources give a value for one site and
interval, the first listed wins, column by column. Prices that name no site are
stored once, under the site `all`.
"""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from solar_pipeline.config.source import Role

_KEYS = ("site_id", "valid_at", "step_s", "available_at")
KEY_COLUMNS: dict[Role, tuple[str, ...]] = {
    "generation": _KEYS,
    "weather_observed": _KEYS,
    "weather_forecast": (*_KEYS, "issued_at"),
    "power_forecast": (*_KEYS, "issued_at"),
    "availability": (*_KEYS, "issued_at"),
    "price": _KEYS,
}

# A forecast without an issue time counts as issued this long before the start of the hour it is
# for: early enough for any issue time on the day before, also across a clock change. Cleaning
# adds a day for each further day that the project forecasts.
ASSUMED_LEAD = pd.Timedelta(hours=49)


@dataclass(frozen=True)
class Window:
    """The UTC months being ingested: from `start` up to, but not including, `end`."""

    start: pd.Timestamp
    end: pd.Timestamp


@dataclass(frozen=True)
class RawFile:
    """A file as its provider gave it.

    `name` is stable and free of machine paths: a later file of the same name revises the span
    that it covers. `site_id` is set when the file belongs to one site.
    """

    path: Path
    name: str
    site_id: str | None = None
