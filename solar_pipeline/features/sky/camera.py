"""Reading one camera's frames in the order they were taken."""

import io
from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from PIL import Image

from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.errors import UserError
from solar_pipeline.solar.grid import EPOCH
from solar_pipeline.sources.sky.index import STORED, read_index

NO_FRAME = -1


def seconds(times: pd.Series) -> np.ndarray:
    """Seconds since 1970, NaN for a missing time."""
    return (times - EPOCH).dt.total_seconds().to_numpy(float)


class Camera:
    """A site's usable frames. A frame is addressed by its position in time."""

    def __init__(self, project: ProjectSettings, site_id: str) -> None:
        camera = project.cameras[site_id]
        self.site, self.source, self._folder = camera.site, camera.source, camera.frames
        index = read_index(project.origin, camera)
        index = index[(index["status"] == STORED) & index["taken_at"].notna()]
        index = index.sort_values(["taken_at", "content"]).drop_duplicates("taken_at")
        self.frames = index.reset_index(drop=True)
        self.taken_s = seconds(self.frames["taken_at"])

    def usable(self, issued_at: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """The first and last frame that each issue may use; `NO_FRAME` if they are too sparse."""
        source = self.source
        known_s = seconds(issued_at) - source.latency.total_seconds()
        last = np.searchsorted(self.taken_s, known_s, "right") - 1
        first = np.searchsorted(self.taken_s, known_s - source.lookback.total_seconds(), "right")
        is_usable = last - first + 1 >= source.min_frames
        rows = np.flatnonzero(is_usable)
        max_gap_s = source.max_gap.total_seconds()
        gaps_before = np.cumsum(np.diff(self.taken_s, prepend=self.taken_s[:1]) > max_gap_s)
        is_usable[rows] = (gaps_before[last[rows]] == gaps_before[first[rows]]) & (
            known_s[rows] - self.taken_s[last[rows]] <= max_gap_s
        )
        return np.where(is_usable, first, NO_FRAME), np.where(is_usable, last, NO_FRAME)

    def history(self, issued_at: pd.Series, count: int, step: timedelta) -> np.ndarray:
        """Shape (issues, count): each issue's newest frame, then those nearest to each step back.

        Every issue must have frames. Where they do not reach back far enough, the oldest repeats.
        """
        first, last = self.usable(issued_at)
        wanted_s = self.taken_s[last, None] - step.total_seconds() * np.arange(count)
        nearest = np.searchsorted((self.taken_s[:-1] + self.taken_s[1:]) / 2, wanted_s)
        return np.clip(nearest, first[:, None], last[:, None])

    def images(self, positions: np.ndarray) -> Iterator[tuple[int, Image.Image]]:
        """These frames in the store's order, each with its place in `positions`."""
        wanted = self.frames.iloc[positions].reset_index(drop=True)
        for part, frames in wanted.groupby("part"):
            with pq.ParquetFile(self._folder / str(part)) as file:
                sizes = [file.metadata.row_group(i).num_rows for i in range(file.num_row_groups)]
                starts = np.cumsum([0, *sizes])
                groups = np.searchsorted(starts, frames["row"], "right") - 1
                for group, rows in frames["row"].groupby(groups):
                    jpegs = file.read_row_group(group, ["jpeg"], use_threads=False)["jpeg"]
                    for place, row in rows.items():
                        yield place, Image.open(io.BytesIO(jpegs[row - starts[group]].as_py()))


def open_cameras(project: ProjectSettings) -> dict[str, Camera]:
    """The project's cameras by site."""
    return {site_id: Camera(project, site_id) for site_id in project.cameras}


def require_camera(project: ProjectSettings) -> None:
    """Refuse image models in a project that has no images."""
    if not project.cameras:
        raise UserError(
            f"{project.origin}: the sky models need a camera; "
            'add a source with kind = "sky_images" and the `path` of its frames'
        )
