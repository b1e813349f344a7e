"""Which frames a camera's folder holds, and when each was taken."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.config.site import Site
from solar_pipeline.config.sky_source import CameraFolder, SkySource
from solar_pipeline.errors import UserError
from solar_pipeline.solar.position import sun_at

STORED, UNREADABLE, REFUSED = "stored", "unreadable", "refused"
_STATUSES = [STORED, UNREADABLE, REFUSED]
_COUNT_COLUMNS = ["site_id", "source_id", "month", *_STATUSES]
_SAMPLED_FRAMES, _TWILIGHT_DEG = 500, -6
_SAME_CLOCK = pd.Timedelta(minutes=15)
SCHEMA = pa.schema(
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


def both_clocks(site: Site, source: SkySource, files: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Times in UTC by name and by modification, with the offset added to the clock in use."""
    zone = source.timezone or ("UTC" if source.dataset else site.timezone)
    named = files["named_at"].dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    named, modified = named.dt.tz_convert("UTC"), files["modified_at"].dt.tz_localize("UTC")
    offset = pd.Timedelta(seconds=source.clock_offset_s).as_unit("us")
    return (named + offset, modified) if source.is_timed_by_name else (named, modified + offset)


def time_taken(site: Site, source: SkySource, files: pd.DataFrame) -> pd.Series:
    """When each frame was taken by the source's clock. Null where that clock does not say."""
    named, modified = both_clocks(site, source, files)
    return named if source.is_timed_by_name else modified


def _check_unstated_zone(origin: str, camera: CameraFolder, index: pd.DataFrame) -> None:
    """Names in UTC that are read on the site's clock would show a nowcast the wrong sky."""
    site, source = camera.site, camera.source
    files = index.iloc[:: 1 + len(index) // _SAMPLED_FRAMES]
    if (files := files[files["taken_at"].notna()]).empty:
        return
    in_utc = time_taken(site, source.model_copy(update={"timezone": "UTC"}), files)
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
        f"{origin}: the images in {source.path} seem to be named in UTC, by {evidence}. "
        f'Say which in their source: timezone = "UTC" or timezone = "{site.timezone}"'
    )


def read_index(origin: str, camera: CameraFolder) -> pd.DataFrame:
    """A camera's rows from `start` to `end`, without images, with `taken_at`, `part` and `row`."""
    columns = ["named_at", "modified_at", "status", "content"]
    empty = SCHEMA.empty_table().select(columns).to_pandas().assign(part="", row=0)
    source, folder = camera.source, camera.frames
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
    index = index.assign(taken_at=time_taken(camera.site, source, index))
    if source.timezone is None and source.dataset is None and source.is_timed_by_name:
        _check_unstated_zone(origin, camera, index)
    return index


def frame_counts(project: ProjectSettings) -> pd.DataFrame:
    """What became of each camera's files, by month."""
    rows = []
    for site_id, camera in project.cameras.items():
        source, index = camera.source, read_index(project.origin, camera)
        is_undated = index["taken_at"].isna() & (index["status"] == STORED)
        if is_undated.any() and index["taken_at"].isna().all():
            raise undated_error(f"{project.origin}: {source.path}")
        statuses = index["status"].mask(is_undated, REFUSED)
        for month, found in statuses.groupby(index["part"].str[:7]):
            rows.append((site_id, source.id, month, *((found == s).sum() for s in _STATUSES)))
    types = dict.fromkeys(_COUNT_COLUMNS, "str") | dict.fromkeys(_STATUSES, "int64")
    return pd.DataFrame(rows, columns=_COUNT_COLUMNS).astype(types)


def undated_error(where: str) -> UserError:
    """The error for a camera whose file names give no time."""
    return UserError(
        f"{where}: no image has a time such as 20240131_154500 in its name. "
        'Set `name_format` in the sky_images source, or clock = "modified"'
    )
