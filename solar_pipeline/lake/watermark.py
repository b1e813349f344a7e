"""How far back a derived table is out of date.

A file of a timed table carries a digest of each day's rows and of each site's. Whatever is derived
from it remembers the digests that it was built from. So a new, late, revised or forgotten row moves
the watermark back to its day, whoever wrote it and whatever stopped a run in between.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import read_json, write_bytes
from solar_pipeline.lake.fingerprints import content_digest, file_state, row_hashes

BEGINNING = pd.Timestamp("1900", tz="UTC")
DIGESTS_KEY = b"solar_pipeline.digests"
_UNTIMED = f"{BEGINNING:%Y-%m-%d}"

Digests = dict[str, dict[str, int]]  # "days" and "sites", each by name


@dataclass(frozen=True)
class Change:
    """Rows of these sites differ, none of them before the UTC midnight `since`."""

    since: pd.Timestamp
    site_ids: frozenset[str] = frozenset()

    @property
    def is_total(self) -> bool:
        """Whether everything is to be built anew."""
        return bool(self.since == BEGINNING)


def watermark_record(project: Project, name: str) -> Path:
    """Where the watermark of one of the lake's own tables is noted."""
    return project.data_dir / "lake" / "watermarks" / f"{name}.json"


def digests_of(rows: pd.DataFrame, time_column: str) -> Digests:
    """What a file of these rows says of itself."""
    hashes = pd.Series(row_hashes(rows))
    days = hashes.groupby(rows[time_column].to_numpy("M8[us]").astype("M8[D]").astype(int)).sum()
    sites = hashes.groupby(rows["site_id"].array).sum() if "site_id" in rows else {}
    return {
        "days": {str(np.datetime64(day, "D")): int(total) for day, total in days.items()},
        "sites": {site_id: int(total) for site_id, total in sites.items()},
    }


class Watermark:
    """Compares files with those that something was last built from, as noted in `record`.

    Other `settings` than last time put everything out of date, and so does any change to a file
    without digests.
    """

    def __init__(self, record: Path, files: Iterable[Path], settings: str) -> None:
        self._record, self._settings = record, settings
        self._stored = read_json(record, {"settings": None, "files": {}})
        self._paths = {"/".join(path.parts[-3:]): path for path in files if path.stem != "_schema"}
        self._files = {name: self._look_at(name, path) for name, path in self._paths.items()}
        self.change = self._change()
        days = sorted({day for file in self._files.values() for day in file["days"]} or [_UNTIMED])
        self.first_day, self.last_day = (pd.Timestamp(day, tz="UTC") for day in (days[0], days[-1]))

    def files_from(self, since: pd.Timestamp) -> list[Path]:
        """The files that hold rows of that day or later ones."""
        day = f"{since:%Y-%m-%d}"
        return [
            self._paths[name]
            for name, file in self._files.items()
            if any(own >= day or own == _UNTIMED for own in file["days"])
        ]

    @contextmanager
    def catching_up(self) -> Iterator[Change | None]:
        """Around the work that brings the derived table up to date.

        The change is noted first, so that work left half-done is redone even if the change is
        undone in the meantime.
        """
        if self.change is not None:
            begun = {"since": str(self.change.since), "site_ids": sorted(self.change.site_ids)}
            self._write(self._stored | {"begun": begun})
        yield self.change
        current = {"settings": self._settings, "files": self._files}
        if self.change is not None or current != self._stored:
            self._write(current)

    def _write(self, record: dict[str, Any]) -> None:
        write_bytes(self._record, json.dumps(record).encode())  # indenting would take longer

    def _look_at(self, name: str, path: Path) -> dict[str, Any]:
        state, known = file_state(path), self._stored["files"].get(name)
        if known and known["state"] == state:
            return dict(known)
        if written := (pq.read_schema(path).metadata or {}).get(DIGESTS_KEY):
            return {"state": state, **json.loads(written)}
        return {"state": state, "days": {_UNTIMED: content_digest(path)}, "sites": {}}

    def _change(self) -> Change | None:
        if self._stored["settings"] != self._settings:
            return Change(BEGINNING)
        differing: dict[str, set[str]] = {"days": set(), "sites": set()}
        for name in self._files.keys() | self._stored["files"].keys():
            then, now = self._stored["files"].get(name, {}), self._files.get(name, {})
            for kind, found in differing.items():
                if (before := then.get(kind, {})) != (after := now.get(kind, {})):
                    found.update(key for key, _ in before.items() ^ after.items())
        times = [pd.Timestamp(day, tz="UTC") for day in differing["days"]]
        if begun := self._stored.get("begun"):
            times.append(pd.Timestamp(begun["since"]).tz_convert("UTC"))
            differing["sites"].update(begun["site_ids"])
        return Change(min(times), frozenset(differing["sites"])) if times else None
