"""How far back a derived table is out of date.

A file of a timed table carries a digest of each day's rows and of each site's. Whatever is derived
from it remembers the digests that it was built from. So a new, late, revised or forgotten row moves
the watermark back to its day, whoever wrote it and whatever stopped a run in between.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solar_pipeline.lake.fingerprints import row_hashes
from solar_pipeline.solar.grid import BEGINNING

DIGESTS_KEY = b"solar_pipeline.digests"
_UNTIMED = f"{BEGINNING:%Y-%m-%d}"

Digests = dict[str, dict[str, int | str]]  # "days" and "sites", each by name


@dataclass(frozen=True)
class Change:
    """What is out of date: rows of these sites, or of all, from the UTC midnight `since` on.

    `files` names the input files that differ. With `partitions`, no others may be written.
    """

    since: pd.Timestamp = BEGINNING
    site_ids: frozenset[str] | None = None
    files: frozenset[str] = frozenset()
    partitions: frozenset[str] | None = None

    @property
    def is_total(self) -> bool:
        """Whether everything is to be built anew."""
        return bool(self.since == BEGINNING)

    def sites_among(self, site_ids: Iterable[str]) -> list[str]:
        """Those of these sites that it touches."""
        return [s for s in site_ids if self.site_ids is None or s in self.site_ids]

    def may_write(self, partition: str) -> bool:
        """Whether the partition was selected."""
        return self.partitions is None or partition in self.partitions


def combined(changes: Iterable[Change | None]) -> Change | None:
    """The least change that covers all of these."""
    found = [change for change in changes if change]
    if not found:
        return None
    since, sites = min(c.since for c in found), [c.site_ids for c in found]
    is_everywhere = since == BEGINNING or None in sites
    site_ids = None if is_everywhere else frozenset().union(*filter(None, sites))
    return Change(since, site_ids, frozenset().union(*(c.files for c in found)))


def digests_of(rows: pd.DataFrame, time_column: str) -> Digests:
    """What a file of these rows says of itself."""
    hashes = pd.Series(row_hashes(rows))
    days = hashes.groupby(rows[time_column].to_numpy("M8[us]").astype("M8[D]").astype(int)).sum()
    sites = hashes.groupby(rows["site_id"].array).sum() if "site_id" in rows else {}
    return {
        "days": {str(np.datetime64(day, "D")): int(total) for day, total in days.items()},
        "sites": {site_id: int(total) for site_id, total in sites.items()},
    }


def untimed(digest: str) -> Digests:
    """The digests of a file whose every change puts everything out of date."""
    return {"days": {_UNTIMED: digest}, "sites": {}}


def change_between(then: Mapping[str, Digests], now: Mapping[str, Digests]) -> Change | None:
    """How two states of some files differ, if they do."""
    differing: dict[str, set[str]] = {"days": set(), "sites": set()}
    files = frozenset(name for name in then.keys() | now.keys() if then.get(name) != now.get(name))
    for name in files:
        for kind, found in differing.items():
            before, after = (state.get(name, {}).get(kind, {}) for state in (then, now))
            found.update(key for key, _ in before.items() ^ after.items())
    if not differing["days"]:
        return None
    since = pd.Timestamp(min(differing["days"]), tz="UTC")
    return combined([Change(since, frozenset(differing["sites"]), files)])


def last_day(files: Iterable[Digests]) -> pd.Timestamp:
    """The newest day that these files have rows of."""
    days = (day for file in files for day in file["days"])
    return pd.Timestamp(max(days, default=_UNTIMED), tz="UTC")
