"""The frame store: small JPEGs in Parquet, at `lake/sky_frames/SOURCE/YYYY-MM/PART.parquet`.

A row is one file that was found, usable or not. It keeps both of the file's clocks as they were
read, so choosing the other clock or an offset needs no new ingestion.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.config.sky_source import SkySource
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import replacing

STORED, UNREADABLE, REFUSED = "stored", "unreadable", "refused"
_BUFFERED_FRAMES = 256
_SAMPLED_FRAMES, _TWILIGHT_DEG = 500, -6
_SAME_CLOCK = pd.Timedelta(minutes=15)
_SCHEMA = pa.schema(
    {
        "name": pa.string(),
        "version": pa.int64(),
        "named_at": pa.timestamp("us"),
        "modified_at": pa.timestamp("us"),
        "status": pa.string(),
        "content": pa.int64(),
        "jpeg": pa.binary(),
    }
)


class Frame(NamedTuple):
    """A row of the store."""

    name: str
    version: int  # changes when the file, or the way it is read, does
    named_at: datetime | None  # in the camera's own zone
    modified_at: datetime  # in UTC
    status: str
    content: int  # a digest of `jpeg`
    jpeg: bytes | None


def cameras(project: Project) -> dict[str, SkySource]:
    """The project's cameras by site."""
    found: dict[str, SkySource] = {}
    for source in project.sources:
        if not isinstance(source, SkySource):
            continue
        if source.site is None and len(project.sites) > 1:
            raise UserError(f"{project.file}: a sky_images source has no `site`; name its site")
        site_id = source.site or project.sites[0].id
        if found.setdefault(site_id, source) is not source:
            raise UserError(
                f"{project.file}: site {site_id!r} has two sky_images sources; "
                "keep one, with a `path` that covers all its frames"
            )
    return found


def source_folder(project: Project, source: SkySource) -> Path:
    """Where a camera's monthly partitions lie."""
    return project.data_dir / "lake" / "sky_frames" / source.id


def filing_day(named_at: datetime | None, modified_at: datetime) -> str:
    """The day a frame is filed under, as YYYY-MM-DD. No choice of clock changes it."""
    return (named_at or modified_at).date().isoformat()


def both_clocks(
    project: Project, source: SkySource, files: pd.DataFrame
) -> tuple[pd.Series, pd.Series]:
    """Times in UTC by name and by modification, with the offset added to the clock in use."""
    zone = source.timezone or ("UTC" if source.dataset else _site_of(project, source).timezone)
    named = files["named_at"].dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    named, modified = named.dt.tz_convert("UTC"), files["modified_at"].dt.tz_localize("UTC")
    offset = pd.Timedelta(seconds=source.clock_offset_s).as_unit("us")
    return (named + offset, modified) if source.is_timed_by_name else (named, modified + offset)


def taken_at(project: Project, source: SkySource, files: pd.DataFrame) -> pd.Series:
    """When each frame was taken by the source's clock. Null where that clock does not say."""
    named, modified = both_clocks(project, source, files)
    return named if source.is_timed_by_name else modified


def _site_of(project: Project, source: SkySource) -> Site:
    return project.sites[0] if source.site is None else project.site(source.site)


def _check_unstated_zone(project: Project, source: SkySource, index: pd.DataFrame) -> None:
    """Names in UTC that are read on the site's clock would show a nowcast the wrong sky."""
    from solar_pipeline.solar.position import sun_at  # pvlib is slow to import

    site, files = _site_of(project, source), index.iloc[:: 1 + len(index) // _SAMPLED_FRAMES]
    if (files := files[files["taken_at"].notna()]).empty:
        return
    in_utc = taken_at(project, source.model_copy(update={"timezone": "UTC"}), files)
    modified_at = files["modified_at"].dt.tz_localize("UTC")

    def shares(times: pd.Series) -> tuple[float, float]:
        elevation = sun_at(site, pd.DatetimeIndex(times))["elevation"].to_numpy()
        return ((times - modified_at).abs() < _SAME_CLOCK).mean(), np.mean(
            elevation < _TWILIGHT_DEG
        )

    (agreeing, dark), (agreeing_in_utc, dark_in_utc) = shares(files["taken_at"]), shares(in_utc)
    if agreeing_in_utc > agreeing + 0.5:
        evidence = "their modification times"
    elif agreeing < 0.5 and dark > 0.02 and dark_in_utc < dark / 4:
        evidence = "the hours of daylight"
    else:
        return
    raise UserError(
        f"{project.file}: the images in {source.path} seem to be named in UTC, by {evidence}. "
        f'Say which in their source: timezone = "UTC" or timezone = "{site.timezone}"'
    )


def read_index(project: Project, source: SkySource) -> pd.DataFrame:
    """A camera's rows from `start` to `end`, without images, with `taken_at`, `part` and `row`."""
    columns = ["named_at", "modified_at", "status", "content"]
    empty = _SCHEMA.empty_table().select(columns).to_pandas().assign(part="", row=0)
    folder = source_folder(project, source)
    tables = [empty]
    for path in sorted(folder.glob("*/*.parquet")):
        table = pq.ParquetFile(path).read(columns).to_pandas()
        tables.append(table.assign(part=path.relative_to(folder).as_posix(), row=table.index))
    index = pd.concat(tables, ignore_index=True)
    day = index["named_at"].fillna(index["modified_at"]).dt.normalize()
    if source.start:
        index = index[day >= pd.Timestamp(source.start)]
    if source.end:
        index = index[day[index.index] <= pd.Timestamp(source.end)]
    index = index.assign(taken_at=taken_at(project, source, index))
    if source.timezone is None and source.dataset is None and source.is_timed_by_name:
        _check_unstated_zone(project, source, index)
    return index


def read_versions(path: Path) -> set[int]:
    """The file versions that a part holds."""
    if not path.exists():
        return set()
    return set(pq.ParquetFile(path).read(["version"])["version"].to_pylist())


def read_frames(path: Path) -> Iterator[Frame]:
    """A part's rows, a few at a time. None if there is no such part."""
    if path.exists():
        with pq.ParquetFile(path) as file:
            for batch in file.iter_batches(_BUFFERED_FRAMES):
                yield from (Frame(**row) for row in batch.to_pylist())


class PartWriter:
    """Appends frames to any number of parts while holding only a few in memory."""

    def __init__(self, files: ExitStack) -> None:
        self._files = files
        self._pending: dict[Path, list[Frame]] = {}
        self.parts: dict[Path, pq.ParquetWriter] = {}

    def add(self, path: Path, frame: Frame) -> None:
        """Queue a frame for the part at `path`."""
        self._pending.setdefault(path, []).append(frame)
        if sum(map(len, self._pending.values())) >= _BUFFERED_FRAMES:
            self.flush()

    def flush(self) -> None:
        """Write the queued frames."""
        for path, frames in self._pending.items():
            if path not in self.parts:
                scratch = self._files.enter_context(replacing(path))
                # JPEGs neither compress nor repeat, and their statistics would bloat the footer.
                writer = pq.ParquetWriter(
                    scratch,
                    _SCHEMA,
                    compression="none",
                    use_dictionary=False,
                    write_statistics=False,
                )
                self.parts[path] = self._files.enter_context(writer)
            rows = [frame._asdict() for frame in frames]
            self.parts[path].write_table(pa.Table.from_pylist(rows, _SCHEMA))
        self._pending.clear()


@contextmanager
def writing_parts() -> Iterator[PartWriter]:
    """A writer whose parts replace the stored ones only if the block ends without an error."""
    with ExitStack() as files:
        writer = PartWriter(files)
        yield writer
        writer.flush()
