"""The points that are kept of a source's grids, in `lake/kept/<source id>/points/`.

    index.json      each grid that was read, and its state then
    PART.parquet    the fields of one run, or of one day's observations, with `file` and `arrival`
    PART.json       the newest `arrival` among them

Rows are only added. `arrival` orders them, and a later one corrects an earlier one. The small
PART.json is the "file" that the ledger keeps, so each delivery is dated as any other source's is.
Points that are read later for a new site join their grid's earlier arrival, and so are not late.
"""

from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel

from solar_pipeline.config.grid_source import GridSource
from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import read_note, write_bytes, write_json, write_parquet
from solar_pipeline.lake.ledger import editing_ledger, file_key, kept_folder, read_kept
from solar_pipeline.sources.grids.fields import FIELD_COLUMNS, places_in

_KEYS = ["file", *FIELD_COLUMNS]


class SeenGrid(BaseModel):
    """One name of a source, whether or not it is still there."""

    location: str = ""  # a URL, or a path from the project file's folder
    state: str | None = None
    settings: str | None = None  # a digest of those that it was read with
    timed_by: tuple[str | None, str | None] = (None, None)  # its `run_time` and `valid_time` then
    chunks: dict[str, str] = {}  # a store's, as `read_arrays` notes them
    parts: set[str] = set()
    error: str | None = None
    is_present: bool = True
    is_forgotten: bool = False


class Index(BaseModel):
    """With what `Reading` came across in all of them."""

    grids: dict[str, SeenGrid] = {}
    offered: set[str] = set()
    found: set[str] = set()
    covered: set[str] = set()
    filled: set[str] = set()


def points_folder(project: Project, source: GridSource) -> Path:
    """Where a source's points lie."""
    return kept_folder(project, source.id) / "points"


def read_index(folder: Path) -> Index:
    """Without it, the grids are only read again."""
    return Index.model_validate(read_note(folder / "index.json", {}))


def read_points(folder: Path, part: str) -> pd.DataFrame:
    """A part's rows in the order of their arrival; none if it has no file."""
    path = folder / f"{part}.parquet"
    if not (path.exists() or path.with_suffix(".json").exists()):
        return pd.DataFrame(columns=[*_KEYS, "arrival"])
    return read_kept(folder.parent, [path])


def day_of(end: int) -> str:
    """The part that holds an observation."""
    return f"day-{np.datetime64(end, 's').astype('M8[D]')}"


class Points:
    """Adds to a source's points. Many grids may make up one run, so they are stored together."""

    def __init__(self, folder: Path, is_forecast: bool) -> None:
        self._folder, self._is_forecast = folder, is_forecast
        self.index = read_index(folder)
        self._stored = self.index.model_copy(deep=True)
        self._waiting: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self.waiting_bytes = 0

    def add(self, fields: pd.DataFrame, name: str, arrival: int, is_reread: bool) -> None:
        """A grid's fields. With `is_reread`, it was read before under other settings."""
        fields = fields[fields[places_in(fields)].notna().any(axis="columns")]
        labels = pd.DataFrame(
            {"file": name, "arrival": arrival, "is_reread": is_reread}, fields.index
        )
        times = fields["issued"] if self._is_forecast else fields["end"] // 86400 * 86400
        for time, own in pd.concat([labels, fields], axis=1).groupby(times):
            run = f"run-{pd.Timestamp(time, unit='s'):%Y-%m-%dT%H%M}"
            part = run if self._is_forecast else day_of(int(time))
            self._waiting[part].append(own)
            self.index.grids[name].parts.add(part)
            self.waiting_bytes += 20_000 + 4 * own.size  # a frame has its own weight

    def store(self) -> None:
        """Write what has been added, and then the index."""
        if not self._waiting and self.index == self._stored:
            return
        reread = []
        with editing_ledger(self._folder.parent) as ledger:
            for part, frames in self._waiting.items():
                new = pd.concat(frames, ignore_index=True)
                reread += [part] if new["is_reread"].any() else []
                rows = _extended(read_points(self._folder, part), new)
                write_parquet(self._folder / f"{part}.parquet", rows)
                newest = {"part": part, "arrival": int(rows["arrival"].max())}
                write_json(self._folder / f"{part}.json", newest)
            for part in reread:
                if kept := ledger.files.get(file_key(part, None)):
                    kept.settings = ""  # so that the next look reads its earlier contents again
            write_bytes(self._folder / "index.json", self.index.model_dump_json().encode())
        self._stored = self.index.model_copy(deep=True)
        self._waiting.clear()
        self.waiting_bytes = 0

    def arrivals(self, name: str) -> list[int]:
        """Those that a grid's points came with, oldest first."""
        parts = (read_points(self._folder, part) for part in self.index.grids[name].parts)
        return sorted({at for rows in parts for at in rows.loc[rows["file"] == name, "arrival"]})

    def drop(self, name: str, arrivals: Collection[int], copies: Path) -> None:
        """Move some of a grid's points to another folder."""
        with editing_ledger(self._folder.parent) as ledger:
            for part in self.index.grids[name].parts:
                rows = read_points(self._folder, part)
                if (is_dropped := (rows["file"] == name) & rows["arrival"].isin(arrivals)).any():
                    copy = f"{Path(name).name}-{part}-{max(arrivals)}.parquet"
                    write_parquet(copies / copy, rows[is_dropped])
                    write_parquet(self._folder / f"{part}.parquet", rows[~is_dropped])
                    if kept := ledger.files.get(file_key(part, None)):
                        kept.settings = ""


def _extended(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The old rows, and then the values of the new ones that their grid had not yet given."""
    own = old[old["file"].isin(new["file"].unique())]
    added = _news(own, new) if len(own) else [new.drop(columns="is_reread")]
    rows = pd.concat([frame for frame in (old, *added) if len(frame)], ignore_index=True)
    return rows.sort_values(["arrival", "start"], kind="stable", ignore_index=True)


def _news(old: pd.DataFrame, new: pd.DataFrame) -> list[pd.DataFrame]:
    """Of grids that were read before: the values that are read for the first time, or corrected."""
    places, groups = places_in(new), new.groupby(_KEYS, sort=False)
    values, labels = groups[places].last(), groups[["arrival", "is_reread"]].last()
    standing = old.groupby(_KEYS)[places_in(old)].last().reindex(values.index, columns=places)
    came = old.groupby(["file", "end"])["arrival"].min().astype("Int64")
    came = came.reindex(pd.MultiIndex.from_frame(values.index.to_frame()[["file", "end"]]))
    came = came.set_axis(values.index).where(labels["is_reread"]).fillna(labels["arrival"])
    parts = [
        (came.astype(np.int64), values.where(standing.isna())),
        (labels["arrival"], values.where(standing.notna() & (values != standing))),
    ]
    frames = [pd.concat(part, axis=1).dropna(how="all", subset=places) for part in parts]
    return [frame.copy().reset_index() for frame in frames]  # a copy joins its many columns
